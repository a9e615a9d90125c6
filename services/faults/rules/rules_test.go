package rules_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	_ "manifold/services/controller"
	"manifold/services/faults/rules"
	"manifold/services/faults/vector"
	_ "manifold/services/slavebus"
)

const rigFile = `machine: rig
slavebus:
  - port: line
    blocks:
      - {name: io, type: 8PO4AI, address: 1, analog_outputs: 2}
      - {name: keys, type: 8AI8DI2FDI, address: 1}
      - {name: engine, type: PUD DVS, address: 1}
      - {name: motor, type: PUD AD, address: 1}
signals:
  bar: {input: io.ai1, unit: bar, range: [0, 160]}
  smooth: {input: io.ai2, unit: bar, range: [0, 160], filter: 300ms}
  stick: {input: io.ai3, lever: {min: 4, neutral: 12, max: 20}}
controller:
  actuators: {lift: {forward: io.ao1, reverse: io.ao2}}
  start_mode: travel
  modes: {travel: {axes: {lift: stick}}}
`

func load(rule ...string) (*config.Machine, error) {
	if len(rule) == 0 {
		return config.Parse("rig.yaml", rigFile)
	}
	return config.Parse("rig.yaml", rigFile+"faults:\n  rules:\n    "+strings.Join(rule, "\n    ")+"\n")
}

var missing = math.NaN()

// rig steps a core whose inputs are all missing until they are set.
type rig struct {
	*rules.Core
	t       rapid.TB
	machine *config.Machine
	now     mono.Time
	period  time.Duration
	values  []float64
	events  []*pb.FaultEvent
}

func newRig(t rapid.TB, rule ...string) *rig {
	t.Helper()
	m, err := load(rule...)
	if err != nil {
		t.Fatal(err)
	}
	core := rules.New(m)
	return &rig{Core: core, t: t, machine: m, now: mono.Time(time.Hour), period: 10 * time.Millisecond, values: slices.Repeat([]float64{missing}, len(core.InputNames()))}
}

func (r *rig) set(input string, value float64) *rig {
	r.values[slices.Index(r.InputNames(), input)] = value
	return r
}

// bar sets the signal of that name.
func (r *rig) bar(value float64) *rig { return r.set("io.ai1", 4+value/10) }

func (r *rig) step(ack *pb.FaultAck) *rig {
	r.now = r.now.Add(r.period)
	r.events = append(r.events, r.Step(r.now, rules.Inputs{Values: r.values, Ack: ack, WallMS: int64(r.now) / 1e6})...)
	return r
}

func (r *rig) wait(d time.Duration) *rig {
	for ; d > 0; d -= r.period {
		r.step(nil)
	}
	return r
}

func (r *rig) ack() *rig { return r.step(&pb.FaultAck{}) }

func (r *rig) expect(bits ...vector.Bit) *rig {
	r.t.Helper()
	if got := slices.Collect(vector.Bits(r.Verdict().Vector)); !slices.Equal(got, bits) {
		r.t.Fatalf("the bits are %v, not %v", got, bits)
	}
	return r
}

func (r *rig) record(b vector.Bit) *pb.Fault {
	for _, f := range r.Records() {
		if f.Bit == uint32(b) {
			return f
		}
	}
	return &pb.Fault{}
}

// restart is a new core that has only the stored records.
func (r *rig) restart() *rig {
	records := r.Records()
	r.Core = rules.New(r.machine)
	r.events = r.Restore(records, 0)
	return r
}

const (
	ms     = time.Millisecond
	second = time.Second
	user   = vector.User1
)

