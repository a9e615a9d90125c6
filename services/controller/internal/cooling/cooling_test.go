package cooling

import (
	"slices"
	"testing"
	"time"

	"manifold/internal/config"
)

// bench has an oil circuit with two fans and a valve, and an engine circuit with a relay.
type bench struct {
	*Cooling
	in   Input
	seen map[string]float64
}

func newBench(algorithm string) *bench {
	cfg := config.Defaults[Config]()
	cfg.Default.Algorithm, cfg.Ambient, cfg.Supply = algorithm, "air", "volts"
	cfg.Programs = []Program{{Modes: []string{"high_power"}, Algorithm: "powerful_1", OnC: 40, OffC: 35, FullC: 60}}
	cfg.Circuits = config.Named[Circuit]{
		{Name: "oil", Value: Circuit{Temperature: "oil", Fans: []string{"f.ao1", "f.ao2"}, Valve: "f.do3"}},
		{Name: "engine", Value: Circuit{Temperature: "engine", Fans: []string{"f.do4"}, OffsetC: 30}},
	}
	b := &bench{Cooling: New(cfg), seen: map[string]float64{"oil": 40, "engine": 60, "air": 20, "volts": 26}}
	b.in = Input{Mode: "travel", EngineRunning: true, Read: func(name string) (float64, bool) { v, ok := b.seen[name]; return v, ok }}
	return b
}

func (b *bench) run(d time.Duration) (outputs []float64) {
	var r Result
	for ; d > 0; d -= 100 * time.Millisecond {
		r = b.Step(100*time.Millisecond, b.in)
	}
	for _, out := range r.Outputs {
		outputs = append(outputs, out.Value)
	}
	return outputs
}

func (b *bench) expect(t *testing.T, when string, d time.Duration, want ...float64) {
	t.Helper()
	if got := b.run(d); !slices.Equal(got, want) {
		t.Errorf("%s: fans, valve and relay are %v, want %v", when, got, want)
	}
}

func (b *bench) at(oilC float64) *bench { b.seen["oil"] = oilC; return b }

func TestDirectFollowsTheTemperatureWithHysteresis(t *testing.T) {
	b := newBench("direct")
	b.at(54).expect(t, "rising, under on_c", time.Minute, 0, 0, 0, 0)
	b.at(55).expect(t, "at on_c", time.Minute, 35, 35, 1, 0)
	b.at(63).expect(t, "three quarters to full_c", time.Minute, 75, 75, 1, 0)
	b.at(49).expect(t, "falling, over off_c", time.Minute, 25, 25, 1, 0)
	b.at(48).expect(t, "at off_c", time.Minute, 0, 0, 0, 0)
	b.seen["engine"] = 85
	b.expect(t, "the engine at on_c plus its offset", time.Minute, 0, 0, 0, 1)
}

func TestModeChoosesAlgorithmAndHysteresis(t *testing.T) {
	b := newBench("direct").at(42)
	b.expect(t, "travel", time.Minute, 0, 0, 0, 0)
	b.in.Mode = "high_power"
	b.expect(t, "high_power", time.Second, 100, 100, 1, 0)
	b.at(30).expect(t, "running on", 30*time.Second, 100, 100, 1, 0)
	b.expect(t, "after the run-on", time.Minute, 0, 0, 0, 0)
}

func TestEveryAlgorithmCoolsInFullWhenBlindOrCritical(t *testing.T) {
	for name := range algorithms {
		b := newBench(name)
		b.in.EngineRunning = false
		b.expect(t, name+" when cool", time.Minute, 0, 0, 0, 0)
		delete(b.seen, "oil")
		if got := b.run(time.Millisecond)[:3]; !slices.Equal(got, []float64{100, 100, 1}) {
			t.Errorf("%s with no sensor gives %v", name, got)
		}
		b.seen["volts"] = 18
		if got := b.at(76).run(time.Second)[:3]; !slices.Equal(got, []float64{100, 100, 1}) {
			t.Errorf("%s over critical_c gives %v", name, got)
		}
	}
}

func TestEachAlgorithmEarnsItsName(t *testing.T) {
	newBench("energy_saving").at(63).expect(t, "energy_saving under full_c", 5*time.Minute, 25, 25, 1, 0)
	newBench("energy_saving").at(71).expect(t, "energy_saving long over full_c", 20*time.Minute, 100, 100, 1, 0)
	newBench("limited").at(70).expect(t, "limited", time.Minute, 50, 50, 1, 0)
	newBench("compound").at(63).expect(t, "compound", time.Minute, 100, 50, 1, 1)

	b := newBench("preventive_1").at(50)
	b.expect(t, "preventive_1, steady", time.Minute, 0, 0, 0, 0)
	if got := b.at(53).run(10 * time.Second); got[0] < 50 {
		t.Errorf("preventive_1 answers a fast rise with %v", got)
	}

	b = newBench("preventive_2")
	b.in.LoadPercent = 100
	b.expect(t, "preventive_2 under load", 5*time.Minute, 60, 60, 1, 0)
	b.at(20).expect(t, "preventive_2 with cold oil", time.Minute, 0, 0, 0, 0)

	b = newBench("powerful_2")
	b.in.LoadPercent = 10
	b.expect(t, "powerful_2 at work", time.Second, 100, 100, 1, 0)
	b.in.LoadPercent = 0
	b.expect(t, "powerful_2 running on", 50*time.Second, 100, 100, 1, 0)
	b.expect(t, "powerful_2 at rest", 20*time.Second, 0, 0, 0, 0)
}

func TestMainHeedsItsConditions(t *testing.T) {
	b := newBench("main").at(53)
	b.expect(t, "mild air", time.Minute, 0, 0, 0, 0)
	b.seen["air"] = 40
	b.expect(t, "hot air", time.Second, 75, 75, 1, 0)
	b.seen["volts"] = 21
	b.expect(t, "weak supply", time.Second, 50, 50, 1, 0)
	b.in.EngineRunning = false
	b.expect(t, "engine stopped", time.Second, 0, 0, 0, 0)
}
