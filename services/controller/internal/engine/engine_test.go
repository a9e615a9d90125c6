package engine

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"manifold/internal/config"
	"manifold/services/controller/loop"
)

const tick = 20 * time.Millisecond

type bench struct {
	*Engine
	seen map[string]float64
	last Result
}

func newBench(change func(*Config)) *bench {
	cfg := config.Defaults[Config]()
	cfg.Block, cfg.Running, cfg.RunningAbove = "pud", "rpm", 600
	if change != nil {
		change(&cfg)
	}
	return &bench{Engine: New(cfg), seen: map[string]float64{"rpm": 0}}
}

func (b *bench) step(in Input) {
	in.Read = func(name string) (float64, bool) { v, ok := b.seen[name]; return v, ok }
	b.last = b.Step(tick, in)
}

func (b *bench) wait(d time.Duration) {
	for ; d > 0; d -= tick {
		b.step(Input{})
	}
}

// bits is the PUD's command byte.
func (b *bench) bits() int {
	return int(b.last.Outputs[0].Value + 2*b.last.Outputs[1].Value + 4*b.last.Outputs[2].Value)
}

func (b *bench) expect(t *testing.T, phase string, bits int) {
	t.Helper()
	if b.last.Phase != phase || b.bits() != bits {
		t.Fatalf("%s with bits %#x, want %s with %#x", b.last.Phase, b.bits(), phase, bits)
	}
}

func expectCode(t *testing.T, reasons []loop.Reason, code string) {
	t.Helper()
	if !slices.ContainsFunc(reasons, func(r loop.Reason) bool { return r.Code == code && r.Text != "" && r.Cure != "" }) {
		t.Fatalf("no %s among %+v", code, reasons)
	}
}

func (b *bench) startUp(t *testing.T) *bench {
	t.Helper()
	b.step(Input{Start: true})
	b.expect(t, releasing, 0x01)
	b.wait(time.Second)
	b.expect(t, cranking, 0x03)
	b.seen["rpm"] = 900
	b.wait(tick)
	return b
}

func TestStartAndStopInOrder(t *testing.T) {
	b := newBench(nil).startUp(t)
	b.expect(t, running, 0x01)
	b.step(Input{Start: true})
	b.expect(t, running, 0x01)
	b.step(Input{Stop: true})
	b.expect(t, stopping, 0)
	b.seen["rpm"] = 300
	b.step(Input{Start: true})
	expectCode(t, b.last.Refusal, "engine_turning")
	b.wait(3 * time.Second)
	b.expect(t, stopped, 0)
	newBench(func(c *Config) { c.HoldStart = true }).startUp(t).expect(t, running, 0x03)
}

func TestStopThatIsNotObeyedBecomesAnEmergencyStop(t *testing.T) {
	b := newBench(nil).startUp(t)
	b.step(Input{Stop: true})
	b.wait(5 * time.Second)
	b.expect(t, emergency, 0x04)
	b.seen["rpm"] = 0
	b.wait(tick)
	b.expect(t, stopped, 0)
}

func TestCrankingIsLimitedAndRests(t *testing.T) {
	b := newBench(nil)
	for _, rest := range []time.Duration{15 * time.Second, 15 * time.Second, 2 * time.Minute, 15 * time.Second} {
		b.step(Input{Start: true})
		b.wait(10*time.Second + 480*time.Millisecond)
		b.expect(t, cranking, 0x03)
		b.wait(tick)
		b.expect(t, stopped, 0)
		expectCode(t, b.last.Reasons, noStart)
		b.wait(rest - time.Second)
		b.step(Input{Start: true})
		expectCode(t, b.last.Refusal, "engine_resting")
		b.wait(time.Second)
		b.expect(t, stopped, 0)
	}
}

func TestNothingRestartsItAfterAStop(t *testing.T) {
	for cause, in := range map[string]Input{byEStop: {EStop: true}, byFault: {FaultStop: true}, blockLost: {Lost: true}, stalled: {}} {
		b := newBench(nil).startUp(t)
		b.seen["rpm"] = 0
		b.step(in)
		if b.last.Running || b.bits()&0x03 != 0 || (b.bits() == 0x04) != in.EStop {
			t.Fatalf("%s: %+v", cause, b.last)
		}
		b.wait(time.Minute)
		b.expect(t, stopped, 0)
		expectCode(t, b.last.Reasons, cause)
	}
}

func TestRefusalListsEveryUnmetNeed(t *testing.T) {
	b := newBench(func(c *Config) {
		c.StartNeeds = []Need{{Input: "fuel", Above: new(5.0), Cure: "refuel"}, {Input: "heat", Below: new(100.0), Cure: "wait"}, {Input: "gone", Above: new(0.0)}}
	})
	b.seen["fuel"], b.seen["heat"] = 2, 110
	b.step(Input{Start: true})
	b.expect(t, stopped, 0)
	if r := b.last.Refusal; len(r) != 3 || *r[0].Value != 2 || *r[0].Limit != 5 || r[1].Cure != "wait" || r[2].Code != "input_missing" {
		t.Fatalf("refusal %+v", r)
	}
}

func TestNeverStartsByItself(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := newBench(func(c *Config) { c.ReleaseTime, c.CrankLimit, c.Pause = 3*tick, 5*tick, 10*tick })
		was, cranked, rested := 0, 0, 1000
		for _, roll := range rapid.SliceOfN(rapid.IntRange(0, 40), 300, 300).Draw(t, "events") {
			in := Input{Start: roll%4 == 0, Stop: roll == 39 || roll == 40, EStop: roll == 36, FaultStop: roll == 32, Lost: roll == 28}
			if roll == 37 {
				b.seen["rpm"] = 900 - b.seen["rpm"]
			}
			b.step(in)
			release, start := b.bits()&1 != 0, b.bits()&2 != 0
			switch {
			case release && was&1 == 0 && (!in.Start || start):
				t.Fatal("released with no command, or together with the start")
			case release && (in.Stop || in.EStop || in.FaultStop || in.Lost):
				t.Fatalf("released under %+v", in)
			case start && (!release || cranked >= 5 || (was&2 == 0 && rested < 10)):
				t.Fatalf("cranking: bits %#x after %d steps of it and %d of rest", b.bits(), cranked, rested)
			}
			if cranked++; !start {
				cranked = 0
			}
			if rested++; start {
				rested = 0
			}
			was = b.bits()
		}
	})
}
