package pumps

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"manifold/internal/config"
	"manifold/services/controller/loop"
)

const tick = 20 * time.Millisecond

var actuators = []string{"left", "right", "hammer", "horn"}

// twoPumps feeds left and hammer from a, right from b, and the horn from neither.
func twoPumps() Config {
	pump := func(name string, consumers ...config.Entry[Consumer]) config.Entry[Pump] {
		p := config.Defaults[Pump]()
		p.Output, p.Pressure, p.Consumers = name+".out", name+".bar", consumers
		p.Map, p.NominalLPM, p.Efficiency, p.MarginPercent = []MapPoint{{20, 0}, {60, 30}, {100, 120}}, 100, 1, 0
		return config.Entry[Pump]{Name: name, Value: p}
	}
	consumer := func(name string, lpm float64, priority int) config.Entry[Consumer] {
		return config.Entry[Consumer]{Name: name, Value: Consumer{lpm, priority}}
	}
	cfg := config.Defaults[Config]()
	cfg.PowerReservePercent = 0
	cfg.Units = config.Named[Pump]{pump("a", consumer("hammer", 120, 1), consumer("left", 60, 2)), pump("b", consumer("right", 60, 2))}
	return cfg
}

type readings map[string]float64

func (r readings) read(name string) (float64, bool) { v, ok := r[name]; return v, ok }

func near(got, want []float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 0.01 })
}

func TestSharing(t *testing.T) {
	limitOil := func(c *Config) { c.Units[0].Value.Limits = []Limit{{"oil", 70, 80}} }
	limitPower := func(c *Config) { c.PowerLimitKW = 25 }
	for _, c := range []struct {
		name           string
		change         func(*Config)
		first          string
		demand         []float64
		seen           readings
		grants, duties []float64
		code           string
	}{
		{name: "the map is read backwards", demand: []float64{25, -100, 0, 50}, grants: []float64{1, 1, 1, 1}, duties: []float64{40, 73.33}},
		{name: "no demand, no flow", demand: []float64{0, 0, 0, 100}, grants: []float64{1, 1, 1, 1}, duties: []float64{0, 0}},
		{name: "the lower priority gets the rest", demand: []float64{100, 0, 100, 0}, grants: []float64{1, 1, 0.333, 1}, duties: []float64{91.11, 0}, code: "flow_short"},
		{name: "first claim beats priority and nominal", first: "hammer", demand: []float64{100, 100, 75, 0},
			grants: []float64{0.5, 0.5, 1, 1}, duties: []float64{100, 60}, code: "flow_short"},
		{name: "power goes by priority", change: limitPower, demand: []float64{100, 100, 25, 0},
			grants: []float64{1, 1, 1, 1}, duties: []float64{86.67, 73.33}},
		{name: "load on one pump takes flow from the other", change: limitPower, demand: []float64{0, 100, 50, 0}, seen: readings{"b.bar": 200},
			grants: []float64{1, 1, 0.5, 1}, duties: []float64{60, 73.33}, code: "power_short"},
		{name: "proportional sharing slows all alike", change: func(c *Config) { c.PowerLimitKW, c.PowerSharing = 15, "proportional" },
			demand: []float64{0, 100, 50, 0}, seen: readings{"b.bar": 200}, grants: []float64{1, 0.5, 0.5, 1}, duties: []float64{60, 60}, code: "power_short"},
		{name: "a limit takes flow away", change: limitOil, demand: []float64{100, 0, 0, 0}, seen: readings{"oil": 77},
			grants: []float64{0.5, 1, 1, 1}, duties: []float64{60, 0}, code: "pump_limit"},
		{name: "a missing reading blocks", change: limitOil, demand: []float64{100, 0, 0, 0}, grants: []float64{0, 1, 1, 1}, duties: []float64{0, 0}, code: "input_missing"},
		{name: "a slow shaft needs more stroke", change: func(c *Config) { c.Units[0].Value.Speed, c.Units[0].Value.RatedRPM = "rpm", 2000 },
			demand: []float64{25, 0, 0, 0}, seen: readings{"rpm": 1000}, grants: []float64{1, 1, 1, 1}, duties: []float64{60, 0}},
		{name: "a cranking engine is not loaded", change: func(c *Config) { c.Units[0].Value.Speed, c.Units[0].Value.RatedRPM = "rpm", 2000 },
			demand: []float64{25, 0, 0, 0}, seen: readings{"rpm": 250}, grants: []float64{0, 1, 1, 1}, duties: []float64{0, 0}, code: "pump_not_turning"},
		{name: "fixed delivery follows its command", change: func(c *Config) { c.Units[1].Value.Delivery, c.Units[1].Value.Command = "fixed", "knob" },
			demand: []float64{0, 0, 0, 0}, seen: readings{"knob": 30}, grants: []float64{1, 1, 1, 1}, duties: []float64{0, 60}},
		{name: "margin and standby", change: func(c *Config) { c.Units[0].Value.MarginPercent, c.Units[1].Value.StandbyLPM = 25, 15 },
			demand: []float64{40, 0, 0, 0}, grants: []float64{1, 1, 1, 1}, duties: []float64{60, 40}},
	} {
		t.Run(c.name, func(t *testing.T) {
			cfg, seen := twoPumps(), readings{"a.bar": 100, "b.bar": 100}
			if c.change != nil {
				c.change(&cfg)
			}
			for name, value := range c.seen {
				seen[name] = value
			}
			r := New(cfg, actuators).Step(tick, Input{Armed: true, Demand: c.demand, First: slices.Index(actuators, c.first), Read: seen.read})
			if duties := []float64{r.Outputs[0].Value, r.Outputs[1].Value}; !near(r.Grant, c.grants) || !near(duties, c.duties) {
				t.Errorf("grants %.3f and duties %.2f, want %v and %v", r.Grant, duties, c.grants, c.duties)
			}
			if explained := slices.ContainsFunc(r.Reasons, func(r loop.Reason) bool { return r.Code == c.code }); explained != (c.code != "") || (!explained && len(r.Reasons) > 0) {
				t.Errorf("reasons %+v, want %q", r.Reasons, c.code)
			}
		})
	}
}

