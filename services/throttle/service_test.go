package throttle_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/throttle"
	"manifold/services/throttle/sim"
)

func run(t *testing.T, keys string, test func(*testing.T, *servicetest.Machine)) {
	t.Helper()
	servicetest.Run(t, servicetest.Setup{
		File:     "machine: rig\nthrottle: [{name: levers, port: a, stale_after: 100ms, " + keys + "}]",
		Services: []actor.Service{throttle.Service}, Simulators: []simkit.Simulator{sim.Simulator},
	}, test)
}

func after(m *servicetest.Machine, d time.Duration) *pb.ThrottleState {
	time.Sleep(d)
	return servicetest.State(m, bus.ThrottleState, "levers")
}

func TestLayouts(t *testing.T) {
	run(t, "layout: twin", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "left", "50")
		m.Set("levers", "right", "-12.5")
		if s := after(m, 1200*time.Millisecond); !s.Valid || s.GetLeftPercent() != 50 || s.GetRightPercent() != -12.5 || s.GetRateHz() != 50 || s.AngleDeg != nil {
			t.Fatal(s)
		}
		m.Set("levers", "left", "348")
		if s := after(m, 50*time.Millisecond); !s.Online || s.Valid || s.LeftPercent != nil || !strings.Contains(s.Problem, "layout") {
			t.Fatal(s)
		}
	})
	run(t, "layout: azimuth", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "angle", "348")
		m.Set("levers", "speed", "-93.4")
		if s := after(m, 50*time.Millisecond); !s.Valid || s.GetAngleDeg() != 348 || s.GetSpeedPercent() != -93.4 || s.LeftPercent != nil {
			t.Fatal(s)
		}
	})
	run(t, "levers: 1", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "right", "999")
		if s := after(m, 50*time.Millisecond); !s.Valid || s.LeftPercent == nil || s.RightPercent != nil {
			t.Fatal(s)
		}
	})
}

func TestOnlyAlarmsVoidASentence(t *testing.T) {
	run(t, "", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "state", "0x44")
		if s := after(m, 50*time.Millisecond); !s.Valid || !slices.Equal(s.Warnings, []string{"angle_sensor_0_failed", "angle_sensors_disagree"}) {
			t.Fatal(s)
		}
		m.Set("levers", "state", "1")
		if s := after(m, 50*time.Millisecond); s.Valid || s.LeftPercent != nil || !slices.Equal(s.Alarms, []string{"speed_failed"}) {
			t.Fatal(s)
		}
	})
}

func TestASilentLeverIsNotRepublished(t *testing.T) {
	run(t, "", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "left", "50")
		time.Sleep(time.Second)
		states := servicetest.Collect(m, bus.ThrottleState, "levers")
		m.Set("levers", "mute", "on")
		lastByte := mono.Now().Add(5 * time.Millisecond)
		if s := after(m, 110*time.Millisecond); s.Online || s.LeftPercent != nil {
			t.Fatal(s)
		}
		time.Sleep(2 * time.Second)
		for _, s := range states() {
			if s.Stamp > lastByte && (s.Data.Online || s.Data.LeftPercent != nil) {
				t.Fatal(s.Data)
			}
		}
		if problems := m.Problems("throttle"); !strings.Contains(problems, "sends nothing") {
			t.Fatal(problems)
		}
	})
}

func TestBrokenSentencesMoveNothingAndCostNoGoodOne(t *testing.T) {
	run(t, "", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "period", "1h")
		time.Sleep(time.Second)
		states := servicetest.Collect(m, bus.ThrottleState, "levers")
		broken := []string{"$LAT0,50.0,5", "$LAT0,50.0,50.0,0\r\n", "$LAT0,50.0,50.0*69\r\n", "$LAT0,,50.0,0*6E\r\n",
			"$LAT0,NaN,50.0,0*0F\r\n", "$LAT0,1e2,50.0,0*08\r\n", "$LAT0,50.0,50.0,0*", "\x00\xff\xff"}
		for _, text := range broken {
			m.Set("levers", "raw", text+"$LAT0,1.0,2.0,0*76\r\n")
		}
		good := 0
		for _, s := range states() {
			if s.Data.Online {
				if good++; s.Data.GetLeftPercent() != 1 || s.Data.GetRightPercent() != 2 {
					t.Error(s.Data)
				}
			}
		}
		if good != len(broken) {
			t.Fatalf("%d of %d good sentences came through", good, len(broken))
		}
	})
}

func TestNoiseAndPiecesLoseNothing(t *testing.T) {
	for _, fault := range []string{"stray", "pieces", "babble"} {
		run(t, "", func(t *testing.T, m *servicetest.Machine) {
			m.Set("levers", "period", "40ms")
			m.Set("levers", fault, "on")
			if s := after(m, 3*time.Second); !s.Valid || s.GetRateHz() < 22 {
				t.Fatal(fault, s)
			}
			if noise := servicetest.State(m, bus.Health, "throttle").Lines[0].NoiseBytes; (noise > 0) != (fault != "pieces") {
				t.Fatal(fault, noise)
			}
		})
	}
}

func TestUnplugAndReturn(t *testing.T) {
	run(t, "", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "unplug", "on")
		if s := after(m, time.Minute); s.Online || !strings.Contains(m.Problems("throttle"), "not there") {
			t.Fatal(s, m.Problems("throttle"))
		}
		m.Set("levers", "unplug", "off")
		if s := after(m, 300*time.Millisecond); !s.Valid || m.Problems("throttle") != "" {
			t.Fatal(s, m.Problems("throttle"))
		}
	})
}

func TestASlowLeverIsWarnedOf(t *testing.T) {
	run(t, "", func(t *testing.T, m *servicetest.Machine) {
		m.Set("levers", "period", "80ms")
		time.Sleep(3 * time.Second)
		if problems := m.Problems("throttle"); !strings.Contains(problems, "raise stale_after") {
			t.Fatal(problems)
		}
	})
}
