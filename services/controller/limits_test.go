package controller_test

import (
	"fmt"
	"strings"
	"testing"

	"manifold/internal/config"
)

func TestASectorHasItsOwnSpeed(t *testing.T) {
	for slewDeg, want := range map[float64]float64{0: 100, -45: 30} {
		b := armed(t, "boom", "sectors: [", "sectors: [{from_deg: -60, to_deg: -30, speed_percent: 30}, ")
		b.placeBoom(30, 0.5, slewDeg)
		b.set("pdu.a", 100)
		if got := b.output("valves.ao5"); got != want {
			t.Errorf("at %v°: lift has %v %%, want %v", slewDeg, got, want)
		}
	}
}

// Each of these looks like protection and is none.
func TestAGuardThatCouldNotWorkIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"{input: oil, above: 90}", "{input: io.ai1, above: 90}", "never gets this high"},
		{"  interlocks:", strings.Replace(pumpAndFan, "temperature: oil", "temperature: io.ai1", 1), "reads milliamperes"},
		{"  interlocks:", strings.Replace(pumpAndFan, "pressure: io.bar", "pressure: io.ai1", 1), "reads milliamperes"},
		{"  interlocks:", strings.Replace(pumpAndFan, "pressure: io.bar", "limits: [{input: io.ai1, slow_above: 270, stop_above: 310}]", 1), "reads milliamperes"},
	} {
		if _, err := benchFile(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestNothingThatMovesHasASafeValue(t *testing.T) {
	const file = `
machine: rig
slavebus: [{port: a, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4, safe: {%s: 1}}]}]
throttle: [{name: levers, port: b}]
controller:
  actuators: {hammer: {output: valves.do5}}
  modes: {travel: {axes: {hammer: levers.left}}}
  pumps:
    units:
      main: {output: valves.ao1, map: [{duty_percent: 0, flow_lpm: 0}, {duty_percent: 90, flow_lpm: 80}], consumers: {hammer: {flow_lpm: 40}}}
`
	for output, want := range map[string]string{
		"do5": "valves.do5 would be on",
		"ao1": "valves.ao1 would be on",
		"do6": "<nil>",
	} {
		if _, err := config.Parse("m.yaml", fmt.Sprintf(file, output)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", output, err, want)
		}
	}
}
