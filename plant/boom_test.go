package plant_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/services/controller"
	"manifold/services/controller/modes"
)

func tip(r *scenario.Run) [3]float64 {
	return [3]float64{r.Value("boom.x_m"), r.Value("boom.y_m"), r.Value("boom.z_m")}
}

// place puts the tip at a point by hand, and lets the controller see it there.
func place(r *scenario.Run, at [3]float64) {
	boom := controller.Section.Of(r.Machine).Modes.Boom
	out, up := math.Hypot(at[0], at[1])-boom.PivotOffsetM, at[2]-boom.PivotHeightM
	r.Set("boom.lift_deg", math.Atan2(up, out)*180/math.Pi)
	r.Set("boom.reach_m", math.Hypot(out, up)-boom.LengthM)
	r.Set("boom.slew_deg", math.Atan2(at[1], at[0])*180/math.Pi)
	r.Wait(2 * time.Second)
}

// sticks move the tip along x, y and z while the tip switch is on.
var sticks = [3]string{"pdu.left_y", "pdu.left_x", "pdu.right_y"}

func TestBoomTipKeepsToATwoMetreLine(t *testing.T) {
	type line struct{ from, direction [3]float64 }
	lines := map[string][]line{
		"roin-100": {{[3]float64{1.9, 0, 1.8}, [3]float64{1, 0, 0}}, {[3]float64{2.8, 0, 0.5}, [3]float64{0, 0, 1}},
			{[3]float64{2.8, -1, 1.5}, [3]float64{0, 1, 0}}, {[3]float64{2.2, -0.6, 0.8}, [3]float64{0.6, 0.64, 0.48}}},
		"roin-200": {{[3]float64{2.8, 0, 2}, [3]float64{1, 0, 0}}, {[3]float64{3.6, 0, 0.8}, [3]float64{0, 0, 1}},
			{[3]float64{3.6, -1, 2}, [3]float64{0, 1, 0}}, {[3]float64{3, -0.6, 1.2}, [3]float64{0.6, 0.64, 0.48}}},
	}
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("boom")
		r.Control("pdu.tip", 1)
		for i, l := range lines[machine] {
			place(r, l.from)
			var alongM, offM, worstM float64
			c := newChart(r, "Boom: the tip along a slanting 2 m line, and back", 100*time.Millisecond).
				panel("degrees", "lift", "boom.lift_deg", "slew", "boom.slew_deg").panel("m", "reach", "boom.reach_m").
				line("along the line", func() float64 { return alongM }).
				panel("cm").line("off the line", func() float64 { return 100 * offM })
			for _, sign := range []float64{1, -1} {
				from := tip(r)
				for axis, stick := range sticks {
					// The dead band comes off each axis, so it is added to keep the direction.
					if share := sign * l.direction[axis]; share != 0 {
						r.Control(stick, share*95+math.Copysign(5, share))
					}
				}
				measure := func() float64 {
					gone, squared := 0.0, 0.0
					for axis, at := range tip(r) {
						gone += (at - from[axis]) * l.direction[axis]
						squared += (at - from[axis]) * (at - from[axis])
					}
					alongM, offM = gone+1-sign, math.Sqrt(max(0, squared-gone*gone))
					worstM = max(worstM, offM)
					return math.Abs(gone)
				}
				r.Until(time.Minute, "the tip has gone 2 m", func() bool { return measure() >= 2 })
				for _, stick := range sticks {
					r.Control(stick, 0)
				}
				r.Until(time.Second, "the boom stands", func() bool { measure(); return r.Value("reach.flow_lpm") == 0 && r.Value("lift.flow_lpm") == 0 })
			}
			within(t, fmt.Sprintf("cm off the line along %v", l.direction), 100*worstM, 0, 5)
			if i == len(lines[machine])-1 {
				c.save(t, "boom")
			}
		}
	})
}

