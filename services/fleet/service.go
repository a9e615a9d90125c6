// Package fleet sends a machine's thinned state and its events to an office's
// hub. It only listens to the machine's bus: the uplink is a server of its own.
package fleet

import (
	"context"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/vitals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet/internal/spool"
	"manifold/services/fleet/internal/uplink"
)

const (
	megabyte   = 1_000_000
	retryPause = 2 * time.Second
	// A loss stays among the problems for this long, so that someone sees it.
	lossShown = time.Hour
)

// Service runs if the file has a fleet section.
var Service = actor.Service{Name: "fleet", Run: run}

type service struct {
	env    *actor.Env
	period time.Duration
	events *spool.Spool
	link   *uplink.Uplink
	board  *vitals.Board
	faults *follower

	activity *pb.FleetActivity
	headline string
	lost     uint64
	lostAt   mono.Time
}

func run(ctx context.Context, env *actor.Env) error {
	section, machine := Section.Of(env.Machine), string(env.Machine.Name)
	in := env.Bus.Inbox(ctx)
	s := &service{env: env, period: section.StateEvery, board: vitals.Watch(env.Bus, in, ">")}
	in.Tap(machine+"."+string(bus.Event)+".>", s.onEvent)
	bus.Subscribe(in, bus.ControllerState, "", s.onController)
	bus.Subscribe(in, bus.FaultsState, "", func(m bus.Msg[*pb.FaultsState]) { s.faults.onState(m) })

	s.events = spool.Open(filepath.Join(string(env.Machine.DataDir), "fleet", machine), section.StoreMB*megabyte, env.Problem)
	s.faults = newFollower(env, s.events)
	s.link = uplink.New(uplink.Options{Machine: machine, Hub: section.Hub, KeyFile: string(section.KeyFile),
		CAFile: string(section.CAFile), Retry: retryPause, Problem: env.Problem}, s.events)
	// The store ends after this goroutine, so that it writes the last events too.
	storing, stopStoring := context.WithCancel(context.WithoutCancel(ctx))
	defer stopStoring()
	env.Go(func() error { s.events.Run(storing); return nil })
	env.Go(func() error { s.link.Run(ctx); return nil })

	tick := time.NewTicker(bus.FleetState.Period)
	defer tick.Stop()
	s.publishState()
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case missed := <-s.faults.fetched:
			s.faults.onFetched(missed)
		case <-tick.C:
			in.Drain()
			s.publishState()
			s.offerReport()
			s.faults.catchUp(ctx)
		case <-ctx.Done():
			in.Drain()
			return nil
		}
	}
}

func (s *service) onEvent(e bus.Envelope) {
	// The hub would refuse a wildcard for ever, and hold up the events behind it.
	if strings.HasSuffix(e.Subject, ".journal") || strings.ContainsAny(e.Subject, "*>") || !bus.ValidPattern(e.Subject) {
		return
	}
	if data, err := e.Decode(); err == nil {
		if event, ok := data.(*pb.FaultEvent); ok {
			s.faults.onEvent(event)
			return
		}
	}
	event := recordOf(e)
	event.Id = identity(e.Session, e.Wall.UnixNano(), int64(e.Stamp), e.Payload)
	s.events.Add(event)
}

func (s *service) onController(m bus.Msg[*pb.ControllerState]) {
	now := &pb.FleetActivity{Mode: m.Data.Mode, Armed: m.Data.Armed, EmergencyStop: m.Data.EmergencyStop, DisarmReason: m.Data.DisarmReason}
	if !proto.Equal(now, s.activity) {
		s.activity = now
		bus.Publish(s.env.Bus, bus.FleetActivity, "", now)
	}
}

func (s *service) publishState() {
	stats := s.events.Stats()
	bus.Publish(s.env.Bus, bus.FleetState, "", &pb.FleetState{Online: s.link.Online(),
		WaitingEvents: stats.Waiting, WaitingBytes: uint64(stats.Bytes), SentEvents: stats.Sent, LostEvents: stats.Lost})
	if stats.Lost > s.lost {
		s.lost, s.lostAt = stats.Lost, mono.Now()
		s.env.Problem("loss", errors.New("events for the hub were lost, because their store was full or damaged; raise fleet.store_mb, or check the disk"))
	} else if mono.Since(s.lostAt) > lossShown {
		s.env.Problem("loss", nil)
	}
}

func recordOf(e bus.Envelope) *pb.FleetRecord {
	_, subject, _ := strings.Cut(e.Subject, ".")
	return &pb.FleetRecord{Subject: strings.ToValidUTF8(subject, "?"), Type: strings.ToValidUTF8(e.Type, "?"), Payload: e.Payload, TimeUnixNs: e.Wall.UnixNano()}
}

// identity is 80 bits that are the same whenever the parts are.
func identity(parts ...any) string {
	sum := sha256.Sum256(fmt.Appendln(nil, parts...))
	return base32.StdEncoding.EncodeToString(sum[:10])
}
