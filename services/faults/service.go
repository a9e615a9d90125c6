// Package faults is the service that keeps the fault vector. It feeds every
// state on the bus to the rules, publishes what they decide, and stores it.
package faults

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/history"
	"manifold/services/faults/rules"
	"manifold/services/faults/vector"
)

const (
	tick = 20 * time.Millisecond
	// A changed reading is judged at once, but no more often than this.
	leastStep      = 5 * time.Millisecond
	maxAckNames    = 64
	maxHistoryAsks = 4
)

// Service publishes the vector at once when it changes, and every period.
var Service = actor.Service{Name: "faults", Always: true, HoldsStop: true, Run: run}

type service struct {
	env      *actor.Env
	core     *rules.Core
	observer *rules.Observer
	stop     *estop.Watcher
	keeper   *keeper
	journal  *journal

	// details holds what each raised fault's device said, by name and source.
	details            map[[2]string]string
	mode               string
	modeUntil          mono.Time
	stepped, published mono.Time
}

func run(ctx context.Context, env *actor.Env) error {
	s := &service{env: env, core: rules.New(env.Machine), stop: env.EStop.Watch(ctx), details: map[[2]string]string{}}
	s.observer = s.core.Observer()
	s.journal = newJournal(env, s.core, s.observer.Values)
	in := env.Bus.Inbox(ctx)
	s.subscribe(ctx, in)
	s.restore()
	defer s.keeper.finish()
	defer s.journal.flush()

	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for due := true; ; {
		in.Drain() // a backlog must not make a device look silent
		if ctx.Err() != nil {
			return nil
		}
		if now := mono.Now(); due || (now.Sub(s.stepped) >= leastStep && s.observer.Sample(now)) {
			s.step(nil)
		}
		due = true
		select {
		case m := <-in.C:
			in.Handle(m)
			due = false
		case err := <-s.keeper.saved:
			s.keeper.onSaved(err)
		case <-s.stop.C:
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

func (s *service) subscribe(ctx context.Context, in *bus.Inbox) {
	for _, d := range s.env.Machine.Catalog.Devices {
		in.SubscribeDevice(d.Service, d.Name, func(m bus.Msg[proto.Message]) { s.observer.Device(d.Name, m.Data, m.Stamp) })
	}
	bus.Subscribe(in, bus.Health, bus.Any, func(m bus.Msg[*pb.Health]) { s.observer.Health(m.Data, m.Stamp) })
	bus.Subscribe(in, bus.LinkState, "", func(m bus.Msg[*pb.LinkState]) { s.observer.Link(m.Data, m.Stamp) })
	bus.Subscribe(in, bus.RecorderState, "", func(m bus.Msg[*pb.RecorderState]) { s.observer.Recorder(m.Data, m.Stamp) })
	bus.Subscribe(in, bus.ControllerState, "", func(m bus.Msg[*pb.ControllerState]) {
		if s.mode, s.modeUntil = m.Data.Mode, m.Stamp.Add(bus.ControllerState.StaleAfter()); m.Data.Armed {
			s.mode += ", armed"
		}
	})
	bus.Subscribe(in, bus.FaultAck, "", s.onAck)
	bus.Subscribe(in, bus.FaultReport, "", func(m bus.Msg[*pb.Empty]) { m.ReplyWith(s.report()) })

	// Reading the history waits for the disk, so it has a goroutine of its own.
	asks := make(chan bus.Msg[*pb.FaultHistoryRequest], maxHistoryAsks)
	bus.Subscribe(in, bus.FaultHistory, "", func(m bus.Msg[*pb.FaultHistoryRequest]) {
		select {
		case asks <- m:
		default:
			m.Reply(fmt.Errorf("%d requests for the history are waiting already; ask again in a moment", maxHistoryAsks))
		}
	})
	s.env.Go(func() error { s.serveHistory(ctx, asks); return nil })
}

func (s *service) serveHistory(ctx context.Context, asks <-chan bus.Msg[*pb.FaultHistoryRequest]) {
	for {
		select {
		case m := <-asks:
			if answer, err := history.Read(string(s.env.Machine.DataDir), string(s.env.Machine.Name), m.Data); err != nil {
				m.Reply(err)
			} else {
				m.ReplyWith(answer)
			}
		case <-ctx.Done():
			return
		}
	}
}

// restore takes over what the last run stored, before the first state goes out.
func (s *service) restore() {
	m := s.env.Machine
	store, stored, err := history.Open(string(m.DataDir), string(m.Name), int64(rules.ConfigOf(m).HistoryMB)<<20)
	s.keeper = newKeeper(store, stored.Sequence, s.records, func(err error) { s.env.Problem("history", err) })
	for _, f := range stored.Records {
		s.details[[2]string{f.Name, f.Source}] = f.Detail
	}
	ended := s.core.Restore(stored.Records, time.Now().UnixMilli())
	started := &pb.FaultEvent{Kind: pb.FaultEventKind_FAULT_EVENT_KIND_STARTED, TimeUnixMs: time.Now().UnixMilli(), Vector: s.core.Verdict().Vector}
	if err != nil {
		started.Note = "the stored faults could not be read"
	} else if stored.Damaged > 0 {
		started.Note = fmt.Sprintf("damaged lines in the history: %d", stored.Damaged)
	}
	s.announce(append([]*pb.FaultEvent{started}, ended...))
}

// step runs the rules once, and returns what changed.
func (s *service) step(ack *bus.Msg[*pb.FaultAck]) []*pb.FaultEvent {
	now := mono.Now()
	tripped, engaged := s.stop.Poll()
	s.observer.Gateway(tripped || engaged, s.env.Bus.Connected(), s.keeper.failing(now))
	s.observer.Sample(now)
	in := rules.Inputs{Values: s.observer.Values, WallMS: time.Now().UnixMilli()}
	if ack != nil {
		in.Ack = ack.Data
	}
	events := s.journal.step(now, in)
	s.stepped = now
	for _, event := range events {
		if f := event.Fault; event.Kind == pb.FaultEventKind_FAULT_EVENT_KIND_RAISED {
			s.details[[2]string{f.Name, f.Source}] = s.observer.Detail(f)
		} else if ack != nil && f.Acknowledged {
			event.Note = fmt.Sprintf("acknowledged by %.40q", ack.Sender())
		}
		if s.addDetails(event.Fault); now <= s.modeUntil {
			event.Mode = s.mode
		}
	}
	s.announce(events)
	if s.core.Changed() || now.Sub(s.published) > bus.FaultsState.Period-tick-leastStep {
		state := s.complete(s.core.State())
		bus.Publish(s.env.Bus, bus.FaultsState, "", state)
		s.published = now
	}
	s.keeper.keepUp(now, s.core.GlitchChanges())
	return events
}

func (s *service) announce(events []*pb.FaultEvent) {
	for _, event := range events {
		s.keeper.add(event)
		bus.Publish(s.env.Bus, bus.FaultEvent, "", event)
	}
}

func (s *service) onAck(m bus.Msg[*pb.FaultAck]) {
	mask, err := vector.MaskOf(m.Data.Names)
	if len(m.Data.Names) > maxAckNames {
		err = errors.New("that is more names than there are bits; give none to acknowledge all")
	}
	if err != nil {
		m.Reply(err)
		return
	}
	result := &pb.FaultAckResult{}
	for _, event := range s.step(&m) {
		if !event.Fault.Active && event.Fault.Acknowledged {
			result.Released = append(result.Released, event.Fault)
		}
	}
	result.Remaining = slices.DeleteFunc(s.complete(s.core.State()).Active, func(f *pb.Fault) bool { return mask>>f.Bit&1 == 0 })
	s.keeper.whenStored(func(err error) {
		if err != nil {
			m.Reply(fmt.Errorf("acknowledged, but a restart may bring the latches back: %w", err))
		} else {
			m.ReplyWith(result)
		}
	})
}

func (s *service) addDetails(faults ...*pb.Fault) []*pb.Fault {
	for _, f := range faults {
		f.Detail = s.details[[2]string{f.Name, f.Source}]
	}
	return faults
}

func (s *service) records() []*pb.Fault { return s.addDetails(s.core.Records()...) }

func (s *service) complete(state *pb.FaultsState) *pb.FaultsState {
	s.addDetails(state.Active...)
	state.Sequence, state.StoredSequence = s.keeper.sequence, s.keeper.stored
	return state
}

func (s *service) report() *pb.FaultReport {
	report := s.core.Report()
	s.complete(report.State)
	s.addDetails(report.Faults...)
	// The history has the readings that do not fit a message.
	for i := 0; i < len(report.Faults) && proto.Size(report) > bus.MaxPayloadBytes*3/4; i++ {
		report.Faults[i].Readings = nil
	}
	return report
}
