package e2e

import (
	"strings"
	"syscall"
	"testing"
)

func expectWords(t *testing.T, out string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(out, word) {
			t.Fatalf("no %q in:\n%s", word, out)
		}
	}
}

func TestALatchedFaultOutlivesAKillUntilItIsAcknowledged(t *testing.T) {
	g := newGateway(t, `slavebus: [{port: ./a, stale_after: 1s, blocks: [{name: engine, type: PUD DVS, address: 1}]}]
faults: {rules: {FAIL_OIL_T0C: {on_delay: 0s, off_delay: 0s}, FAIL_ALARM_OIL_T0C: {enabled: false}}}`)
	g.simulate()
	p := g.run()
	shows := func(word string) {
		t.Helper()
		eventually(t, word, func() bool { return strings.Contains(g.insist("faults"), word) })
	}
	shows("no active faults")
	g.insist("send", "rig.cmd.sim.set", `{"device": "engine", "knob": "oil_temperature", "value": "90"}`)
	shows("FAIL_OIL_T0C engine.oil_temperature: critical, stops the machine  <- FIRST")
	expectWords(t, g.must("faults", "--all", "--lang", "ru", "--readings"), "90 °C, limit 85 °C", "перегрето", "engine.fuel", "not monitored")
	g.refused("faults ack", "its cause is still there")
	g.must("send", "rig.cmd.sim.set", `{"device": "engine", "knob": "oil_temperature", "value": "40"}`)
	eventually(t, "the latch is stored", func() bool { return strings.Contains(g.must("faults", "history"), "latched") })

	p.signal(syscall.SIGKILL)
	eventually(t, "the gateway is gone", func() bool { _, status := g.try("faults"); return status == 1 })
	expectWords(t, g.must("faults", "history", "--offline", "oil_t0c"), "raised", "latched")
	g.run()
	shows("The cause has gone")
	expectWords(t, g.must("faults", "ack"), "released FAIL_OIL_T0C")
	expectWords(t, g.must("faults", "history", "--json"), `"subject":"rig.event.faults.change"`, "FAULT_EVENT_KIND_CLEARED")
}

func TestAVectorIsExplainedWithNoMachine(t *testing.T) {
	out, _ := manifold(t, "faults", "explain", "0x40", "0008", "0001")
	expectWords(t, out, "FAIL_CONNECTION", "FAIL_OIL_T0C", "bit 38  0x4000000000  FAIL_12U")
	for _, args := range []string{"explain 0xZ", "explain FAIL_OIL", "explain 1 --lang de", "history -n 0", "nonsense"} {
		if out, status := manifold(t, strings.Fields("faults "+args)...); status != 2 {
			t.Errorf("%s: exit %d: %s", args, status, out)
		}
	}
}
