package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestRemoteDemo(t *testing.T) {
	dir := t.TempDir()
	demo := spawn(t, "demo", "--remote", "--manual", "--listen", freeAddress(t), "--dir", dir)
	machine := &gateway{t: t, file: filepath.Join(dir, "machine.yaml")}
	station := &gateway{t: t, file: filepath.Join(dir, "station", "machine.yaml")}
	shows := func(words string, command ...string) {
		t.Helper()
		eventually(t, words, func() bool { out, _ := station.try(command...); return strings.Contains(out, words) })
	}
	shows("this station holds control", "link", "status")
	station.insist("arm")
	machine.must("sim", "set", "wifi", "cut", "on")
	machine.must("sim", "set", "levers", "left", "50")
	shows("ao1", "tap", "--count", "1", "demo.state.slavebus.valves")
	shows("ARMED", "status")
	shows("degraded", "link", "status")

	station.must("link", "get", "machine")
	if copied, err := os.ReadFile(filepath.Join(dir, "station/data/link/inbox/demo.yaml")); !strings.Contains(string(copied), "remote.left") {
		t.Error("the machine's file did not come:", err)
	}
	machine.refused("link get machine", "at a station")
	station.must("estop")
	shows("emergency stop", "why")
	station.must("reset")

	machine.must("sim", "set", "wire", "cut", "on")
	machine.must("sim", "set", "radio", "cut", "on")
	shows("OFFLINE", "link", "status")
	station.refused("estop", "NOT confirmed")
	if demo.end(t, syscall.SIGINT); demo.ProcessState.ExitCode() != 0 {
		t.Error(demo.ProcessState)
	}
}

func TestPairing(t *testing.T) {
	g := newGateway(t, `link: {machine: {stations: [cab]}, channels: [{name: wifi, udp: "127.0.0.1:0"}]}`)
	g.run()
	eventually(t, "advice to pair", func() bool { out, _ := g.try("status"); return strings.Contains(out, "manifold link pair") })
	g.refused("link pair cap", "cab")
	if first, second := g.must("link", "pair"), g.must("link", "pair"); !strings.HasPrefix(first, "made") || !strings.HasPrefix(second, "kept") {
		t.Error(first, second)
	}
	if out := g.insist("link", "status"); !strings.Contains(out, "no station is heard") {
		t.Error(out)
	}
}
