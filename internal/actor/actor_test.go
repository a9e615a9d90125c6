package actor_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/servicetest"
)

func TestAFailingServiceIsRestartedWithBackOffAndAlone(t *testing.T) {
	starts, sessions := make(chan time.Time, 100), make(chan string, 100)
	var steadyRuns atomic.Int32
	services := []actor.Service{
		{Name: "steady", Run: func(context.Context, *actor.Env) error { steadyRuns.Add(1); return nil }},
		{Name: "shaky", Run: func(_ context.Context, env *actor.Env) error {
			starts <- time.Now()
			sessions <- env.Bus.Session()
			switch n := len(starts); {
			case n > 8:
			case n%2 == 0:
				env.Go(func() error { panic("in a part") })
			default:
				return errors.New("no luck")
			}
			return nil
		}},
	}
	servicetest.Run(t, servicetest.Setup{File: "machine: rig", Services: services}, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(200 * time.Millisecond)
		if problems := m.Problems("shaky"); !strings.Contains(problems, "panic: in a part") {
			t.Fatal(problems)
		}
		time.Sleep(time.Minute)
		var pausesMs []int64
		for last, session := <-starts, <-sessions; len(starts) > 0; {
			next, nextSession := <-starts, <-sessions
			if nextSession == session {
				t.Error("a restart kept its session, so others would not notice it")
			}
			pausesMs, last, session = append(pausesMs, next.Sub(last).Milliseconds()), next, nextSession
		}
		health := servicetest.State(m, bus.Health, "shaky")
		if !slices.Equal(pausesMs, []int64{100, 200, 400, 800, 1600, 3200, 5000, 5000}) || health.Restarts != 8 || len(health.Problems) > 0 || steadyRuns.Load() != 1 {
			t.Fatal(pausesMs, health, steadyRuns.Load())
		}
	})
}

func TestTheStopReachesAServiceThatWasDownAndSoDoesTheReset(t *testing.T) {
	var engagedAtStart atomic.Bool
	mover := actor.Service{Name: "mover", HoldsStop: true, Run: func(_ context.Context, env *actor.Env) error {
		engagedAtStart.Store(env.EStop.Engaged())
		return nil
	}}
	servicetest.Run(t, servicetest.Setup{File: "machine: rig", Services: []actor.Service{mover}}, func(t *testing.T, m *servicetest.Machine) {
		for _, engage := range []bool{true, false} {
			m.Stop("mover")
			err := m.Client.Reset(t.Context())
			if engage {
				err = m.Client.EmergencyStop(t.Context(), "test")
			}
			m.Stop("broker") // so that only the disk can tell
			if m.Start("mover"); err != nil || engagedAtStart.Load() != engage {
				t.Fatal(engage, err)
			}
			m.Start("broker")
			time.Sleep(time.Second)
		}
	})
}
