package plant_test

import (
	"math"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/plant"
)

var feet = []string{"foot_fl", "foot_fr", "foot_rl", "foot_rr"}

func tiltDeg(r *scenario.Run) float64 {
	return math.Hypot(r.Value("chassis.roll_deg"), r.Value("chassis.pitch_deg"))
}

func feetPanel(c *chart, unit, quantity string) {
	c.panel(unit, "front left", feet[0]+quantity, "front right", feet[1]+quantity, "rear left", feet[2]+quantity, "rear right", feet[3]+quantity)
}

func TestLevellingFromFiveDegrees(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		file := scenario.Load(t, machine)
		weightN := plant.Section.Of(file).MassKG * 9.81
		worstDeg, lightest, longest := 0.0, 1.0, time.Duration(0)
		for seed := range uint64(12) {
			r := scenario.New(t, file, seed)
			r.Set("ground.slope_deg", 5)
			r.Set("ground.uphill_deg", float64(seed)*30)
			r.Set(feet[seed%4]+".hollow_m", 0.04)
			r.Start("outriggers")
			c := newChart(r, "Outriggers: levelling from a 5° slope with a hollow under one foot, then stowing", 100*time.Millisecond).
				panel("degrees", "roll", "chassis.roll_deg", "pitch", "chassis.pitch_deg")
			feetPanel(c, "stroke, m", ".stroke_m")
			feetPanel(c, "bar", ".cylinder_bar")

			r.Control("pdu.level", 1)
			longest = max(longest, r.Until(time.Minute, "level", func() bool { return r.Phase("outriggers") == "level" }))
			r.Control("pdu.level", 0)
			r.Wait(2 * time.Second)
			worstDeg = max(worstDeg, tiltDeg(r))
			for _, foot := range feet {
				lightest = min(lightest, r.Value(foot+".force_n")/weightN)
			}

			r.Control("pdu.stow", 1)
			r.Until(time.Minute, "stowed", func() bool { return r.Phase("outriggers") == "stowed" })
			if seed == 1 {
				c.save(t, "outriggers")
			}
		}
		within(t, "worst tilt, °", worstDeg, 0, 0.3)
		within(t, "lightest foot's share of the weight", lightest, 0.08, 1)
		within(t, "longest levelling, s", longest.Seconds(), 0, 30)
	})
}

func TestLevellingStopsWhenLetGoAndFeetOutBlockTravel(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers")
		r.Control("pdu.level", 1)
		r.Wait(1500 * time.Millisecond)
		r.Control("pdu.level", 0)
		r.Wait(500 * time.Millisecond)
		strokeM := r.Value("foot_fl.stroke_m")
		within(t, "stroke when let go, m", strokeM, 0.08, 0.2)
		r.Select("travel")
		levers(r, 100, 100)
		r.Wait(3 * time.Second)
		within(t, "further stroke, m", r.Value("foot_fl.stroke_m")-strokeM, 0, 0)
		within(t, "distance driven, m", r.Value("tracks.north_m"), 0, 0)
	})
}
