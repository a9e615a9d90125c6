package plant_test

import (
	"math"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/services/controller"
)

func start(t *testing.T, machine, mode string, oldAndNew ...string) *scenario.Run {
	t.Helper()
	return scenario.New(t, scenario.Load(t, machine, oldAndNew...), 1).Start(mode)
}

func levers(r *scenario.Run, left, right float64) {
	r.Control("levers.left", left)
	r.Control("levers.right", right)
}

// peak follows the largest value that measure gives from now on.
func peak(r *scenario.Run, measure func() float64) *float64 {
	most := math.Inf(-1)
	r.Watch(func() { most = max(most, measure()) })
	return &most
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if t.Logf("%s: %s: %.3g", t.Name(), what, got); !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %g to %g", what, got, low, high)
	}
}

func TestTravelFollowsTheLevers(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "travel")
		topKMH := controller.Section.Of(r.Machine).Modes.March.FullSpeedKmH
		c := newChart(r, "Travel: dead band, half and full speed, a turn, a stop", 100*time.Millisecond).
			panel("%").input("left lever", "levers.left").input("right lever", "levers.right").
			panel("km/h", "speed", "tracks.speed_km_h").panel("degrees", "heading", "chassis.heading_deg")
		for _, step := range []struct{ left, right, share float64 }{{4, 4, 0}, {52.5, 52.5, 0.5}, {100, 100, 1}, {100, 52.5, 0.75}, {0, 0, 0}} {
			levers(r, step.left, step.right)
			r.Wait(3 * time.Second)
			within(t, "share of top speed", r.Value("tracks.speed_km_h")/topKMH, step.share*0.92, step.share)
		}
		within(t, "turn to the right, °", r.Value("chassis.heading_deg"), 20, 90)
		c.save(t, "travel")
	})
}

func TestMarchHoldsItsHeadingWithAWeakTrack(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		drive := func(r *scenario.Run) (worstDeg, topKMH float64) {
			r.Set("left_track.strength", 0.9)
			r.Set("right_track.strength", 1)
			worst := peak(r, func() float64 { return math.Abs(r.Value("chassis.heading_deg")) })
			top := peak(r, func() float64 { return r.Value("tracks.speed_km_h") })
			levers(r, 100, 100)
			r.Wait(time.Minute)
			return *worst, *top
		}
		r := start(t, machine, "march")
		limitKMH := controller.Section.Of(r.Machine).Modes.March.SpeedLimitKmH
		c := newChart(r, "March: full lever with the left track 10 % weak", 200*time.Millisecond).
			panel("degrees", "heading", "chassis.heading_deg").
			panel("km/h", "speed", "tracks.speed_km_h").limit("speed limit", limitKMH).
			panel("L/min", "left track", "left_track.flow_lpm", "right track", "right_track.flow_lpm")
		worstDeg, topKMH := drive(r)
		within(t, "heading error with the hold, °", worstDeg, 0, 2)
		within(t, "top speed, km/h", topKMH, 0.8*limitKMH, 1.02*limitKMH)
		within(t, "gear ratio", r.Value("tracks.gear"), 2, 2)
		c.save(t, "march")

		worstDeg, _ = drive(start(t, machine, "march", "      heading_hold:", "#"))
		within(t, "heading error without it, °", worstDeg, 20, math.Inf(1))
	})
}

func TestReverseTakesEffectOnlyAtRest(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "reverse")
		c := newChart(r, "Reverse: the switch is thrown while driving, and counts once at rest", 100*time.Millisecond).
			panel("%").input("stick", "pdu.right_y").line("switch", func() float64 { on, _ := r.Read("pdu.reverse"); return 100 * on }).
			panel("km/h", "speed", "tracks.speed_km_h")
		r.Control("pdu.right_y", 80)
		r.Wait(2 * time.Second)
		r.Control("pdu.reverse", 1)
		r.Wait(2 * time.Second)
		within(t, "km/h after the switch", r.Value("tracks.speed_km_h"), 1, 2)
		r.Control("pdu.right_y", 0)
		r.Wait(2 * time.Second)
		r.Control("pdu.right_y", 80)
		r.Wait(3 * time.Second)
		within(t, "km/h after a rest", r.Value("tracks.speed_km_h"), -2, -1)
		c.save(t, "reverse")
	})
}

func TestRailKeepsItsCircuitsInStepAndUnderItsLoadLimit(t *testing.T) {
	r := start(t, "roin-200", "rail")
	limitBar := controller.Section.Of(r.Machine).Modes.Rail.LoadLimitBar
	c := newChart(r, "Rail travel: unequal drives come into step; a climb at 12 s", 100*time.Millisecond).
		panel("km/h", "front", "rail_front.speed", "rear", "rail_rear.speed").
		panel("bar", "front drive", "rail_front.pressure_bar").limit("load limit", limitBar)
	r.Set("rail_rear.strength", 0.9)
	r.Control("levers.left", 80)
	r.Wait(12 * time.Second)
	within(t, "front over rear speed", r.Value("rail_front.speed")/r.Value("rail_rear.speed"), 0.97, 1.03)
	r.Set("rail_front.load", 3)
	r.Wait(12 * time.Second)
	within(t, "bar on the climb", r.Value("rail_front.pressure_bar"), 0.9*limitBar, 1.03*limitBar)
	within(t, "front over rear speed on the climb", r.Value("rail_front.speed")/r.Value("rail_rear.speed"), 0.95, 1.05)
	c.save(t, "rail")
}
