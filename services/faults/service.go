// Package faults is the service that keeps the fault vector.
package faults

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
)

const (
	tick = 20 * time.Millisecond
	// A block that has never answered is given this long, as services start in any order.
	startGrace = time.Second
)

// Service publishes the vector at once when it changes, and every period.
var Service = actor.Service{Name: "faults", Always: true, HoldsStop: true, Run: run}

func run(ctx context.Context, env *actor.Env) error {
	readings, seen := wiring.NewReadings(env.Machine.Catalog), map[string]bool{}
	in := env.Bus.Inbox(ctx)
	bus.Subscribe(in, bus.BlockState, bus.Any, func(m bus.Msg[*pb.BlockState]) { readings.Update(m.Device, m.Data, m.Stamp) })
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var last *pb.FaultsState
	var published mono.Time
	for started := mono.Now(); ; {
		now, state := mono.Now(), &pb.FaultsState{}
		for _, d := range env.Machine.Catalog.Devices {
			if readings.Alive(d.Name, now) {
				seen[d.Name] = true
			} else if d.Service == "slavebus" && (seen[d.Name] || now.Sub(started) > startGrace) {
				state.Vector |= 1
				state.Active = append(state.Active, &pb.Fault{Name: "FAIL_CONNECTION", Source: d.Name, Reaction: pb.FaultReaction_FAULT_REACTION_WARN,
					Meaning: "A block on the slave bus does not answer.", Cure: "Check its power, cable and address switch."})
			}
		}
		if !proto.Equal(state, last) || now.Sub(published) > bus.FaultsState.Period-tick {
			bus.Publish(env.Bus, bus.FaultsState, "", state)
			last, published = state, now
		}
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}
