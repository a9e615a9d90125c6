package config_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"manifold/internal/config"
)

type pump struct {
	Kind         string        `yaml:"kind" required:"true" short:"true" enum:"12PO,PUD AD"`
	Number       uint8         `yaml:"number" default:"1" min:"1"`
	LimitPercent float64       `yaml:"limit_percent" max:"100"`
	Delay        time.Duration `yaml:"delay" default:"1s"`
	On           bool          `yaml:"on"`
	Range        [2]float64    `yaml:"range" default:"4,20"`
	Label        *string       `yaml:"label"`
}

var pumps = config.Register[config.Named[pump]]("pumps", "")

const clean = "# насосы\nmachine: роин\npumps:\n  b: {kind: PUD AD, number: 10, limit_percent: 0.5, delay: 100ms, on: true}\n  a: 12PO\n"

var cleanPumps = config.Named[pump]{
	{Name: "b", Value: pump{"PUD AD", 10, 0.5, 100 * time.Millisecond, true, [2]float64{4, 20}, nil}},
	{Name: "a", Value: pump{"12PO", 1, 0, time.Second, false, [2]float64{4, 20}, nil}},
}

func load(t *testing.T, text string) (*config.Machine, error) {
	path := filepath.Join(t.TempDir(), "m.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load(path)
}

func TestAFileLoadsTheSameHoweverItWasSaved(t *testing.T) {
	in := func(e encoding.Encoding) string {
		text, _ := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
		return text
	}
	for name, text := range map[string]string{
		"clean": clean, "bom": in(unicode.UTF8BOM), "cp1251": in(charmap.Windows1251), "cr": strings.ReplaceAll(clean, "\n", "\r"),
		"utf16le": in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)), "utf16be": in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"utf16 unmarked": in(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)), "nbsp": strings.ReplaceAll(clean, "  ", "\u00a0\u00a0"),
		"markers": "---\n" + clean + "...\n", "version": "version: 1\n" + clean,
		"spellings": strings.NewReplacer("12PO", "12ро", "PUD AD", "pud_ad", "10,", "010,", "0.5", "0.5 %", "100ms", "100 мс", "true", "Yes").Replace(clean),
		"aliases":   "machine: роин\npumps:\n  b: {<<: &x {kind: 12PO, number: 0x0A}, kind: PUD AD, limit_percent: .5, delay: 0.1s, on: on}\n  a: {<<: *x, number: 1}",
	} {
		m, err := load(t, text)
		if err != nil || m.Name != "роин" || !reflect.DeepEqual(*pumps.Of(m), cleanPumps) || string(m.DataDir) != filepath.Join(filepath.Dir(m.File), "data") {
			t.Errorf("%s: %v %+v", name, err, m)
		}
	}
}

func TestEachMistakeNamesItsLineAndCure(t *testing.T) {
	const head = "machine: rig\npumps:\n  a:\n    kind: 12PO\n    "
	bomb := "machine: rig\nx0: &x0 {k: 1}\n"
	for i := 1; i < 600; i++ {
		bomb += fmt.Sprintf("x%d: &x%[1]d {k%[1]d: 1, <<: [*x%d, *x%[2]d]}\n", i, i-1)
	}
	for text, want := range map[string]string{
		"":                                     ":1: machine is missing",
		"- a":                                  ":1: a machine file is a mapping",
		"machine: a.b":                         `:1: machine: "a.b" cannot be a name`,
		"machine: <img src=x>":                 "cannot be a name",
		"machine: rig\nPumps: {}":              `:2: unknown key "Pumps"; did you mean "pumps"?`,
		"machine: rig\nmachine: b":             `:2: "machine" is already given on line 1`,
		"machine: rig\n---\nmachine: b":        ":3: a second document",
		"machine: rig\nversion: 2\nnew: 1":     ":2: version: the file has format version 2",
		"machine: rig\nbus: {listen: ':4222'}": "refused without credentials",
		"machine: rig\nbus: {listen: 4222}":    "write HOST:PORT",
		"machine: rig\nbus:\n\tlisten: a":      ":3: YAML cannot be indented with tabs",
		"machine: rig\nbus: {listen: [a}":      ":2: not valid YAML",
		"machine: rig\npumps: [a]":             "with no dash",
		"machine: rig\npumps: {a: {on: true}}": "pumps.a: kind is missing",
		"machine: rig\npumps: {a: *b}":         "*b refers to nothing",
		"machine: rig\npumps: {a: {kind: 12PO, limit_percent: 0,5}}": "decimal comma",
		head + "limit_percent: 0,5":                                  ":5: pumps.a.limit_percent: \"0,5\" has a comma",
		head + "limit: 5":                                            `did you mean "limit_percent"?`,
		head + "limit_percent: 5 bar":                                "wrong unit",
		head + "limit_percent: 101":                                  "use at most 100",
		head + "limit_percent: .nan":                                 "not a number",
		head + "limit_percent: -1e999":                               "not a number",
		head + "number: 256":                                         "out of range",
		head + "number: 1.5":                                         "whole number",
		head + "number:":                                             "has no value",
		head + "delay: 100":                                          "as in 100ms",
		head + "delay: -1s":                                          "not a time",
		head + "on: maybe":                                           "neither true nor false",
		head + "range: [0,5, 20]":                                    "expected 2 values and found 3",
		"machine: " + strings.Repeat("[", 100_000):                   "limit of 32 levels",
		"machine:\n" + strings.Repeat("- ", 100_000):                 "limit of 32 levels",
		strings.Repeat("#", config.MaxFileBytes+1):                   "limit of 256 KiB",
		"machine: \x00\x01\x00\x00\x02":                              "not a text file",
		bomb:                                                         "limit of 100000 values",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.70q:\n got %.300v\nwant %s", text, err, want)
		}
	}
}

func TestAClientFindsTheBusInABrokenFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "m.yaml")
	_ = os.WriteFile(path, []byte("machine: rig\nbus: {listen: '0.0.0.0:9'}\npumps: 5\nnonsense: 1"), 0o600)
	if frame, err := config.LoadFrame(path); err != nil || frame.Name != "rig" || frame.Bus.Address() != "127.0.0.1:9" {
		t.Fatal(frame, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(clean)
	f.Add("machine: &a rig\npumps: {a: {<<: [*a], range: [1, 2], label: |\n x\n}}")
	f.Fuzz(func(t *testing.T, text string) {
		m, err := config.Parse("m.yaml", text)
		if problems, ok := errors.AsType[config.Problems](err); (m == nil) != ok || (ok && problems[0].Line < 1) {
			t.Fatal(m, err)
		}
	})
}
