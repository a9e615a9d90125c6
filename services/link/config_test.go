package link_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"manifold/internal/config"
	"manifold/services/link"
)

func TestMistakesInTheSectionAreExplained(t *testing.T) {
	const machine, udp = "machine: {stations: [cab], axes: [left]}, ", `channels: [{name: a, udp: ":1"}]`
	for section, want := range map[string]string{
		udp:                                      "either machine or station",
		machine + "station: {name: cab}, " + udp: "either machine or station",
		machine + "channels: []":                 "1 to 8 channels",
		machine + "channels: [{name: a}]":        "exactly one of",
		machine + `channels: [{name: a, udp: ":1", tcp: ":1"}]`:              "exactly one of",
		machine + `channels: [{name: a, udp: ":1"}, {name: a, tcp: ":1"}]`:   "channel name a is already used",
		machine + `channels: [{name: a, udp: "4790"}]`:                       "write HOST:PORT",
		machine + `channels: [{name: a, udp: ":1", baud: 9600}]`:             "nothing on a udp channel",
		machine + `channels: [{name: a, mqtt: "host:1883"}]`:                 "write mqtt://",
		machine + `channels: [{name: a, serial: x, period: 50ms}]`:           "more than the period of 50ms",
		machine + `channels: [{name: a, serial: x, baud: 4800}]`:             "raise timeout to 450ms",
		"machine: {stations: [cab], timeout: 501ms}, " + udp:                 "500ms",
		"machine: {stations: [cab], axes: [a], buttons: [a]}, " + udp:        "control a is already used",
		"station: {name: cab, axes: {left: levers.lft}}, " + udp:             "it has left, right",
		"station: {name: cab, buttons: {horn: levers.left}}, " + udp:         "not on or off",
		"station: {name: cab, stop_button: nothing.button1}, " + udp + "   ": "wired to nothing",
	} {
		_, err := config.Parse("m.yaml", "machine: rig\nthrottle: [{name: levers, port: l}]\nlink: {"+section+"}")
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "m.yaml:3: ") {
			t.Errorf("%s: got %v, want %q", section, err, want)
		}
	}
}

func TestPairingKeepsAKeyUnlessToldOtherwise(t *testing.T) {
	c := &link.Config{Keys: config.Path(filepath.Join(t.TempDir(), "keys"))}
	var last string
	for i, replace := range []bool{false, false, true} {
		made, err := c.Pair("cab", replace)
		must(t, err)
		key, _ := os.ReadFile(c.KeyFile("cab"))
		if info, _ := os.Stat(c.KeyFile("cab")); made != (i != 1) || made != (string(key) != last) || info.Mode().Perm() != 0o600 {
			t.Errorf("call %d: made %v, mode %v", i, made, info.Mode())
		}
		last = string(key)
	}
	must(t, os.WriteFile(c.KeyFile("cab"), []byte(last[:30]), 0o600))
	_, err := c.Pair("cab", false)
	refused(t, err, "damaged")
}