func TestDelaysHysteresisAndGlitches(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: bar, above: 100, hysteresis: 10, on_delay: 500ms, off_delay: 300ms}")
	for range 3 {
		r.bar(120).wait(500 * ms).expect().bar(95).wait(second).expect()
	}
	r.bar(120).wait(510 * ms).expect(user)
	r.bar(91).wait(5 * second).expect(user)
	r.bar(89).wait(300 * ms).expect(user).wait(10 * ms).expect()
	f := r.record(user)
	if f.Count != 1 || f.Glitches != 3 || f.GetValue() != 120 || f.GetLimit() != 100 || f.Unit != "bar" || f.LastUnixMs-f.BeganUnixMs != 500 ||
		f.Readings[0].GetValue() != 120 || f.Readings[1].Value != nil {
		t.Error(f)
	}
	if again := r.bar(120).wait(second).step(&pb.FaultAck{Glitches: true}).record(user); again.Count != 2 || again.Glitches != 0 ||
		again.FirstUnixMs != f.FirstUnixMs || again.LastUnixMs <= f.LastUnixMs {
		t.Error(again)
	}
}

func TestALatchNeedsItsCauseGoneAndAnAck(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: bar, above: 100, latch: true}")
	r.bar(120).wait(second).ack().expect(user)
	r.bar(0).wait(10 * second).expect(user).restart().wait(10 * second).expect(user)
	r.step(&pb.FaultAck{Names: []string{"FAIL_RIZ"}}).expect(user)
	r.bar(120).step(nil).ack().expect(user) // back, though not yet for its delay
	r.bar(0).step(nil).ack().expect().restart().wait(second).expect()
}

func TestAnIntermittentReadingStillRaises(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: bar, above: 100, on_delay: 1s}")
	for range 4 {
		r.bar(120).wait(300*ms).set("io.ai1", missing).wait(50 * ms)
	}
	r.expect(user)
}

func TestABlindInterlockBlocksButDoesNotLatch(t *testing.T) {
	r := newRig(t, "FAIL_ARROW_OVERLOAD: {input: bar, above: 100, blocks: [lift+], latch: true}")
	r.wait(900 * ms).expect().wait(200 * ms).expect(vector.BoomOverload)
	if v := r.Verdict(); !slices.Equal(v.Blocks, []string{"lift+"}) || v.Stop || !strings.Contains(r.record(vector.BoomOverload).Meaning, "missing") {
		t.Error(v)
	}
	r.bar(50).wait(2 * second).expect()
	r.set("io.ai1", missing).wait(second).expect(vector.BoomOverload).restart().expect()
	r.wait(2 * second).bar(120).wait(second).bar(50).wait(5 * second).expect(vector.BoomOverload)
}

func TestADeviceThatStartsLateLeavesNoLatch(t *testing.T) {
	r := newRig(t, "FAIL_CONNECTION: {latch: true, reaction: stop}")
	r.set("io.online", 0).wait(time.Minute).expect(vector.Connection)
	r.set("io.online", 1).step(nil).expect()
	r.set("io.online", 0).wait(second).set("io.online", 1).wait(time.Minute).expect(vector.Connection)
}

func TestOurOwnStallIsNoLooseConnector(t *testing.T) {
	r := newRig(t).set("io.online", 1).wait(second)
	r.now = r.now.Add(second)
	for range 3 {
		r.set("io.online", 0).step(nil).set("io.online", 1).wait(second)
	}
	if f := r.record(vector.Connection); f.Glitches != 2 {
		t.Error(f)
	}
}

func TestAnEngineAtRestNeedsNoOilPressure(t *testing.T) {
	r := newRig(t).set("engine.oil_pressure", 0).set("engine.rpm", 0).wait(10 * second).expect()
	r.set("engine.rpm", 900).wait(6 * second).expect(vector.EngineOil)
	r.set("engine.rpm", missing).wait(5 * second).ack().expect(vector.EngineOil)
	r.set("engine.rpm", 0).wait(2 * second).ack().expect()
}

