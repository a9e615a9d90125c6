package controller_test

import (
	"math"
	"testing"
	"time"
)

func TestMarchShiftsAndKeepsItsLimit(t *testing.T) {
	b := armed(t, "march")
	b.set("pdu.a", 100)
	b.run(900 * time.Millisecond)
	b.expect("valves.ao1=100 valves.ao3=100")
	b.run(100 * time.Millisecond)
	b.expect("valves.ao1=80 valves.ao3=80 valves.do1=1")
	b.set("pdu.a", 50)
	b.expectPhase("high_gear")
	b.set("pdu.a", 39)
	b.expectPhase("low_gear")
	b.put("pdu.a", 100)
	b.run(2 * time.Second)
	b.set("io.bar", 201)
	b.expect("valves.ao1=100 valves.ao3=100")
	b.explains("gear", "low_gear")
	b.set("pdu.b", 100)
	b.expect("valves.ao1=100")
}

func TestMarchSlowsByItsSpeedSensor(t *testing.T) {
	b := armed(t, "march", "full_speed_km_h: 3", "speed: io.speed")
	b.put("pdu.a", 100)
	for range 500 {
		b.set("io.speed", b.output("valves.ao1")/100*8)
	}
	if duty := b.output("valves.ao1"); math.Abs(duty-60) > 1 {
		t.Errorf("duty %g, want 60 for 4.8 of 8 km/h", duty)
	}
}

func TestMarchSteersBackAcrossNorthBothWays(t *testing.T) {
	for lever, want := range map[float64]string{50: "valves.ao1=42 valves.ao3=58", -50: "valves.ao2=58 valves.ao4=42"} {
		b := armed(t, "march")
		b.put("io.heading", 359)
		b.put("pdu.a", lever)
		b.run(500 * time.Millisecond)
		b.set("io.heading", 1)
		b.expect(want)
	}
}

func TestReverseSwitchesAfterItsDelayAndAtRest(t *testing.T) {
	b := armed(t, "reverse")
	b.set("pdu.flip", 1)
	b.run(400 * time.Millisecond)
	b.set("pdu.flip", 0)
	b.expectPhase("normal")

	b.set("levers.left", 50)
	b.put("pdu.flip", 1)
	b.run(time.Second)
	b.expect("valves.ao1=50")
	b.explains("reverse", "switching")
	b.set("levers.left", 0)
	b.step()
	b.set("levers.left", 50)
	b.expect("valves.ao4=50")

	b.set("levers.left", 0)
	b.set("pdu.flip", 0)
	b.set("levers.left", 50)
	b.run(time.Second)
	b.expect("nothing")

	b = armed(t, "reverse", "switch: pdu.flip", "switch: pdu.flip\n      delay: 0s\n      map: {left_track: -left_track}")
	b.set("pdu.flip", 1)
	b.put("levers.right", 20)
	b.set("levers.left", 50)
	b.expect("valves.ao2=50 valves.ao3=20")
}

func TestOutriggersLowerLevelAndStowWhileHeld(t *testing.T) {
	b := armed(t, "outriggers")
	legs := func(kind string, values ...float64) {
		for i, value := range values {
			b.put("io."+kind+string(rune('1'+i)), value)
		}
		b.step()
	}
	b.set("pdu.b1", 1)
	b.expect("legs.ao1=100 legs.ao3=100")
	legs("p", 30, 0)
	b.expect("legs.ao3=100")
	b.set("pdu.b1", 0)
	b.expect("nothing")
	b.put("pdu.b1", 1)
	legs("m", 0.3, 0.3, 0.3, 0.3)
	legs("p", 30, 30)
	b.expect("legs.ao5=100 legs.ao7=100")
	b.put("io.roll", 1)
	legs("p", 30, 30, 30, 30)
	b.expect("legs.ao3=40 legs.ao7=40")
	b.set("io.m4", 0.8)
	b.expect("nothing")
	b.explains("rr", "too_steep")
	b.set("io.roll", 0.1)
	b.expectPhase("level")

	b.set("pdu.b2", 1)
	b.expect("nothing")
	b.set("pdu.b1", 0)
	b.expect("legs.ao2=100 legs.ao4=100 legs.ao6=100 legs.ao8=100")
	legs("p", 0, 0, 0, 0)
	b.expect("legs.ao6=100 legs.ao8=100")
	legs("m", 0.3, 0.3, 0, 0)
	b.expect("legs.ao2=100 legs.ao4=100")
	legs("m", 0, 0)
	b.expectPhase("stowed")

	b.put("pdu.b2", 0)
	b.set("pdu.a", -30)
	b.expect("nothing")
	b.explains("fl.reverse", "limit")
	b.set("pdu.a", 30)
	b.expect("legs.ao1=30")
}

