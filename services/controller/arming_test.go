package controller_test

import (
	"testing"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

func TestNothingMovesUnarmed(t *testing.T) {
	b := newBench(t)
	b.set("levers.left", 50)
	b.expect("nothing")
	b.refuses(arm, "not_neutral")
	b.set("levers.left", 0)
	b.must(arm)
	armedAt := b.now
	b.set("levers.left", 50)
	b.expect("valves.ao1=50")
	b.set("levers.left", -50)
	b.expect("valves.ao2=50")
	if b.block("valves").LeaseStart != armedAt || b.block("legs").LeaseStart != 0 {
		t.Errorf("only the mode's block should be leased, from the time of arming: %+v", b.out.Blocks)
	}
}

func TestRefusalListsEveryReason(t *testing.T) {
	b := newBench(t)
	b.estop, b.silent["valves"], b.faults = true, true, &pb.FaultsState{Stop: true}
	b.put("levers.left", 9)
	b.put("remote.right", -9)
	b.run(2 * staleAfter)
	b.refuses(arm, "emergency_stop device_offline fault_stop not_neutral not_neutral")
	b.explains("machine", "not_armed")
	if r := b.explains("machine", "not_neutral"); r.GetValue() != 9 || r.Input != "levers.left" {
		t.Errorf("got %v", r)
	}
}

func TestEachLossDisarmsSkipsTheRampAndNeverResumes(t *testing.T) {
	for name, c := range map[string]struct {
		code   string
		within time.Duration
		lose   func(*bench)
	}{
		"lever silent":      {"input_missing", staleAfter + period, func(b *bench) { b.silent["levers"] = true }},
		"lever flagged":     {"input_missing", period, func(b *bench) { delete(b.values["levers"], "right") }},
		"throttle restart":  {"restart", period, func(b *bench) { b.sessions["levers"] = "new" }},
		"slavebus restart":  {"restart", period, func(b *bench) { b.sessions["valves"] = "new" }},
		"faults restart":    {"restart", period, func(b *bench) { b.sessions["faults"] = "new" }},
		"bus reconnect":     {"restart", period, func(b *bench) { b.sessions["controller"] = "new" }},
		"block silent":      {"device_offline", staleAfter + period, func(b *bench) { b.silent["valves"] = true }},
		"lease lapsed":      {"lease_lapsed", period, func(b *bench) { b.fences["valves"] = b.block("valves").LeaseStart }},
		"faults silent":     {"faults_silent", 320 * time.Millisecond, func(b *bench) { b.silent["faults"] = true }},
		"stopping fault":    {"fault_stop", period, func(b *bench) { b.faults = &pb.FaultsState{Stop: true} }},
		"emergency stop":    {"emergency_stop", period, func(b *bench) { b.estop = true }},
		"stop button":       {"emergency_stop", period, func(b *bench) { b.put("pdu.estop", 1) }},
		"disarm button":     {"disarmed", period, func(b *bench) { b.put("pdu.disarm", 1) }},
		"controller frozen": {"stalled", period, func(b *bench) { b.now = b.now.Add(100 * time.Millisecond) }},
	} {
		t.Run(name, func(t *testing.T) {
			b := armed(t, "travel", "reverse: valves.ao2}", "reverse: valves.ao2, ramp_down: 5s}")
			b.set("levers.left", 50)
			b.expect("valves.ao1=50")
			c.lose(b)
			b.run(c.within)
			b.expect("nothing")
			if got := b.stepper.Report().DisarmCode; got != c.code || b.block("valves").LeaseStart != 0 {
				t.Errorf("disarmed by %q, want %q and no lease", got, c.code)
			}

			clear(b.silent)
			b.estop, b.faults = false, &pb.FaultsState{}
			for _, input := range []string{"levers.right", "pdu.estop", "pdu.disarm"} {
				b.put(input, 0)
			}
			b.run(time.Second)
			b.refuses(arm, "not_neutral")
			b.set("levers.left", 0)
			b.set("levers.left", 50)
			b.expect("nothing")
			b.set("levers.left", 0)
			b.must(arm)
			b.set("levers.left", 50)
			b.expect("valves.ao1=50")
		})
	}
}

func TestOtherModesDevicesDoNotMatter(t *testing.T) {
	b := armed(t, "travel")
	b.silent["legs"], b.silent["pdu"], b.silent["remote"], b.sessions["aux"] = true, true, true, "new"
	b.put("levers.left", 50)
	b.run(time.Second)
	b.expect("valves.ao1=50")
}

func TestAStampFromTheFutureKeepsNothingFresh(t *testing.T) {
	b := armed(t, "travel")
	b.silent["levers"] = true
	b.stepper.Observe(b.now, stateOf("levers", "", b.now.Add(time.Hour), 0, map[string]float64{"left": 50, "right": 0}))
	if due := b.stepper.Due(b.now.Add(time.Hour)); due != b.now.Add(staleAfter+1) {
		t.Errorf("the next step is due in %v, want as the input goes stale", due.Sub(b.now))
	}
	b.run(staleAfter + period)
	b.expect("nothing")
}

func TestHandoverNeedsNeutral(t *testing.T) {
	b := armed(t, "travel")
	b.set("levers.left", 30)
	b.set("remote.left", 80)
	b.expect("valves.ao1=30")
	b.explains("remote", "not_driving")
	b.set("levers.left", 0)
	b.run(time.Second)
	b.expect("nothing")
	b.set("remote.left", 0)
	b.set("remote.left", 80)
	b.set("levers.right", 30)
	b.expect("valves.ao1=80")

	b.silent["remote"] = true
	b.run(2 * staleAfter)
	if b.out.Armed {
		t.Error("the driver was lost and the machine stayed armed")
	}
}

func TestASourceThatWasAwayNeedsANewArm(t *testing.T) {
	b := armed(t, "travel")
	b.silent["remote"] = true
	b.run(2 * staleAfter)
	b.silent["remote"] = false
	b.step()
	b.set("remote.left", 80)
	b.expect("nothing")
	b.explains("remote", "not_admitted")
	b.set("remote.left", 0)
	b.must(arm)
	b.set("remote.left", 80)
	b.expect("valves.ao1=80")
}

func TestModeChangesOnlyAtNeutral(t *testing.T) {
	b := armed(t, "travel")
	boom := core.Command{Kind: core.SelectMode, Mode: "boom"}
	b.refuses(core.Command{Kind: core.SelectMode, Mode: "bom"}, "no_such_mode")
	for _, control := range []string{"levers.left", "pdu.a"} {
		b.set(control, 20)
		b.refuses(boom, "not_neutral")
		b.set(control, 0)
	}
	b.must(boom)
	b.set("pdu.a", 40)
	b.expect("valves.ao5=40")
	b.set("pdu.a", 0)

	delete(b.values["io"], "roll")
	b.must(core.Command{Kind: core.SelectMode, Mode: "outriggers"})
	if b.out.Armed {
		t.Error("still armed in a mode whose sensor is missing")
	}
	b.refuses(arm, "input_missing")
}

func TestButtonsActOnAPressOnly(t *testing.T) {
	b := newBench(t)
	b.silent["pdu"] = true
	b.run(2 * staleAfter)
	b.silent["pdu"] = false
	b.set("pdu.arm", 1)
	if b.out.Armed {
		t.Fatal("a button that was down when its remote came back armed the machine")
	}
	b.set("pdu.arm", 0)
	b.set("pdu.arm", 1)
	b.set("pdu.next", 1)
	b.run(time.Second)
	if !b.out.Armed || b.out.Mode != "march" || b.output("pdu.lamp1") != 1 || b.output("pdu.lamp2") != 0 {
		t.Fatalf("want armed in march with lamp 1 alone: %+v", b.out)
	}
	b.set("pdu.pick", 1)
	b.set("pdu.estop", 1)
	if b.out.EStop != "pdu.estop" || b.output("pdu.lamp1") != 0 || b.output("pdu.lamp2") != 1 || b.output("pdu.readout") != 40 {
		t.Fatalf("want a stop, the boom's lamp and the oil's 40 degrees: %+v", b.out)
	}
}

func TestEngineHasItsOwnLeaseAndNeverRestarts(t *testing.T) {
	b := newBench(t)
	b.must(core.Command{Kind: core.EngineStart})
	startedAt := b.now
	b.run(time.Second)
	if b.output("motor.start") != 1 {
		t.Fatal("it does not crank")
	}
	b.set("motor.running", 1)
	b.must(arm)
	b.must(core.Command{Kind: core.Disarm})
	if b.block("motor").LeaseStart != startedAt || b.output("motor.release") != 1 {
		t.Fatalf("disarming disturbed the engine: %+v", b.block("motor"))
	}
	b.fences["motor"] = b.now
	b.set("motor.running", 0)
	b.refuses(core.Command{Kind: core.EngineStart, Sent: startedAt}, "overtaken")
	b.run(time.Minute)
	if block := b.block("motor"); block.LeaseStart != 0 || len(block.Outputs) > 0 {
		t.Fatalf("after a lapse: %+v", block)
	}
	b.estop = true
	b.refuses(core.Command{Kind: core.EngineStart}, "engine_emergency_stop")
}

func TestShutdownGivesUpEveryLease(t *testing.T) {
	b := armed(t, "travel")
	b.must(core.Command{Kind: core.EngineStart})
	b.set("levers.left", 50)
	b.must(core.Command{Kind: core.Shutdown})
	for _, block := range b.out.Blocks {
		if block.LeaseStart != 0 || len(block.Outputs) > 0 {
			t.Errorf("%+v", block)
		}
	}
}

func (b *bench) hold(output string, value float64, since mono.Time) core.Command {
	return core.Command{Kind: core.Manual, Output: output, Value: value, LeaseStart: since, Deadline: b.now.Add(time.Hour)}
}

func TestManualOutput(t *testing.T) {
	b := newBench(t)
	b.step()
	pressed := b.now
	b.must(b.hold("spare.ao2", 35, pressed))
	b.must(b.hold("spare.ao2", 36, pressed))
	b.expect("spare.ao2=36")
	b.refuses(arm, "manual")
	b.refuses(b.hold("spare.ao1", 10, b.now), "manual")
	b.run(3 * period)
	b.expect("nothing")
	b.refuses(b.hold("spare.ao2", 36, pressed), "lease_lapsed")

	b.refuses(b.hold("motor.start", 1, b.now), "not_manual")
	b.refuses(b.hold("spare.ao9", 1, b.now), "no_such_output")
	b.refuses(b.hold("spare.do1", 50, b.now), "out_of_range")
	b.refuses(b.hold("spare.ao1", 101, b.now), "out_of_range")

	pressed = b.now
	b.must(b.hold("spare.do1", 1, pressed))
	b.estop = true
	b.refuses(b.hold("spare.do1", 1, pressed), "emergency_stop")
	b.expect("nothing")
	b.estop = false
	b.refuses(b.hold("spare.do1", 1, pressed), "lease_lapsed")

	b.must(arm)
	pressed = b.now
	b.refuses(b.hold("spare.do1", 1, pressed), "armed")
	b.must(core.Command{Kind: core.Disarm})
	b.refuses(b.hold("spare.do1", 1, pressed), "lease_lapsed")
}

func TestCameraMovesUnarmedAndOnlyFromNeutral(t *testing.T) {
	b := newBench(t)
	pan := func() float64 { return b.out.Cameras[0].Axes[0] }
	b.set("pdu.d", -55)
	if pan() != -50 || b.out.Cameras[0].LeaseStart != b.now {
		t.Fatalf("%+v", b.out.Cameras)
	}
	b.estop = true
	b.step()
	b.estop = false
	if b.step(); pan() != 0 {
		t.Fatal("the camera went on after a stop")
	}
	b.set("pdu.d", 0)
	if b.set("pdu.d", 100); pan() != 100 {
		t.Fatal("the camera does not move again")
	}
	b.set("pdu.preset", 1)
	if got := b.out.CameraActions; len(got) != 1 || got[0] != (core.CameraAction{Camera: "front", Action: "go_to_preset", Preset: 7}) {
		t.Fatalf("%+v", got)
	}
	if b.step(); len(b.out.CameraActions) > 0 {
		t.Fatal("a held button repeats")
	}
}
