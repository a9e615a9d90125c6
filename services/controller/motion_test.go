package controller_test

import (
	"strings"
	"testing"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/why"
)

func TestShapingFromLeverToDuty(t *testing.T) {
	const coil, mode = "reverse: valves.ao2}", "dead_band_percent: 0"
	for _, c := range []struct {
		old, with string
		lever     float64
		want      string
	}{
		{mode, "dead_band_percent: 20", 20, "nothing"},
		{mode, "dead_band_percent: 20", 60, "valves.ao1=50"},
		{mode, mode + "\n      top_speed_percent: 60", 50, "valves.ao1=30"},
		{mode, mode + "\n      sensitivity: 0.5", 50, "valves.ao1=25"},
		{mode, mode + "\n      ramp: 1s", 50, "valves.ao1=2"},
		{"[levers.left,", "[-levers.left,", 50, "valves.ao2=50"},
		{coil, "reverse: valves.ao2, start_percent: 20, end_percent: 80}", 0, "nothing"},
		{coil, "reverse: valves.ao2, start_percent: 20, end_percent: 80}", -50, "valves.ao2=50"},
		{coil, "reverse: valves.ao2, start_percent: 20, reverse_start_percent: 30, reverse_end_percent: 50}", -50, "valves.ao2=40"},
		{coil, "reverse: valves.ao2, curve: 2}", 50, "valves.ao1=25"},
		{coil, "reverse: valves.ao2, ramp_up: 200ms}", 50, "valves.ao1=10"},
		{"forward: valves.ao1, " + coil, "forward: valves.do2, reverse: valves.do3}", -5, "valves.do3=1"},
	} {
		t.Run(c.with, func(t *testing.T) {
			b := armed(t, "travel", c.old, c.with)
			b.set("levers.left", c.lever)
			b.expect(c.want)
		})
	}
}

func TestAReversalRampsDownFirst(t *testing.T) {
	b := armed(t, "travel", "reverse: valves.ao2}", "reverse: valves.ao2, ramp_down: 100ms}")
	b.set("levers.left", 50)
	b.put("levers.left", -40)
	for _, want := range []string{"valves.ao1=30", "valves.ao1=10", "valves.ao2=40"} {
		b.step()
		b.expect(want)
	}
}

func TestInterlockStopsAtOnceAndWaitsForNeutral(t *testing.T) {
	b := armed(t, "travel", "reverse: valves.ao2}", "reverse: valves.ao2, ramp_down: 5s}")
	b.set("levers.left", 50)
	b.set("io.m1", 0.3)
	b.expect("nothing")
	want := "travel, march, reverse: interlock feet_out: io.m1 is too high (0.3 x, limit 0.05 x)\n  cure: stow the legs"
	if got := why.Text(b.stepper.Report()); !strings.Contains(got, want) || b.output("pdu.lamp3") != 1 {
		t.Errorf("why says:\n%s\nwant it to hold:\n%s\nand the lamp on", got, want)
	}
	b.set("io.m1", 0)
	b.expect("nothing")
	b.explains("travel", "wait_for_neutral")
	b.set("levers.left", 0)
	b.set("levers.left", 50)
	b.expect("valves.ao1=50")
}

func TestInterlockCutsARampThatIsRunningDown(t *testing.T) {
	b := armed(t, "boom", "reverse: valves.ao6}", "reverse: valves.ao6, ramp_down: 2s}")
	b.set("pdu.a", 50)
	b.set("pdu.a", 0)
	b.expect("valves.ao5=49")
	b.set("io.door", 1)
	b.expect("nothing")
}

func TestABrokenLoopBlocksOnlyWhatDependsOnIt(t *testing.T) {
	b := armed(t, "boom")
	b.put("io.ai1", 0)
	b.set("pdu.a", 50)
	b.expect("nothing")
	if r := b.explains("lift.forward", "interlock"); !strings.Contains(r.Cure, "io.ai1") {
		t.Errorf("the cure does not name the wire: %v", r)
	}
	b.set("pdu.a", -50)
	b.expect("valves.ao6=50")
}

func TestPriorityBetweenActuators(t *testing.T) {
	b := armed(t, "boom")
	b.set("pdu.b", 50)
	b.set("pdu.c", 20)
	b.expect("valves.ao9=20")

	// When each excludes the other, the one under way goes on.
	b = armed(t, "boom", "  modes:", "    - {name: reach_first, block: slew, when: [{moving: reach}]}\n  modes:")
	b.set("pdu.b", 50)
	b.set("pdu.c", 20)
	b.expect("valves.ao7=50")
}

func TestPriorityBetweenModes(t *testing.T) {
	b := armed(t, "high_power", "with: [boom]", "with: [boom, tool]", "max_a: 8", "max_a: 8\n      priority: 1")
	b.put("pdu.a", 30)
	b.set("pdu.b3", 1)
	b.expect("valves.ao5=30 aux.ao5=60")
	b.set("pdu.b1", 1)
	b.expect("valves.ao5=30 aux.ao5=100")
	b.explains("line", "outranked")
}