func TestRailSplitsTheFlow(t *testing.T) {
	const limit = "load_limit_bar: 250"
	for keys, want := range map[string]string{
		"":                           "aux.ao1=100 aux.ao3=50",
		"\n      total_percent: 120": "aux.ao1=80 aux.ao3=40",
		"\n      total_percent: 120\n      split: priority\n      main: axle1": "aux.ao1=100 aux.ao3=20",
	} {
		b := armed(t, "rail", limit, limit+keys)
		b.set("pdu.a", 100)
		b.expect(want)
	}
}

func TestRailKeepsStepAndItsLoadLimit(t *testing.T) {
	b := armed(t, "rail")
	b.put("pdu.a", 100)
	for range 400 {
		b.put("io.speed", b.output("aux.ao1"))
		b.set("io.speed2", 0.8*b.output("aux.ao3"))
	}
	if weak := b.output("aux.ao3"); math.Abs(weak-62.5) > 1 {
		t.Errorf("moving %s; the weak circuit needs 62.5 to keep half the speed", b.moving())
	}
	for range 400 {
		b.set("io.bar", 5*b.output("aux.ao1"))
	}
	if duty := b.output("aux.ao1"); math.Abs(duty-50) > 1 {
		t.Errorf("duty %g, want 50 for 250 bar", duty)
	}
	b.explains("rail", "overload")
}

func TestToolStartsSoftlyPulsesAndCutsOff(t *testing.T) {
	b := armed(t, "tool", "max_a: 8", "max_a: 8\n      soft_start: 80ms\n      pulse: {on: 100ms, off: 40ms}")
	b.put("pdu.b1", 1)
	for _, want := range []string{"aux.ao5=25", "aux.ao5=50", "aux.ao5=75", "aux.ao5=100", "nothing", "nothing", "aux.ao5=100"} {
		b.step()
		b.expect(want)
	}
	for input, over := range map[string]float64{"io.bar": 161, "io.amps": 8.1} {
		b.set(input, over)
		b.set(input, 0)
		b.expect("nothing")
		if r := b.explains("line", "cut_off"); r.GetValue() != over {
			t.Errorf("got %v", r)
		}
		b.set("pdu.b1", 0)
		b.set("pdu.b1", 1)
		b.expect("aux.ao5=25")
	}

	b = armed(t, "tool", "{run: pdu.b1}", "{run: pdu.a}\n      fixed_power: true\n      top_speed_percent: 70")
	b.set("pdu.a", 20)
	b.expect("aux.ao5=70")
}

func TestHighPowerFollowsTheMaterial(t *testing.T) {
	for _, c := range []struct {
		adapt          string
		barPerPercent  float64
		settlesPercent float64
	}{{"false", 2, 60}, {"true", 2, 80}, {"true", 3.2, 50}} {
		b := armed(t, "high_power", "peak_bar: 220", "peak_bar: 220\n      adapt: "+c.adapt)
		b.put("pdu.b3", 1)
		for range 250 {
			b.set("io.bar", c.barPerPercent*b.output("aux.ao5"))
		}
		if duty := b.output("aux.ao5"); math.Abs(duty-c.settlesPercent) > 1 {
			t.Errorf("%+v: duty %g", c, duty)
		}
		b.set("io.bar", 221)
		b.set("io.bar", 0)
		b.expect("nothing")
	}
}

func TestConstantFlowDoesNotWindUp(t *testing.T) {
	b := armed(t, "constant_flow")
	b.put("pdu.b1", 1)
	follow := func(lpmPerPercent float64, d time.Duration) (flow float64) {
		for range d / period {
			flow = lpmPerPercent * b.output("aux.ao5")
			b.set("io.flow", flow)
		}
		return flow
	}
	if flow := follow(0.6, 3*time.Second); math.Abs(flow-40) > 1.2 {
		t.Errorf("flow %g through a weak valve", flow)
	}
	follow(0.1, 10*time.Second)
	b.explains("line", "flow_off_target")
	if flow := follow(0.8, 2*time.Second); math.Abs(flow-40) > 1.2 {
		t.Errorf("flow %g two seconds after a long stall", flow)
	}
}

// placeBoom waits until the boom's estimate has followed its sensors.
func (b *bench) placeBoom(liftDeg, reachM, slewDeg float64) {
	b.put("io.lift", liftDeg)
	b.put("io.reach", reachM)
	b.put("io.slew", slewDeg)
	b.run(2 * time.Second)
}

