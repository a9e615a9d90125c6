package demo

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/machines"
	"manifold/plant"
	"manifold/services/antenna"
	antennasim "manifold/services/antenna/sim"
	_ "manifold/services/console" // its section is in the file
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/gate"
	gatesim "manifold/services/gate/sim"
	"manifold/services/gyro"
	gyrosim "manifold/services/gyro/sim"
	"manifold/services/recorder"
	"manifold/services/slavebus"
	blocksim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	leversim "manifold/services/throttle/sim"
	"manifold/services/video"
	videosim "manifold/services/video/sim"
)

func TestDaysJobOnTheRealServices(t *testing.T) {
	file, err := machines.Files.ReadFile("roin-200.yaml")
	if err != nil {
		t.Fatal(err)
	}
	servicetest.Run(t, servicetest.Setup{File: string(file),
		Services: []actor.Service{slavebus.Service, throttle.Service, gyro.Service, gate.Service, antenna.Service, video.Service,
			recorder.Service, faults.Service, controller.Service},
		Simulators: []simkit.Simulator{blocksim.Simulator, leversim.Simulator, gyrosim.Simulator, gatesim.Simulator, antennasim.Simulator,
			videosim.Simulator, plant.Simulator},
	}, func(t *testing.T, m *servicetest.Machine) {
		truth := m.Rig.Device(plant.DeviceName).(*plant.Live).Value
		ctx, fail := context.WithCancelCause(t.Context())
		defer fail(nil)
		began := mono.Now()
		rearmed := 0.0
		var tiltsDeg, heightsM, oilC []float64
		h := &Hands{Ctx: ctx, Client: m.Client, Rig: m.Rig, fail: fail, say: func(text string) {
			t.Logf("%5.1f s  %s", mono.Since(began).Seconds(), text)
			if strings.HasPrefix(text, "Back to neutral") {
				rearmed++
			} else if strings.HasPrefix(text, "Level") && rearmed == 0 {
				time.AfterFunc(2*time.Second, func() { m.Set("tilt", "mute", "on") })
				time.AfterFunc(3*time.Second, func() { m.Set("tilt", "mute", "off") })
			}
			tiltsDeg = append(tiltsDeg, math.Hypot(truth("chassis.roll_deg"), truth("chassis.pitch_deg")))
			heightsM, oilC = append(heightsM, truth("boom.z_m")), append(oilC, truth("oil.temperature_c"))
		}}
		if err := DaysJob(h); err != nil {
			t.Fatal(err)
		}
		for _, fault := range servicetest.State(m, bus.FaultsState, "").Active {
			if fault.Source != "console" { // it needs a real socket, so it is not running
				t.Errorf("the job ends with %s from %s", fault.Name, fault.Source)
			}
		}
		for what, c := range map[string]struct{ got, low, high float64 }{
			"metres driven":               {math.Hypot(truth("tracks.north_m"), truth("tracks.east_m")), 7, 12},
			"armings after the cut cable": {rearmed, 1, 1},
			"least tilt":                  {slices.Min(tiltsDeg), 0, 0.3},
			"lowest tip":                  {slices.Min(heightsM), 0.55, 0.65},
			"oil warmed by the work":      {slices.Max(oilC) - oilC[0], 0.3, 10},
			"reach at the end":            {truth("boom.reach_m"), 0, 0.15},
			"a foot at the end":           {truth("foot_rl.stroke_m"), 0, 0.02},
			"rpm at the end":              {truth("drive.rpm"), 0, 50},
		} {
			if c.got < c.low || c.got > c.high {
				t.Errorf("%s: %.3g, want %g to %g", what, c.got, c.low, c.high)
			}
		}
	})
}