func TestShedConsumerDoesNotHunt(t *testing.T) {
	cfg := twoPumps()
	cfg.PowerLimitKW = 20
	p, seen := New(cfg, actuators), readings{"a.bar": 50, "b.bar": 0}
	in := Input{Armed: true, Demand: []float64{100, 0, 30, 0}, First: -1, Read: seen.read}
	// The hammer, while open, puts its 250 bar on the pump that it shares with the track.
	openings := 0
	var r Result
	for range 500 {
		r = p.Step(tick, in)
		if seen["a.bar"] = 50; r.Grant[2] > 0 {
			seen["a.bar"] = 250
			openings++
		}
	}
	if openings != 1 || r.Grant[0] != 1 {
		t.Errorf("the hammer opened %d times and the track got %g, want once and all", openings, r.Grant[0])
	}
	in.Demand[0] = 20
	if r = p.Step(tick, in); r.Grant[2] == 0 {
		t.Error("the hammer stays shut though the track has eased off")
	}
}

func TestNeverOverPowerNorFlowingUnarmed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cfg := twoPumps()
		cfg.PowerLimitKW = rapid.Float64Range(1, 80).Draw(t, "limit")
		cfg.PowerSharing = rapid.SampledFrom([]string{"priority", "proportional"}).Draw(t, "sharing")
		cfg.Units[0].Value.Delivery = rapid.SampledFrom([]string{"on_demand", "fixed"}).Draw(t, "delivery")
		cfg.Units[1].Value.MarginPercent, cfg.Units[1].Value.StandbyLPM = 10, 5
		p := New(cfg, actuators)
		for range 20 {
			seen := readings{"a.bar": rapid.Float64Range(-5, 350).Draw(t, "a"), "b.bar": rapid.Float64Range(-5, 350).Draw(t, "b")}
			in := Input{Armed: rapid.Bool().Draw(t, "armed"), Demand: rapid.SliceOfN(rapid.Float64Range(-100, 100), 4, 4).Draw(t, "demand"),
				First: rapid.IntRange(-1, 3).Draw(t, "first"), Read: seen.read}
			r := p.Step(time.Duration(rapid.IntRange(0, 20).Draw(t, "ms"))*time.Millisecond, in)
			if power := r.Values[len(r.Values)-1].Value; !(power <= cfg.PowerLimitKW+1e-6) {
				t.Fatalf("%g kW ordered, over the limit", power)
			}
			for _, out := range r.Outputs {
				if !(out.Value >= 0 && out.Value <= 100) || (!in.Armed && out.Value != 0) {
					t.Fatalf("%+v while armed is %v", out, in.Armed)
				}
			}
			if slices.ContainsFunc(r.Grant, func(g float64) bool { return !(g >= 0 && g <= 1) }) {
				t.Fatalf("grants %v", r.Grant)
			}
		}
	})
}
