package plant_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/plant"
	"manifold/services/controller"
	"manifold/services/controller/core"
)

// overLimit follows the longest unbroken time for which the pumps drew more than limitKW.
func overLimit(r *scenario.Run, limitKW float64) *float64 {
	lastUnder := r.Now
	return peak(r, func() float64 {
		if r.Value("drive.power_kw") <= limitKW {
			lastUnder = r.Now
		}
		return r.Now.Sub(lastUnder).Seconds()
	})
}

func TestFirstConsumerIsServedFirst(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("high_power")
		limitKW, lift := controller.Section.Of(r.Machine).Pumps.PowerLimitKW, plant.Section.Of(r.Machine).Valves.Get("lift")
		c := newChart(r, "Power: the hammer comes first until 7 s; full lift is asked from 3 s", 40*time.Millisecond).
			panel("kW", "all pumps", "drive.power_kw").limit("limit", limitKW).
			panel("L/min", "hammer", "hammer.flow_lpm", "lift", "lift.flow_lpm")
		longestS := overLimit(r, limitKW)
		r.Set("boom.load_kg", 2*r.Value("boom.load_kg"))
		r.Set("boom.lift_deg", -5)
		r.Control("pdu.run", 1)
		r.Wait(3 * time.Second)
		aloneLPM := r.Value("hammer.flow_lpm")
		r.Control("pdu.right_y", 100)
		r.Wait(4 * time.Second)
		within(t, "the hammer's share of its flow alone", r.Value("hammer.flow_lpm")/aloneLPM, 0.96, 1.04)
		within(t, "the lift's share beside it", r.Value("lift.flow_lpm")/lift.FlowLPM, 0.02, 0.6)
		r.Control("pdu.run", 0)
		r.Wait(2 * time.Second)
		within(t, "the lift's share alone", r.Value("lift.flow_lpm")/lift.FlowLPM, 0.9, 1)
		within(t, "longest time over the limit, s", *longestS, 0, 0.2)
		c.save(t, "power")
	})
}

// thrash throws the controls and the loads about in each mode that works a pump hard.
func thrash(r *scenario.Run, random *rand.Rand, each time.Duration) {
	work := func(mode string, controls, loads []string) {
		r.Select(mode)
		for began := r.Now; r.Armed && r.Now.Sub(began) < each; r.Wait(time.Duration(1+random.IntN(50)) * scenario.Tick) {
			r.Control(controls[random.IntN(len(controls))], []float64{100, 100, -100, 0}[random.IntN(4)])
			r.Set(loads[random.IntN(len(loads))]+".load", 0.5+2.5*random.Float64())
		}
		for _, control := range controls {
			r.Control(control, 0)
		}
		for _, load := range loads {
			r.Set(load+".load", 1)
		}
	}
	for _, mode := range []string{"travel", "march"} {
		work(mode, []string{"levers.left", "levers.right"}, []string{"left_track", "right_track"})
	}
	r.Set("ground.slope_deg", 0)
	r.Level("boom")
	work("high_power", slices.Concat(sticks[:], []string{"pdu.run"}), []string{"hammer", "lift", "reach"})
	work("constant_flow", slices.Concat(sticks[:], []string{"pdu.run"}), []string{"mixer", "lift", "reach"})
}

func keepsItsPowerLimit(t *testing.T, machine string, each time.Duration) {
	t.Helper()
	r := start(t, machine, "travel")
	longestS := overLimit(r, controller.Section.Of(r.Machine).Pumps.PowerLimitKW)
	thrash(r, rand.New(rand.NewPCG(1, 1)), each)
	within(t, "longest time over the limit, s", *longestS, 0, 0.2)
	if phase := r.Phase("engine"); phase != "running" || !r.Armed {
		t.Errorf("the engine is %s and armed is %v", phase, r.Armed)
	}
}

func TestPowerIsNeverLongOverItsLimit(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		keepsItsPowerLimit(t, machine, time.Minute)

		r := start(t, machine, "travel", "power_limit_kw:", "#")
		longestS := overLimit(r, controller.Section.Of(scenario.Load(t, machine)).Pumps.PowerLimitKW)
		r.Set("left_track.load", 3)
		levers(r, 100, 100)
		r.Wait(30 * time.Second)
		within(t, "the same with no limit in the file, s", *longestS, 0.5, 30)
	})
}

func TestEngineThatWillNotStartOrHasStoppedStaysStopped(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := scenario.New(t, scenario.Load(t, machine), 1)
		crankedS := 0.0
		r.Watch(func() { crankedS += r.Value("drive.starter") * scenario.Tick.Seconds() })
		r.Set("drive.start_time_s", 60)
		r.Do(core.Command{Kind: core.EngineStart})
		r.Wait(time.Minute)
		limitS := controller.Section.Of(r.Machine).Engine.CrankLimit.Seconds()
		within(t, "seconds of cranking for one command", crankedS, limitS-0.1, limitS+0.05)

		r.Set("drive.start_time_s", 1)
		r.Start("travel")
		levers(r, 100, 100)
		r.Wait(time.Second)
		r.Inputs.EStop = true
		r.Wait(5 * time.Second)
		r.Inputs.EStop, crankedS = false, 0
		r.Wait(time.Minute)
		within(t, "rpm a minute after the reset", r.Value("drive.rpm")+crankedS, 0, 0)
	})
}
