package plant_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/plant"
	"manifold/plant/internal/plot"
)

// oilWarningC is the default limit of FAIL_ALARM_OIL_T0C.
const oilWarningC = 70

// hammer works at full power, with a pause of ten seconds in each minute to move the boom.
func hammer(r *scenario.Run, minutes int) {
	for minute := range minutes {
		r.Control("pdu.run", 1)
		r.Wait(50 * time.Second)
		r.Control("pdu.run", 0)
		r.Control("pdu.left_x", float64(100-200*(minute%2)))
		r.Wait(10 * time.Second)
		r.Control("pdu.left_x", 0)
	}
}

func TestOilStaysUnderItsWarningThroughAnHoursHeavyWork(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "outriggers").Level("high_power")
		r.Set("air.temperature_c", 35)
		r.Period = scenario.SlowTick
		hottest := peak(r, func() float64 { return r.Value("oil.temperature_c") })
		hammer(r, 60)
		within(t, "hottest oil, °C", *hottest, 50, oilWarningC)

		r.Set("oil.cooler_strength", 0)
		hammer(r, 10)
		within(t, "ten minutes later with the coolers blocked, °C", *hottest, oilWarningC, 127)
	})
}

var algorithms = []string{"energy_saving", "direct", "preventive_1", "preventive_2", "compound", "powerful_1", "powerful_2", "limited", "main"}

func TestNineAlgorithmsGiveNineFanTraces(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		var charts []*chart
		for _, algorithm := range algorithms {
			file := scenario.Load(t, machine, "algorithm: powerful_2, on_c: 50, off_c: 44", "algorithm: "+algorithm+", on_c: 52, off_c: 45")
			plant.Section.Of(file).Oil.CapacityKJPerC /= 3 // the same story, three times as short
			r := scenario.New(t, file, 1).Start("outriggers").Level("high_power")
			r.Period = scenario.SlowTick
			c := newChart(r, "Cooling: six minutes of hammering and three of rest, with a third of the oil", 3*time.Second).
				panel("").line(algorithm, func() float64 { return r.Plant.Output("fans.ao1") }).
				line(algorithm, func() float64 { return r.Plant.Output("fans.ao2") }).
				panel("", algorithm, "oil.fans_percent").panel("", algorithm, "oil.temperature_c")
			r.Control("pdu.run", 1)
			r.Wait(6 * time.Minute)
			r.Control("pdu.run", 0)
			r.Wait(3 * time.Minute)
			charts = append(charts, c)
		}

		closest := math.Inf(1)
		for i, a := range charts {
			for j, b := range charts[:i] {
				apart := meanGap(a.Panels[0].Lines, b.Panels[0].Lines)
				if closest = min(closest, apart); apart < 3 {
					t.Errorf("%s and %s differ by only %.1f %% of fan speed", algorithms[i], algorithms[j], apart)
				}
			}
		}
		t.Logf("%s: the closest two differ by %.1f %% of fan speed on average", t.Name(), closest)

		all := *charts[0]
		all.Panels = nil
		oil := plot.Panel{Unit: "oil, °C"}
		for group := range slices.Chunk(charts, 3) {
			fans := plot.Panel{Unit: "fans, %"}
			for _, c := range group {
				fans.Lines, oil.Lines = append(fans.Lines, c.Panels[1].Lines[0]), append(oil.Lines, c.Panels[2].Lines[0])
			}
			all.Panels = append(all.Panels, fans)
		}
		all.Panels = append(all.Panels, oil)
		all.save(t, "cooling")
	})
}

func meanGap(a, b []plot.Line) (gap float64) {
	for fan := range a {
		for i, speed := range a[fan].Y {
			gap += math.Abs(speed-b[fan].Y[i]) / float64(len(a)*len(a[fan].Y))
		}
	}
	return gap
}

func TestCutOilSensorMeansFullCooling(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) {
		r := start(t, machine, "travel")
		for _, step := range []struct {
			wire plant.Wire
			fans float64
		}{{plant.Sound, 0}, {plant.Cut, 100}, {plant.Sound, 0}, {plant.Shorted, 100}} {
			if err := r.Plant.SetWire("fans.ai1", step.wire); err != nil {
				t.Fatal(err)
			}
			r.Wait(time.Second)
			within(t, "fans, %", r.Value("oil.fans_percent"), step.fans, step.fans)
		}
	})
}
