package vitals_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/servicetest"
	"manifold/internal/vitals"
	"manifold/services/throttle"
)

func TestEachWayOfFailingIsToldApart(t *testing.T) {
	hangs := actor.Service{Name: "controller", Run: func(ctx context.Context, _ *actor.Env) error { <-ctx.Done(); return nil }}
	fails := actor.Service{Name: "gate", Run: func(context.Context, *actor.Env) error { return errors.New("broken") }}
	setup := servicetest.Setup{File: "machine: rig\nthrottle: [{name: levers, port: /dev/absent}]", Services: []actor.Service{throttle.Service, hangs, fails}}
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		began := time.Now()
		time.Sleep(8 * time.Second)
		want := map[string]vitals.Status{"broker": vitals.Running, "throttle": vitals.Running,
			"controller": vitals.Stuck, "gate": vitals.Restarting, "video": vitals.Silent}
		for _, role := range []string{bus.RoleOperator, bus.RoleTap} {
			conn := m.Connect(role)
			for service, status := range want {
				// The failing service runs for an instant every 5 s, from 6.3 s on. Probe between those.
				time.Sleep(5*time.Second - time.Since(began)%(5*time.Second))
				verdicts := vitals.Probe(t.Context(), conn, []string{service}, 700*time.Millisecond)
				if verdicts[0].Status != status || vitals.AllWell(verdicts) != (service == "broker") {
					t.Errorf("as %s: %v, want %s", role, verdicts, status)
				}
			}
		}
	})
}
