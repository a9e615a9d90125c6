package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestGateCommandsAndAStopThatOutlivesAKill(t *testing.T) {
	g := newGateway(t, "gate: [{port: ./a, gates: [{name: north, address: 1}]}]")
	g.simulate()
	gateway := g.run()
	shows := func(field string, want any) {
		t.Helper()
		eventually(t, "the gate's "+field, func() bool { return g.state("rig.state.gate.north")[field] == want })
	}
	shows("online", true)
	g.insist("sim", "set", "north", "travel_time", "500ms")
	if out := g.must("gate", "open", "north", "--wait"); strings.TrimSpace(out) != "north: open" {
		t.Fatal(out)
	}
	g.refused("gate open nort", `did you mean "north"`)

	g.must("sim", "set", "north", "travel_time", "1m")
	g.must("gate", "close", "north")
	g.must("estop")
	shows("position", "GATE_POSITION_STOPPED_PARTWAY")
	eventually(t, "the stop is on the disk", func() bool {
		stored, _ := os.ReadFile(filepath.Join(g.dir, "data", "gate", "north.json"))
		return strings.Contains(string(stored), "estop_holds")
	})
	gateway.end(t, syscall.SIGKILL)
	g.run()
	shows("input_bits", float64(1<<13)) // remote_stop
	g.refused("gate open north", "emergency stop")
	g.must("reset")
	shows("input_bits", float64(0))
}
