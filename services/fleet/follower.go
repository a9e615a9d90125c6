package fleet

import (
	"context"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet/internal/spool"
)

const (
	historyPage     = 1000
	maxMissedEvents = 2000
)

// follower queues fault events. The bus keeps nothing, so it fetches from the
// fault history those that came while this service was starting, stopped or cut off.
type follower struct {
	env     *actor.Env
	events  *spool.Spool
	fetched chan missedEvents

	// Every event up to through has been queued, and the history holds those up to stored.
	through, stored uint64
	session         string
	fetching        bool
}

type missedEvents struct {
	session string
	through uint64
	events  []*pb.FaultEvent
	err     error
}

func newFollower(env *actor.Env, events *spool.Spool) *follower {
	return &follower{env: env, events: events, through: events.Mark(), fetched: make(chan missedEvents, 1)}
}

// queue gives an event the same identity whether it was heard or fetched, so the hub takes it once.
func (f *follower) queue(event *pb.FaultEvent) {
	e := f.env.Bus.Seal(bus.FaultEvent.Subject(f.env.Bus.Machine(), ""), event)
	e.Wall = time.UnixMilli(event.TimeUnixMs)
	record := recordOf(e)
	record.Id = identity(event.Sequence, event.TimeUnixMs)
	f.events.Add(record)
}

func (f *follower) onEvent(event *pb.FaultEvent) {
	if f.queue(event); event.Sequence == f.through+1 {
		f.through++
	}
}

func (f *follower) onState(m bus.Msg[*pb.FaultsState]) {
	if m.Session != f.session { // a restart gives the numbers that were never stored to new events
		f.session, f.through = m.Session, f.events.Mark()
	}
	if m.Data.Sequence < f.events.Mark() { // the history was deleted
		f.through = 0
		f.events.SetMark(0)
	}
	f.stored = m.Data.StoredSequence
	f.events.SetMark(max(f.events.Mark(), min(f.through, f.stored)))
}

func (f *follower) catchUp(ctx context.Context) {
	if f.fetching || f.stored <= f.through {
		return
	}
	f.fetching = true
	after, missed := f.through, missedEvents{session: f.session, through: f.stored}
	f.env.Go(func() error {
		missed.events, missed.err = fetch(ctx, f.env.Bus, after, missed.through)
		f.fetched <- missed
		return nil
	})
}

func (f *follower) onFetched(missed missedEvents) {
	f.fetching = false
	if missed.err != nil {
		f.env.Problem("history", fmt.Errorf("missed fault events cannot be fetched for the hub: %w", missed.err))
		return
	}
	f.env.Problem("history", nil)
	for _, event := range missed.events {
		f.queue(event)
	}
	if missed.session == f.session {
		f.through = max(f.through, missed.through)
	}
}

// fetch returns the stored events in (after, through], oldest first, or the newest maxMissedEvents of them.
func fetch(ctx context.Context, conn *bus.Conn, after, through uint64) ([]*pb.FaultEvent, error) {
	var events []*pb.FaultEvent
	for before := through + 1; before > after+1 && len(events) < maxMissedEvents; {
		limit := min(before-after-1, historyPage, uint64(maxMissedEvents-len(events)))
		request := &pb.FaultHistoryRequest{Limit: uint32(limit), BeforeSequence: before, WithReadings: true}
		reply, err := bus.Request(ctx, conn, bus.FaultHistory, "", request, conn.Now().Add(bus.FaultHistory.Life/2))
		if err != nil {
			return nil, err
		}
		page := &pb.FaultHistory{}
		if err := proto.Unmarshal(reply.Result, page); err != nil {
			return nil, err
		}
		if events = slices.Concat(page.Events, events); !page.More || len(page.Events) == 0 {
			break
		}
		before = page.Events[0].Sequence
	}
	return events, nil
}