func TestBoomVisitsItsWaypoints(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("boom")
		var nearness []*float64
		for _, p := range controller.Section.Of(r.Machine).Modes.Boom.Waypoints {
			nearness = append(nearness, peak(r, func() float64 {
				at := tip(r)
				return -math.Hypot(math.Hypot(at[0]-p.XM, at[1]-p.YM), at[2]-p.ZM)
			}))
		}
		r.Control("pdu.path", 1)
		r.Until(time.Minute, "the path is done", func() bool { return r.Phase("boom") == "path_done" })
		for _, near := range nearness {
			within(t, "cm from a waypoint", -100**near, 0, 6)
		}
	})
}

// room is how far inside each limit the boom truly is, in metres or degrees.
func room(r *scenario.Run, boom *modes.Boom) map[string]float64 {
	radiusM, heightM, zone := r.Value("boom.radius_m"), r.Value("boom.z_m"), boom.Zone
	left := map[string]float64{
		"max radius": *zone.MaxRadiusM - radiusM, "min radius": radiusM - *zone.MinRadiusM,
		"max height": *zone.MaxHeightM - heightM, "min height": heightM - *zone.MinHeightM,
	}
	for name, joint := range map[string]*modes.Joint{"boom.lift_deg": &boom.Lift, "boom.reach_m": &boom.Reach, "boom.slew_deg": boom.Slew} {
		left[name] = min(joint.Max-r.Value(name), r.Value(name)-joint.Min)
	}
	if sector := zone.Sectors[0]; r.Value("boom.slew_deg") >= sector.FromDeg {
		left["sector radius"], left["sector height"] = *sector.MaxRadiusM-radiusM, *sector.MaxHeightM-heightM
	}
	return left
}

// wander works the boom through random lever sequences, each starting where the
// last one ended, and checks that it met every limit and passed none.
func wander(t *testing.T, machine string, sequences int) {
	t.Helper()
	r := start(t, machine, "outriggers").Level("boom")
	boom, random := controller.Section.Of(r.Machine).Modes.Boom, rand.New(rand.NewPCG(4, 4))
	least := map[string]float64{}
	r.Watch(func() {
		for limit, left := range room(r, boom) {
			if was, seen := least[limit]; !seen || left < was {
				least[limit] = left
			}
		}
	})
	var leaning [3]float64
	for n := range sequences {
		// The hands lean one way for a while, or the boom would never get to a limit.
		if n%12 == 0 {
			for axis, stick := range sticks {
				leaning[axis] = float64(2*random.IntN(2) - 1)
				r.Control(stick, 0)
			}
			r.Control("pdu.tip", float64(random.IntN(3)/2))
			r.Wait(3 * scenario.Tick)
		}
		for range 1 + random.IntN(4) {
			axis := random.IntN(3)
			r.Control(sticks[axis], leaning[axis]*[]float64{100, 100, 100, 100 * random.Float64(), 0, -100}[random.IntN(6)])
			r.Wait(time.Duration(1+random.IntN(40)) * scenario.Tick)
		}
	}
	if !r.Armed || len(least) != 9 {
		t.Errorf("armed is %v, and only %d limits were in force", r.Armed, len(least))
	}
	for limit, left := range least {
		met := 0.15
		if limit == "boom.lift_deg" || limit == "boom.slew_deg" {
			met = 3
		}
		within(t, "least room to "+limit, left, 0, met)
	}
}

func TestBoomStaysInItsZone(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) { wander(t, machine, 600) })
}

func TestOverloadedBoomOnlyComesIn(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("boom")
		limitBar := controller.Section.Of(r.Machine).Modes.Boom.Load.LimitBar
		r.Set("boom.load_kg", 3*r.Value("boom.load_kg"))
		levers(r, 0, 100)
		r.Wait(20 * time.Second)
		within(t, "bar where reaching out ends", r.Value("boom.cylinder_bar"), 0.95*limitBar, 1.02*limitBar)
		levers(r, 0, -100)
		r.Wait(10 * time.Second)
		within(t, "reach after drawing in, m", r.Value("boom.reach_m"), 0, 0.1)
	})
}
