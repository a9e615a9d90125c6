package plant_test

import (
	"math"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/plant"
	"manifold/services/controller"
)

func TestToolStartsSoftlyAndCutsOff(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "tool")
		fullLPM := plant.Section.Of(r.Machine).Valves.Get("tool").FlowLPM
		c := newChart(r, "Hand tool: soft start, a jam from 3 s to 4 s, and a new press at 6 s", 40*time.Millisecond).
			panel("L/min", "flow", "tool.flow_lpm").
			panel("bar", "pressure", "tool.pressure_bar").limit("cut-off", controller.Section.Of(r.Machine).Modes.Tool.MaxBar).
			panel("pressed").input("run", "pdu.run")
		for _, step := range []struct {
			what            string
			run, load       float64
			lasts           time.Duration
			lowest, highest float64
		}{
			{"half way through the soft start", 1, 1, 500 * time.Millisecond, 0.25, 0.5},
			{"running", 1, 1, 2500 * time.Millisecond, 0.95, 1},
			{"jammed", 1, 2, time.Second, 0, 0},
			{"freed, still pressed", 1, 1, time.Second, 0, 0},
			{"let go", 0, 1, time.Second, 0, 0},
			{"pressed again", 1, 1, 2 * time.Second, 0.95, 1},
		} {
			r.Control("pdu.run", step.run)
			r.Set("tool.load", step.load)
			r.Wait(step.lasts)
			within(t, "share of flow "+step.what, r.Value("tool.flow_lpm")/fullLPM, step.lowest, step.highest)
		}
		c.save(t, "tool")
	})
}

func TestHammerAdaptsToTheMaterial(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("high_power")
		cfg := controller.Section.Of(r.Machine).Modes.HighPower
		c := newChart(r, "High-power attachment: soft material, hard from 6 s, a jam at 14 s", 100*time.Millisecond).
			panel("blows/min", "blow rate", "hammer.speed").limit("set rate", cfg.BlowsPerMin).
			panel("bar", "pressure", "hammer.pressure_bar").limit("working", cfg.WorkingBar).limit("peak", cfg.PeakBar)
		r.Set("hammer.load", 0.7)
		r.Control("pdu.run", 1)
		r.Wait(6 * time.Second)
		within(t, "blows a minute in soft material", r.Value("hammer.speed"), cfg.BlowsPerMin*1.1, cfg.FullBlowsPerMin)
		r.Set("hammer.load", 1.3)
		r.Wait(8 * time.Second)
		within(t, "bar in hard material", r.Value("hammer.pressure_bar"), 0.96*cfg.WorkingBar, 1.04*cfg.WorkingBar)
		within(t, "blows a minute in it", r.Value("hammer.speed"), 300, cfg.BlowsPerMin)
		r.Set("hammer.load", 4)
		r.Wait(2 * time.Second)
		within(t, "blows a minute when jammed", r.Value("hammer.speed"), 0, 0)
		c.save(t, "high_power")
	})
}

func TestFlowReturnsAfterTheLoadDoubles(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		file := scenario.Load(t, machine)
		targetLPM := controller.Section.Of(file).Modes.ConstantFlow.TargetLPM
		deepest, slowest := math.Inf(1), time.Duration(0)
		for seed := range uint64(5) {
			r := scenario.New(t, file, seed).Start("constant_flow")
			c := newChart(r, "Constant flow: the load doubles at 4 s", 40*time.Millisecond).
				panel("L/min", "flow", "mixer.flow_lpm").limit("target", targetLPM).panel("bar", "load", "mixer.pressure_bar")
			offPercent := func() float64 { return 100 * math.Abs(r.Value("mixer.flow_lpm")/targetLPM-1) }
			r.Control("pdu.run", 1)
			r.Wait(4 * time.Second)

			r.Set("mixer.load", 2)
			doubled, dip := r.Now, peak(r, offPercent)
			r.Watch(func() {
				if offPercent() > 3 {
					slowest = max(slowest, r.Now.Sub(doubled))
				}
			})
			r.Wait(6 * time.Second)
			if deepest = min(deepest, *dip); seed == 0 {
				c.save(t, "constant_flow")
			}
		}
		within(t, "dip, %", deepest, 8, 100)
		within(t, "seconds until it stays within 3 %", slowest.Seconds(), 0, 1.5)
	})
}