func TestFaultsSlowAndBlock(t *testing.T) {
	b := armed(t, "travel")
	b.put("levers.right", 80)
	b.faults = &pb.FaultsState{SpeedLimitPercent: new(50.0), Active: []*pb.Fault{
		{Name: "A", Reaction: pb.FaultReaction_FAULT_REACTION_SLOW},
		{Name: "B", Reaction: pb.FaultReaction_FAULT_REACTION_BLOCK, Blocks: []string{"left_track+", "not_on_this_machine"}},
	}}
	b.set("levers.left", 80)
	b.expect("valves.ao3=40")
	b.explains("left_track.forward", "fault_block")
	b.explains("machine", "fault_slow")
	b.set("levers.left", -80)
	b.expect("valves.ao2=40 valves.ao3=40")
}

const pumpAndFan = `  pumps:
    units:
      main:
        output: aux.ao6
        pressure: io.bar
        map: [{duty_percent: 10, flow_lpm: 0}, {duty_percent: 90, flow_lpm: 80}]
        consumers: {left_track: {flow_lpm: 40}}
  cooling:
    circuits: {oil: {temperature: oil, fans: [spare.ao1]}}
  interlocks:`

func TestAPumpThatComesBackResumesNothing(t *testing.T) {
	b := armed(t, "travel", "  interlocks:", pumpAndFan)
	b.set("levers.left", 50)
	if b.output("valves.ao1") != 50 || b.output("aux.ao6") < 30 {
		t.Fatalf("moving %s, want the track and its pump", b.moving())
	}
	delete(b.values["io"], "bar")
	b.step()
	b.put("io.bar", 0)
	b.run(time.Second)
	if b.output("valves.ao1") != 0 {
		t.Fatalf("moving %s", b.moving())
	}
	b.explains("left_track", "wait_for_neutral")
}

func TestFansRunUnarmedUnderALeaseThatBeginsAgain(t *testing.T) {
	b := newBench(t, "  interlocks:", pumpAndFan)
	b.set("io.ai1", 0)
	b.fences["spare"] = b.now
	b.step()
	b.expect("spare.ao1=100")
	if b.block("spare").LeaseStart != b.now {
		t.Errorf("%+v", b.block("spare"))
	}
}

func TestWhyAboutOneFunction(t *testing.T) {
	b := armed(t, "travel")
	b.set("io.door", 1)
	for function, want := range map[string]string{
		"left_track": "", "travel": "", "lift": "wrong_mode interlock", "rail": "wrong_mode",
	} {
		reasons, err := why.About(b.stepper.Report(), function)
		var codes []string
		for _, reason := range reasons {
			if reason.Function != "engine" {
				codes = append(codes, reason.Code)
			}
		}
		if got := strings.Join(codes, " "); err != nil || got != want {
			t.Errorf("%s: %q, %v; want %q", function, got, err, want)
		}
	}
	if _, err := why.About(b.stepper.Report(), "lfit"); err == nil || !strings.Contains(err.Error(), `"lift"`) {
		t.Errorf("got %v", err)
	}
}

func TestMistakesInTheFile(t *testing.T) {
	for _, c := range [][3]string{
		{"reverse: valves.ao2", "reverse: valves.ao1", "already used on line"},
		{"reverse: valves.ao2", "reverse: spare.ao1", "wire both to one block"},
		{"reverse: valves.ao2", "reverse: valves.do2", "two outputs of one kind"},
		{", reverse: valves.ao2", "", "or output for a single one"},
		{"output: valves.do1", "output: motor.start", "only the engine section"},
		{"output: valves.do1", "output: valves.do1, start_percent: 100", "under its end duty"},
		{"pdu.lamp1: armed", "spare.ao1: levers.left", "could move something while disarmed"},
		{"[levers.left, remote.left]", "[levers.left, levers.right]", "tell the two apart"},
		{"[levers.left, remote.left]", "-lever.left", `did you mean "levers.left"`},
		{"[levers.left, remote.left]", "io.bar", "not in percent"},
		{"{left_track: [", "{left_trak: [", `did you mean "left_track"`},
		{"block: reach", "block: reach.out", "no mode or actuator"},
		{"{moving: slew}", "{input: oil}", "with above, below or is"},
		{"switch: pdu.flip", "switch: pdu.a", "not on or off"},
		{"flow: io.flow", "flow: io.ai1", "reads milliamperes"},
		{"      max_bar: 160\n", "", "add max_bar"},
		{"      full_speed_km_h: 3\n", "", "the speed is unknown"},
		{"[[fl, fr], [rl, rr]]", "[[fl, fr], [rl]]", "rr would never move"},
		{"      roll: io.roll\n", "", "levelling needs roll"},
		{"{x_m: 3, z_m: 2}", "{x_m: 4.2, z_m: 2}", "limits of radius"},
		{"peak_bar: 220", "peak_bar: 100", "over working_bar"},
		{"{run: pdu.b3}", "{rnu: pdu.b3}", "has no axis"},
		{"with: [boom]", "with: [crane]", "has no mode"},
		{"camera: front", "camera: back", "has no camera"},
		{"{7: pdu", "{0: pdu", "is no preset"},
	} {
		if _, err := benchFile(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) || strings.HasPrefix(err.Error(), "bench.yaml:1:") {
			t.Errorf("%q: got %v, want %q with its line", c[1], err, c[2])
		}
	}
}
