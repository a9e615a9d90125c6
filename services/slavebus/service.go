// Package slavebus is the master of the AVSURO slave bus. It polls the blocks,
// publishes their readings, and holds their outputs on leases: with no
// controller and no broker, it still makes them safe by itself.
package slavebus

import (
	"context"
	"errors"
	"fmt"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Service runs a master for each line.
var Service = actor.Service{Name: "slavebus", HoldsStop: true, Run: func(ctx context.Context, env *actor.Env) error {
	lines := *Section.Of(env.Machine)
	for i := range lines {
		m := newMaster(ctx, env, &lines[i])
		env.Go(func() error { return m.run(ctx) })
	}
	return nil
}}

func newMaster(ctx context.Context, env *actor.Env, config *Line) *master {
	m := &master{Line: config, env: env, inbox: env.Bus.Inbox(ctx), latch: env.EStop.Watch(ctx)}
	m.line = env.Line(config.Settings, m.explain)
	for i := range config.Blocks {
		b := newBlock(&config.Blocks[i])
		b.revoke(mono.Now(), "the slavebus service started")
		m.blocks = append(m.blocks, b)
		bus.Subscribe(m.inbox, bus.SetOutputs, string(b.Name), func(c bus.Msg[*pb.SetOutputs]) { c.Reply(m.setOutputs(b, c)) })
		if b.cameras == nil {
			continue
		}
		bus.Subscribe(m.inbox, bus.CameraFrame, string(b.Name), func(c bus.Msg[*pb.CameraFrame]) {
			if err := b.cameras.accept(c, m.barred(b)); err != nil {
				c.Reply(err)
			}
		})
	}
	m.watchdog = newWatchdog(m)
	return m
}

// barred says why the block may not move anything now.
func (m *master) barred(b *block) error {
	switch {
	case m.env.EStop.Engaged():
		return estop.ErrEngaged
	case !b.online:
		return fmt.Errorf("%s is offline; see `manifold status`", b.Name)
	}
	return nil
}

func (m *master) setOutputs(b *block, c bus.Msg[*pb.SetOutputs]) error {
	start := mono.Time(c.Data.LeaseStartNs)
	if start != 0 {
		if err := m.barred(b); err != nil {
			return err
		}
		if m.env.Machine.Has("controller") && c.Sender() != "controller" {
			return errors.New("on this machine only the controller sets outputs; use `manifold io` to drive one by hand")
		}
	}
	command, err := b.Command(c.Data.Outputs)
	if err != nil {
		return err
	}
	before := b.lease
	err = b.lease.renew(command, start, c.Envelope, mono.Now())
	if err == nil && b.controlReadAt == 0 && b.lease.command() != before.command() {
		b.controlReadAt = mono.Time(c.Data.ControlReadNs)
	}
	b.unpublished = b.unpublished || b.lease.fence != before.fence || b.lease.start != before.start
	if err == nil && start == 0 && b.moves(command) {
		return errors.New("with no lease_start_ns the outputs stay safe; give the time at which the lease began")
	}
	return err
}

func (m *master) explain(device string, frame []byte, sent bool) string {
	for _, b := range m.blocks {
		switch {
		case string(b.Name) != device:
		case !sent:
			return b.wire.ExplainReply(frame)
		case frame[1] != 0:
			return b.wire.ExplainRequest(frame)
		}
	}
	return "to nobody, to find out whether the adapter hears itself"
}
