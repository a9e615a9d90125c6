// Package controller is the service that turns controls into motion. The
// deciding is done by package core; this one feeds it from the bus, sends out
// its leases, and records its steps for a replay.
package controller

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/display"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

const (
	// tick is how often leases are renewed and ramps move on.
	tick = 20 * time.Millisecond
	// leaseLife outlasts two lost renewals, and leaves the slave bus time to act within 100 ms.
	leaseLife = 75 * time.Millisecond

	journalEvery    = 180 * time.Millisecond
	maxJournalSteps = 100
	maxNameBytes    = 100
)

// Service is the controller.
var Service = actor.Service{Name: "controller", HoldsStop: true, Run: run}

type service struct {
	env     *actor.Env
	stepper *Stepper
	sender  sender
	latch   *estop.Watcher

	due      bool
	nextTick mono.Time
	// stopButton was pressed, and the latch has not engaged yet.
	stopButton string

	reported             *pb.ControllerState
	reportAt, journalAt  mono.Time
	stepsSinceTheJournal int
}

func run(ctx context.Context, env *actor.Env) error {
	stepper, err := NewStepper(env.Machine)
	if err != nil {
		return err
	}
	s := &service{env: env, stepper: stepper, sender: sender{conn: env.Bus}, latch: env.EStop.Watch(ctx)}
	in := env.Bus.Inbox(ctx)
	s.subscribe(in)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-s.latch.C:
			s.due = true
		case <-timer.C:
			s.due = true
		case <-ctx.Done():
			s.nextTick, s.reportAt = 0, 0
			s.step(core.Command{Kind: core.Shutdown})
			s.publishJournal()
			return nil
		}
		// What already waits is newer, and may be all that keeps an input fresh.
		in.Drain()
		if s.due {
			s.step()
		}
		timer.Reset(mono.Until(s.stepper.Due(s.nextTick)))
	}
}

func (s *service) subscribe(in *bus.Inbox) {
	heed := func(urgency Urgency) {
		if s.due = s.due || urgency == Soon; urgency == Now {
			s.step()
		}
	}
	for _, device := range s.env.Machine.Catalog.Devices {
		if len(device.Inputs)+len(device.Outputs) > 0 {
			in.SubscribeDevice(device.Service, device.Name, func(m bus.Msg[proto.Message]) { heed(s.stepper.Observe(mono.Now(), m)) })
		}
	}
	bus.Subscribe(in, bus.FaultsState, "", func(m bus.Msg[*pb.FaultsState]) { heed(s.stepper.ObserveFaults(mono.Now(), m)) })

	plain := func(topic bus.Topic[*pb.Empty], kind core.Kind) {
		bus.Subscribe(in, topic, "", func(m bus.Msg[*pb.Empty]) { s.obey(m.Envelope, core.Command{Kind: kind}) })
	}
	plain(bus.Arm, core.Arm)
	plain(bus.Disarm, core.Disarm)
	plain(bus.EngineStart, core.EngineStart)
	plain(bus.EngineStop, core.EngineStop)
	bus.Subscribe(in, bus.SelectMode, "", func(m bus.Msg[*pb.ControllerSelectMode]) {
		s.obey(m.Envelope, core.Command{Kind: core.SelectMode, Mode: m.Data.Mode})
	})
	bus.Subscribe(in, bus.ManualOutput, "", func(m bus.Msg[*pb.ControllerManual]) {
		s.obey(m.Envelope, core.Command{
			Kind: core.Manual, Output: m.Data.Output, Value: m.Data.Value,
			LeaseStart: mono.Time(m.Data.LeaseStartNs), Deadline: m.Deadline,
		})
	})
}

func (s *service) obey(e bus.Envelope, command core.Command) {
	if len(command.Mode)+len(command.Output) > maxNameBytes {
		e.Reply(bus.Refusal{"the name is too long to be one of this machine's"})
		return
	}
	// The state goes out before the reply, so that whoever asked finds it changed.
	if command.Sent = e.Stamp; command.Kind != core.Manual {
		s.reportAt = 0
	}
	var refusal bus.Refusal
	for _, reason := range s.step(command).Replies[0] {
		refusal = append(refusal, display.Reason(reason.Proto()))
	}
	if refusal != nil {
		e.Reply(refusal)
	} else {
		e.Reply(nil)
	}
}

func (s *service) step(commands ...core.Command) *core.Outputs {
	tripped, engaged := s.latch.Poll()
	if tripped || engaged {
		s.stopButton = ""
	}
	now, controlReadAt := mono.Now(), s.stepper.controlReadAt
	out := s.stepper.Step(now, tripped || engaged || s.stopButton != "", s.env.Bus.Session(), commands...)
	renew := now >= s.nextTick
	if renew {
		s.nextTick = now.Add(tick)
	}
	s.sender.send(out, now, controlReadAt, renew)
	if out.EStop != "" {
		s.stopButton = out.EStop
	}
	// It is sent until the latch has it, however briefly the button was down.
	if out.EStop != "" || renew && s.stopButton != "" {
		bus.Send(s.env.Bus, bus.EmergencyStop, "", &pb.EmergencyStop{Reason: "button " + s.stopButton}, 0)
	}
	s.due = false

	if now >= s.reportAt || out.Armed != s.reported.Armed || out.Mode != s.reported.Mode || tripped {
		s.report(now)
	}
	if s.stepsSinceTheJournal++; now >= s.journalAt || s.stepsSinceTheJournal >= maxJournalSteps {
		s.publishJournal()
	}
	return out
}

func (s *service) report(now mono.Time) {
	state := s.stepper.Report()
	switch was := s.reported.GetArmed(); {
	case state.Armed && !was:
		s.env.Log.Info("armed", "mode", state.Mode, "source", state.Source)
	case was && !state.Armed:
		s.env.Log.Info("disarmed", "reason", state.DisarmReason)
	}
	bus.PublishAt(s.env.Bus, bus.ControllerState, "", state, now)
	s.reported, s.reportAt = state, now.Add(bus.ControllerState.Period-tick)
}

func (s *service) publishJournal() {
	journal, err := s.stepper.Journal()
	s.env.Problem("journal", err)
	if journal != nil {
		bus.Publish(s.env.Bus, bus.ControllerJournal, "", journal)
	}
	s.journalAt, s.stepsSinceTheJournal = mono.Now().Add(journalEvery), 0
}
