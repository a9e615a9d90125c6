package link

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/durable"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	// The file's being there is what counts, so any content, of any version, reads as a stop.
	pendingStopText = "manifold link stop 1: an emergency stop that the machine has not confirmed\n"
	maxStops        = 32
)

var errStopPending = errors.New("the machine has not confirmed it; with the link down the machine stops by itself, and it will latch this stop before it takes anything else from this station")

// stopper keeps a station's emergency stop, across outages and restarts, until
// the machine has latched it. It shows the machine's latch as this service's copy,
// which the station's other services follow.
type stopper struct {
	link        *end
	pending     bool
	confirmedAt mono.Time
	waiters     []stopWaiter
	store       chan bool // the newest value for the disk

	online, stopped bool     // the machine, as last heard
	cause           *pb.Stop // the machine's first stop, once it has been told
	// seen holds the ids of the stops on the station's bus. They all end when the machine's does.
	seen []string
}

type stopWaiter struct {
	bus.Envelope
	until mono.Time
}

func newStopper(e *end) *stopper {
	s := &stopper{link: e, store: make(chan bool, 1)}
	path := filepath.Join(e.dir(), "stop-pending")
	if _, err := os.Lstat(path); !durable.Absent(err) {
		s.pending = true
		e.Stop()
	}
	e.env.Go(func() error { s.keep(path); return nil })
	bus.Subscribe(e.inbox, bus.EmergencyStop, "", func(m bus.Msg[*pb.EmergencyStop]) {
		s.see(m.ID)
		s.engage()
		e.env.Log.Warn("emergency stop", "reason", m.Data.Reason, "sender", m.Sender())
		if len(s.waiters) < maxStops {
			s.waiters = append(s.waiters, stopWaiter{m.Envelope, mono.Now().Add(stopPatience / 2)})
		}
	})
	bus.Subscribe(e.inbox, bus.StopLatch, bus.Any, func(m bus.Msg[*pb.StopLatch]) {
		for _, stop := range m.Data.Stops {
			if s.see(stop.Id) && !strings.HasPrefix(stop.Id, machinePrefix) { // given while this service was away
				s.engage()
			}
		}
	})
	return s
}

func (e *end) dir() string { return filepath.Join(string(e.env.Machine.DataDir), serviceName) }

// see notes a stop's id, and reports whether it is new.
func (s *stopper) see(id string) bool {
	known := slices.Index(s.seen, id)
	if known >= 0 { // one that still holds must not be forgotten
		s.seen = slices.Delete(s.seen, known, known+1)
	}
	s.seen = append(s.seen[max(len(s.seen)-maxStops+1, 0):], id)
	return known < 0
}

func (s *stopper) engage() {
	s.link.Stop()
	s.link.hurry()
	s.set(true)
}

func (s *stopper) confirmed() {
	s.confirmedAt = mono.Now()
	s.set(false)
	for _, w := range s.waiters {
		w.Reply(nil)
	}
	s.waiters = nil
}

// holds reports whether the machine is stopped or about to be. Its summary can lag a moment behind its confirmation.
func (s *stopper) holds() bool {
	return s.pending || s.stopped && s.online || mono.Since(s.confirmedAt) < 200*time.Millisecond
}

func (s *stopper) set(pending bool) {
	s.pending = pending
	select {
	case <-s.store:
	default:
	}
	s.store <- pending
	s.publish()
}

// follow takes the machine's word on whether it is stopped.
func (s *stopper) follow(stopped bool) {
	if stopped != s.stopped {
		s.online, s.stopped, s.cause = true, stopped, nil
		s.publish()
	}
}

func (s *stopper) explain(latchData []byte) {
	if latch := new(pb.StopLatch); proto.Unmarshal(latchData, latch) == nil && len(latch.Stops) > 0 && s.stopped {
		s.cause = latch.Stops[0]
		s.cause.Id = machinePrefix + s.cause.Id
	}
}

// publish never claims more than the machine has said: a stop on its way is not
// yet engaged, and with the link down nothing is known to be free.
func (s *stopper) publish() {
	latch := &pb.StopLatch{Engaged: s.stopped && !s.pending, Stored: true}
	switch {
	case latch.Engaged:
		latch.Stops = []*pb.Stop{cmp.Or(s.cause, &pb.Stop{Id: machinePrefix, Sender: "the machine"})}
	case s.holds():
	case s.online:
		latch.ResetIds = s.seen
	default:
		return
	}
	bus.Publish(s.link.env.Bus, bus.StopLatch, serviceName, latch)
}

// tick tells those who have waited long enough, or all as the service ends, that the stop is still on its way.
func (s *stopper) tick(online bool) {
	s.online = online
	s.publish()
	s.waiters = slices.DeleteFunc(s.waiters, func(w stopWaiter) bool {
		due := mono.Now() >= w.until || s.link.ctx.Err() != nil
		if due {
			w.Reply(errStopPending)
		}
		return due
	})
}

// keep follows with the disk, so that the stop itself never waits for it.
func (s *stopper) keep(path string) {
	for s.link.ctx.Err() == nil || len(s.store) > 0 {
		select {
		case <-s.link.ctx.Done():
		case pending := <-s.store:
			var err error
			if pending {
				err = durable.WriteFile(path, []byte(pendingStopText), 0o644)
			} else if err = os.Remove(path); errors.Is(err, fs.ErrNotExist) {
				err = nil
			}
			if err != nil {
				err = fmt.Errorf("an emergency stop on its way to the machine cannot be stored; make %s writable", filepath.Dir(path))
			}
			s.link.env.Problem(path, err)
		}
	}
}
