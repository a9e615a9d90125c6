package client_test

import (
	"context"
	"iter"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults"
	"manifold/services/slavebus"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
	"manifold/services/video"
)

const file = `
machine: rig
throttle: [{name: levers, port: a}]
slavebus: [{port: b, blocks: [{name: cams, type: POW-4RS, address: 1}]}]
video: {blocks: [{block: cams, cameras: [{name: front, socket: 1}]}]}
`

func await[T any](t *testing.T, what string, states iter.Seq2[T, error], fits func(T) bool) {
	t.Helper()
	for state, err := range states {
		if err != nil {
			t.Fatal(what, err)
		}
		if fits(state) {
			return
		}
	}
	t.Fatal("never saw", what)
}

func TestEachWatchFollowsItsSubject(t *testing.T) {
	setup := servicetest.Setup{File: file, Simulators: []simkit.Simulator{slavesim.Simulator, throttlesim.Simulator},
		Services: []actor.Service{slavebus.Service, throttle.Service, video.Service, faults.Service}}
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		ctx, stop := context.WithTimeout(t.Context(), 10*time.Second)
		defer stop()
		c := m.Client
		m.Set("levers", "left", "40")
		await(t, "the lever", c.WatchThrottle(ctx, "levers"), func(s *pb.ThrottleState) bool { return s.GetLeftPercent() == 40 })
		await(t, "the block", c.WatchBlock(ctx, "cams"), (*pb.BlockState).GetOnline)
		await(t, "the camera", c.WatchCamera(ctx, "front"), (*pb.CameraState).GetOnline)

		m.Set("levers", "mute", "on")
		await(t, "the event", c.WatchFaultEvents(ctx), func(e *pb.FaultEvent) bool { return e.GetFault().GetName() == "FAIL_LEVER" })
		await(t, "the vector", c.WatchFaults(ctx), func(s *pb.FaultsState) bool { return s.GetVector() == 1<<39 })
	})
}