func TestTheFirstOfACascadeIsTheOneThatBeganFirst(t *testing.T) {
	r := newRig(t)
	firsts := func() (names []string) {
		for _, f := range r.State().Active {
			names = append(names, fmt.Sprint(f.Name, " ", f.Cascade, " ", f.First))
		}
		return names
	}
	// The supply sags first but has the longer delay.
	r.set("keys.online", 1).set("io.supply", 12).wait(500*ms).set("keys.online", 0).wait(20 * second)
	r.set("motor.lock_overcurrent", 1).wait(second)
	if got, want := firsts(), []string{"FAIL_UPOW 1 true", "FAIL_CONNECTION 1 false", "FAIL_MTZ 2 true"}; !slices.Equal(got, want) {
		t.Error(got)
	}
	if r.restart().set("motor.overheated", 1).wait(2 * second); r.record(vector.MotorOverheat).Cascade < 3 {
		t.Error("a restart used a cascade's number again:", firsts())
	}
}

func TestTheStrictestReactionWins(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: keys.di1, reaction: slow, speed_percent: 20}", "FAIL_USER2: {input: keys.di1, reaction: slow}",
		"FAIL_USER3: {input: keys.di2, is: false, reaction: stop_engine, while: keys.di3}")
	if v := r.set("keys.di1", 1).set("keys.di2", 0).set("keys.di3", 0).wait(second).Verdict(); v.SpeedLimitPercent != 20 || v.Stop {
		t.Error(v)
	}
	if v := r.set("keys.di3", 1).wait(second).Verdict(); !v.Stop || !v.StopEngine {
		t.Error(v)
	}
}

func TestNotMonitoredIsNotHealthy(t *testing.T) {
	r := newRig(t, "FAIL_RD2: bar", "FAIL_RD3: smooth", "FAIL_FUEL_LVL: {enabled: false}").bar(10).step(nil)
	report := r.Report()
	for b, want := range map[vector.Bit]string{vector.RD1: "NOT_MONITORED", vector.RD1 + 1: "OK", vector.RD1 + 2: "UNKNOWN", vector.Fuel: "NOT_MONITORED"} {
		if got := report.Bits[b].Status.String(); got != "FAULT_BIT_STATUS_"+want || (report.State.Monitored&b.Mask() == 0) != (want == "NOT_MONITORED") {
			t.Errorf("%s is %s", b, got)
		}
	}
	if mechanics := report.Areas[4]; len(report.Bits) != 64 || mechanics.HealthPercent != nil {
		t.Error(mechanics)
	}
}

func TestHealthFollowsItsFormula(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: keys.di1, area: mechanics, severity: critical, latch: true}", "FAIL_USER2: {input: keys.di2, area: mechanics, severity: serious}")
	expect := func(want float64) {
		t.Helper()
		if report := r.Report(); report.Areas[4].GetHealthPercent() != want || report.State.HealthPercent > want {
			t.Errorf("mechanics has %v and the machine %v, not %v", report.Areas[4].GetHealthPercent(), report.State.HealthPercent, want)
		}
	}
	expect(96) // both unknown
	r.set("keys.di1", 1).set("keys.di2", 1).wait(second)
	expect(14)
	r.set("keys.di1", 0).set("keys.di2", 0).wait(2 * second)
	expect(60)
	for range 4 {
		r.ack().set("keys.di2", 1).step(nil).set("keys.di2", 0).step(nil)
	}
	expect(96)
	r.period = 10 * time.Minute
	r.step(nil)
	expect(98)
}

func TestARuleThatHasGoneTakesItsLatchAlongAndSaysSo(t *testing.T) {
	r := newRig(t, "FAIL_USER1: {input: bar, above: 100, latch: true}").bar(120).wait(second)
	r.machine = newRig(t).machine
	if r.restart().expect(); len(r.events) != 1 || !strings.Contains(r.events[0].Note, "no longer") {
		t.Error(r.events)
	}
}

// follow feeds an input with a course, in the sensor's steps and with noise of about a step.
// It returns when the bit was first raised, or -1.
func (r *rig) follow(b vector.Bit, input string, quantum float64, length time.Duration, course func(minutes float64) float64) time.Duration {
	r.period = 250 * ms
	noise := rand.New(rand.NewPCG(1, uint64(b)))
	for at := time.Duration(0); at < length; at += r.period {
		r.set(input, math.Round(course(at.Minutes())/quantum+noise.NormFloat64()/2)*quantum).step(nil)
		if r.Verdict().Vector&b.Mask() != 0 {
			return at
		}
	}
	return -1
}

