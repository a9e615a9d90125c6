package settings_test

import (
	"encoding/json"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"manifold/internal/config"
	"manifold/internal/settings"
	"manifold/machines"
	_ "manifold/services/controller"
	_ "manifold/services/slavebus"
)

func edit(t testing.TB, key, value string) settings.Edit {
	t.Helper()
	path, err := settings.ParsePath(key)
	if err != nil {
		t.Fatal(err)
	}
	return settings.Edit{Path: path, Value: []byte(value), Remove: value == "-"}
}

func TestEditsTouchOnlyWhatTheyMust(t *testing.T) {
	for _, c := range []struct{ name, text, key, value, want string }{
		{"a value", "# top\na:   1   # why\nb: 2\n", "a", "5", "# top\na:   5   # why\nb: 2\n"},
		{"after Russian and quotes", "x: {я: 'it''s # no', q: \"a\\\"\\u00e9\", b: 1} # да\n", "x.b", "2", "x: {я: 'it''s # no', q: \"a\\\"\\u00e9\", b: 2} # да\n"},
		{"a quoted value", "a: \"x: y\" # c\n", "a", `"127.0.0.1:1"`, "a: \"127.0.0.1:1\" # c\n"},
		{"an empty value", "a: # c\nb: 1\n", "a", "5", "a: 5 # c\nb: 1\n"},
		{"under an empty value", "a:\nb: 1\n", "a.c.d", "5", "a: {c: {d: 5}}\nb: 1\n"},
		{"a new key in a block", "a:\n  b: 1 # c\n\n# next\nd: 2\n", "a.e", "x", "a:\n  b: 1 # c\n  e: x\n\n# next\nd: 2\n"},
		{"a new key in brackets", "a: {b: 1, } # c\n", "a.e", "[1,2]", "a: {b: 1, e: [1, 2], } # c\n"},
		{"a new key in empty brackets", "a: {}\n", "a.e", "true", "a: {e: true}\n"},
		{"a new section, with no last newline", "a: 1", "s.x.y", "2", "a: 1\ns:\n  x: {y: 2}"},
		{"an entry by name", "l:\n  - name: a\n    v: 1\n  - {name: b}\n", "l.a.w", "3", "l:\n  - name: a\n    v: 1\n    w: 3\n  - {name: b}\n"},
		{"a new entry", "l:\n- a # one\nz: 1\n", "l[1]", `{"y":1,"x":2}`, "l:\n- a # one\n- {y: 1, x: 2}\nz: 1\n"},
		{"a first entry", "a: 1\n", "slavebus[0].port", "/dev/x", "a: 1\nslavebus:\n  - {port: /dev/x}\n"},
		{"a key with a dot", "i: {pdu.oil: a}\n", "i[pdu.oil]", "b", "i: {pdu.oil: b}\n"},
		{"a short form", "signals:\n  roll: tilt.x # left\n", "signals.roll.offset", "-1.5", "signals:\n  roll: {input: tilt.x, offset: -1.5} # left\n"},
		{"a list of one", "controller: {buttons: {arm: a.b}}\n", "controller.buttons.arm[1]", "c.d", "controller: {buttons: {arm: [a.b, c.d]}}\n"},
		{"a whole block", "a:\n  # first\n  b: 1 # one\n  c: 2\n  d: 3 # three\n", "a", `{"b":1,"d":4}`, "a:\n  # first\n  b: 1 # one\n  d: 4 # three\n"},
		{"a block scalar", "a: |\n  x y\n  z\nb: 1\n", "a", "w", "a: w\nb: 1\n"},
		{"over a merge", "a: &x {p: 1}\nb:\n  <<: *x\n  q: 2\n", "b.p", "3", "a: &x {p: 1}\nb:\n  <<: *x\n  q: 2\n  p: 3\n"},
		{"text that looks like YAML", "a: 1\n", "a", `"x\nfirmware: {v: [sh]} # *"`, "a: \"x\\nfirmware: {v: [sh]} # *\"\n"},
		{"removing a line", "a: 1\n# b\nb: 2 # gone\nc: 3\n", "b", "-", "a: 1\n# b\nc: 3\n"},
		{"removing after a dash", "l:\n  - a: 1\n    b: 2\n", "l[0].a", "-", "l:\n  - b: 2\n"},
		{"removing in brackets", "a: {b: 1, c: 2, d: 3}\n", "a.d", "-", "a: {b: 1, c: 2}\n"},
		{"removing the last", "a: # keep\n  b: 1\nc: 1\n", "a.b", "-", "a: {} # keep\nc: 1\n"},
		{"removing nothing", "a: 1\n", "b.c", "-", "a: 1\n"},
	} {
		if got, err := settings.ApplyEdits(c.text, []settings.Edit{edit(t, c.key, c.value)}); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

func TestEditsThatAreRefused(t *testing.T) {
	for _, c := range []struct{ text, key, value, want string }{
		{"a: &x {p: 1}\nb: *x\n", "a.p", "2", "anchor"},
		{"a: &x {p: 1}\nb: *x\n", "b.p", "2", "anchor"},
		{"a: 1\n", "a.b", "2", "single value"},
		{"l: [1]\n", "l[3]", "2", "no entry 3"},
		{"l: [1]\n", "l[-1]", "2", "no entry -1"},
		{"l: [{name: valves}]\n", "l.valvs.x", "2", "valves"},
		{"a: [\n", "a", "2", "not valid YAML"},
		{"a: 1\n", "a", "", "not a value"},
		{"a: 1\n", "a", "1\nb: 2", "not a value"},
		{"a: 1\n", "a", strings.Repeat("[", 40) + strings.Repeat("]", 40), "deeper"},
		{"a: 1\n", "a", `"` + strings.Repeat("x", config.MaxFileBytes) + `"`, "limit"},
	} {
		if _, err := settings.ApplyEdits(c.text, []settings.Edit{edit(t, c.key, c.value)}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s in %q: got %.200v, want %q", c.key, c.text, err, c.want)
		}
	}
}

func TestAPathInJSON(t *testing.T) {
	for _, text := range []string{`["slavebus",0,"a.b"]`, `"slavebus[0][a.b]"`, `"slavebus.0[\"a.b\"]"`} {
		var path settings.Path
		if err := json.Unmarshal([]byte(text), &path); err != nil || path.String() != "slavebus[0][a.b]" {
			t.Errorf("%s: got %v, %v", text, path, err)
		}
	}
}

func TestAnyValueOfARealFileCanBeSetAndPutBack(t *testing.T) {
	raw, err := machines.Files.ReadFile("tracks.yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(raw)
	root, _ := config.ReadValues("", text)
	var paths []settings.Path
	settings.Path{}.Walk(root, func(p settings.Path, _ *config.Value) { paths = append(paths, p) })
	rapid.Check(t, func(t *rapid.T) {
		path := rapid.SampledFrom(paths).Draw(t, "path")
		value := rapid.StringOf(rapid.RuneFrom([]rune("aя1 -+.:#,[]{}&*!|>'\"%@`\\\n\t~?/°"))).Draw(t, "value")
		changed, err := settings.ApplyEdits(text, []settings.Edit{settings.Set(path, value)})
		if err != nil {
			t.Fatal(err)
		}
		if read, _ := config.ReadValues("", changed); read.Get(path...).Text != value {
			t.Fatalf("it reads back as %q", read.Get(path...).Text)
		}
		if back, err := settings.ApplyEdits(changed, []settings.Edit{settings.Set(path, root.Get(path...).Text)}); back != text {
			t.Fatalf("%v\n%s", err, back)
		}
	})
}

func FuzzApplyEdits(f *testing.F) {
	f.Add("# c\na:\n  - {b: 1}\n  - c: 'x'\n", "a[1].d", "[1, 2]", false)
	f.Add("a: &x {p: 1}\nb: |\n  t\n", "a.p", "", true)
	f.Fuzz(func(t *testing.T, text, key, value string, remove bool) {
		path, err := settings.ParsePath(key)
		if err != nil {
			return
		}
		edited, err := settings.ApplyEdits(text, []settings.Edit{{Path: path, Value: []byte(value), Remove: remove}})
		if _, readErr := config.ReadValues("", edited); err == nil && readErr != nil {
			t.Fatalf("%q is not YAML: %v", edited, readErr)
		}
	})
}