func TestBoomLeavesOnlyTheSaferMoves(t *testing.T) {
	for name, c := range map[string]struct {
		lift, reach, slew, loadBar float64
		// What is left of 100 % on lift, reach and slew: up, down, out, in, right, left.
		want [6]float64
	}{
		"free":            {30, 0.5, 0, 0, [6]float64{100, 100, 100, 100, 100, 100}},
		"lift slow zone":  {64.8, 0.5, 0, 0, [6]float64{50, 100, 56, 100, 100, 100}},
		"lift limit":      {-9, 0.5, 0, 0, [6]float64{100, 0, 100, 100, 100, 100}},
		"radius limit":    {10, 1.6, 0, 0, [6]float64{100, 0, 0, 100, 100, 100}},
		"height limit":    {50, 1.5, 0, 0, [6]float64{0, 100, 0, 100, 100, 100}},
		"before a sector": {10, 1, 58, 0, [6]float64{100, 0, 0, 100, 0, 100}},
		"overload":        {30, 0.5, 0, 250, [6]float64{100, 0, 0, 100, 0, 0}},
	} {
		b := armed(t, "boom")
		b.put("io.load", c.loadBar)
		var got [6]float64
		for i := range got {
			b.placeBoom(c.lift, c.reach, c.slew)
			control := []string{"pdu.a", "pdu.b", "pdu.c"}[i/2]
			b.set(control, float64(100-200*(i%2)))
			got[i] = b.output([]string{"valves.ao5", "valves.ao6", "valves.ao7", "valves.ao8", "valves.ao9", "valves.ao10"}[i])
			b.put(control, 0)
		}
		if got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestBoomCompensatesLoadAndSmooths(t *testing.T) {
	b := armed(t, "boom", "limit_bar: 250}", "compensation_percent_per_100_bar: 10}")
	b.put("io.load", 250)
	b.set("pdu.a", 40)
	b.expect("valves.ao5=50")
	b.set("pdu.a", -40)
	b.expect("valves.ao6=32")

	b = armed(t, "boom", "smoothing: 0s", "smoothing: 180ms")
	b.set("pdu.a", 100)
	b.expect("valves.ao5=10")
	b.set("pdu.a", 0)
	b.expect("nothing")
}

// moveBoom lets ideal joints follow their valves for one step.
func (b *bench) moveBoom() (x, y, z float64) {
	io := b.values["io"]
	io["lift"] += (b.output("valves.ao5") - b.output("valves.ao6")) / 100 * 10 * period.Seconds()
	io["reach"] += (b.output("valves.ao7") - b.output("valves.ao8")) / 100 * 0.3 * period.Seconds()
	io["slew"] += (b.output("valves.ao9") - b.output("valves.ao10")) / 100 * 15 * period.Seconds()
	b.step()
	sin, cos := math.Sincos(io["lift"] * math.Pi / 180)
	radius := (2.5 + io["reach"]) * cos
	return radius * math.Cos(io["slew"]*math.Pi/180), radius * math.Sin(io["slew"]*math.Pi/180), 1 + (2.5+io["reach"])*sin
}

func TestBoomTipFollowsLinesAndWaypoints(t *testing.T) {
	b := armed(t, "boom", "block: reach, when: [{moving: slew}]", "block: gear, when: [{moving: slew}]")
	b.set("pdu.flip", 1)
	b.put("pdu.b", 100)
	var x, y, z float64
	for range 600 {
		if x, y, z = b.moveBoom(); math.Hypot(y, z-2.5) > 0.01 {
			t.Fatalf("the tip left its level line: %.3f, %.3f, %.3f", x, y, z)
		}
	}
	if x < 3.9 || x > 4 {
		t.Errorf("the tip stopped at %.3f m, want just inside 4", x)
	}
	b.put("pdu.b", 0)
	b.put("pdu.b2", 1)
	for range 900 {
		x, y, z = b.moveBoom()
	}
	b.expectPhase("path_done")
	if math.Hypot(math.Hypot(x-3, y-1), z-2) > 0.04 {
		t.Errorf("the path ended at %.3f, %.3f, %.3f", x, y, z)
	}
}

func TestABlockedJointStopsTheWholeTipMove(t *testing.T) {
	b := armed(t, "boom")
	b.set("pdu.flip", 1)
	b.set("pdu.a", 100)
	if b.output("valves.ao5") == 0 || b.output("valves.ao7") == 0 {
		t.Fatalf("moving %s, want lift and reach", b.moving())
	}
	b.set("io.door", 1)
	b.expect("nothing")
}