func TestTrendsWarnAheadWithTheTimeLeft(t *testing.T) {
	for _, c := range []struct {
		bit                           vector.Bit
		input                         string
		quantum, from, perMinute, end float64
	}{
		{vector.OilHeating, "engine.oil_temperature", 1, 50, 0.4, 70},
		{vector.OilHeating, "engine.oil_temperature", 1, 50, 2, 70},
		{vector.OilHeating, "engine.oil_temperature", 1, 50, 10, 70},
		{vector.BatterySagging, "engine.supply", 0.05, 25, -0.1, 22},
		{vector.InsulationFalling, "motor.insulation", 0.01, 5, -0.2, 0.5},
		{vector.LineErrors, "line/line", 1, 0, 1, 20},
	} {
		r := newRig(t)
		const calmMinutes = 5
		at := r.follow(c.bit, c.input, c.quantum, 2*time.Hour, func(m float64) float64 { return c.from + c.perMinute*max(m-calmMinutes, 0) })
		aheadS, f := (calmMinutes+(c.end-c.from)/c.perMinute)*60-at.Seconds(), r.record(c.bit)
		if at < 0 || aheadS < 60 || f.GetLimit() != c.end || math.Abs(math.Log2(f.GetTimeLeftS()/aheadS)) > 1 {
			t.Errorf("at %v a minute, %s came %.0f s ahead and said %v s to %v", c.perMinute, c.bit, aheadS, f.GetTimeLeftS(), f.GetLimit())
		}
		r.set(c.input, missing).wait(5 * time.Minute).expect(c.bit)
		r.set(c.input, c.from).wait(5 * time.Minute).expect()
	}
}

func TestStepsDipsAndWarmingUpAreNoTrends(t *testing.T) {
	between := func(m, from, to float64) float64 { return map[bool]float64{true: 1}[m > from && m < to] }
	for name, c := range map[string]struct {
		bit     vector.Bit
		input   string
		quantum float64
		course  func(float64) float64
	}{
		"oil warms up":         {vector.OilHeating, "engine.oil_temperature", 1, func(m float64) float64 { return 62 - 50*math.Exp(-m/8) }},
		"a thermostat cycles":  {vector.OilHeating, "engine.oil_temperature", 1, func(m float64) float64 { return 55 + 3*math.Sin(m) }},
		"oil stays near":       {vector.OilHeating, "engine.oil_temperature", 1, func(float64) float64 { return 68.5 }},
		"the alternator stops": {vector.BatterySagging, "engine.supply", 0.05, func(m float64) float64 { return 25 + 3*between(m, -1, 20) }},
		"the starter cranks":   {vector.BatterySagging, "engine.supply", 0.05, func(m float64) float64 { return 24.5 - 6*between(math.Mod(m, 7), 5, 5.15) }},
		"a block is unplugged": {vector.LineErrors, "line/line", 1, func(m float64) float64 { return 15 * between(m, 20, 40) }},
	} {
		if at := newRig(t).follow(c.bit, c.input, c.quantum, time.Hour, c.course); at >= 0 {
			t.Errorf("%s: warned after %v", name, at)
		}
	}
}

func TestAnyStoryKeepsThePromises(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, "FAIL_USER1: {input: smooth, above: 100, latch: true, reaction: stop}", "FAIL_USER2: {input: smooth, above: 150, horizon: 1m, window: 9s, min_change: 1}")
		r.period = 100 * ms
		var twin *rig
		for range 30 {
			mA := rapid.SampledFrom([]float64{missing, 0, 5, 13.8, 15, 19, 25}).Draw(t, "mA")
			steps, ack := rapid.IntRange(1, 15).Draw(t, "steps"), rapid.Bool().Draw(t, "ack")
			before := r.record(user)
			for _, each := range slices.DeleteFunc([]*rig{r, twin}, func(r *rig) bool { return r == nil }) {
				if each.set("io.ai2", mA).wait(time.Duration(steps) * r.period); ack {
					each.ack()
				}
			}
			switch after, readable := r.record(user), mA >= 4 && mA <= 20; {
			case before.Active && !after.Active && !ack:
				t.Fatal("the latch let go by itself")
			case before.Active && !before.Latched && !readable && (!after.Active || after.Latched):
				t.Fatalf("it ended at %v mA", mA)
			case readable && mA >= 15 && steps >= 12 && !r.Verdict().Stop:
				t.Fatalf("%v mA did not stop the machine", mA)
			}
			if twin != nil && (!maps.Equal(twin.Results(), r.Results()) || !proto.Equal(twin.State(), r.State())) {
				t.Fatalf("from a checkpoint %v, not %v", twin.State(), r.State())
			}
			if rapid.IntRange(0, 9).Draw(t, "checkpoint") == 0 {
				twin = &rig{Core: rules.New(r.machine), now: r.now, period: r.period, values: slices.Clone(r.values)}
				if saved, err := r.Checkpoint(); err != nil || twin.Resume(saved) != nil {
					t.Fatal("no checkpoint", err)
				}
			}
		}
	})
}

func TestMistakesInRules(t *testing.T) {
	for rule, want := range map[string]string{
		"FAIL_OIL_TOC: {above: 80}":                                      `did you mean "FAIL_OIL_T0C"`,
		"RESERVED_55: keys.di1":                                          "reserved",
		"FAIL_RD1: bar\n    rd1: smooth":                                 "already used",
		"FAIL_RD1: barr":                                                 `did you mean "bar"`,
		"FAIL_RD1: io.ai1":                                               "no signal on a 4-20 mA loop",
		"FAIL_RD1: {reaction: stop}":                                     "nothing on this machine raises",
		"FAIL_MTZ: {above: 3}":                                           "no reading on this machine",
		"FAIL_OIL_T0C: io.ai4":                                           "is in mA",
		"FAIL_USER1: bar":                                                "add above or below",
		"FAIL_USER1: {input: [bar, bar], above: 1}":                      "name it once",
		"FAIL_USER1: {input: bar, above: 200}":                           "reads only up to 160",
		"FAIL_USER1: {input: bar, above: 10, below: 20}":                 "every reading",
		"FAIL_UPOW: {above: 15}":                                         "give both limits",
		"FAIL_USER1: {input: bar, above: 20, below: 10, hysteresis: 5}":  "never clear",
		"FAIL_USER1: {input: keys.di1, above: 1}":                        "takes no limits",
		"FAIL_USER1: {input: bar, above: 1, is: true}":                   "needs an on/off input",
		"FAIL_USER1: {input: keys.di1, while: bar}":                      "not on or off",
		"FAIL_USER1: {input: keys.di1, also: [{above: 1}]}":              "names no input",
		"FAIL_USER1: {input: keys.di1, speed_percent: 10}":               "add reaction: slow",
		"FAIL_USER1: {input: keys.di1, blocks: [lift]}":                  "add reaction: block",
		"FAIL_USER1: {input: keys.di1, reaction: block}":                 "say what",
		"FAIL_USER1: {input: keys.di1, reaction: block, blocks: lifft+}": `did you mean "lift+"`,
		"FAIL_USER1: {input: keys.di1, reaction: block, blocks: [lift.reverse, lift.forwrad]}": `did you mean "lift.forward"`,
		"FAIL_ARROW_OVERLOAD: {input: bar, above: 100}":                                        "say what",
		"FAIL_USER1: {input: bar, above: 100, horizon: 1m}":                                    "needs both",
		"FAIL_RIZ: {horizon: 1m}":                                                              "no early warning",
		"WARN_OIL_HEATING: keys.di1":                                                           "has no trend",
	} {
		if _, err := load(rule); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: %v", rule, err)
		}
	}
}

func BenchmarkStep(b *testing.B) {
	r := newRig(b)
	for i := range r.values {
		r.values[i] = 10
	}
	for b.Loop() {
		r.step(nil)
	}
}
