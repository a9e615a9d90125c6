package estop

import (
	"slices"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	maxStops    = 8
	maxResetIDs = 64
)

// ledger is one copy of the latch. Every stop has an identity and a reset ends
// only stops that it knew of, so copies merge to the same result in any order,
// and whatever is lost or forgotten leaves the latch engaged rather than free.
type ledger struct {
	stops    []heldStop
	resetIDs []string
}

type heldStop struct {
	*pb.Stop
	// learned is when this copy heard of it; 0 if it came from the disk.
	learned mono.Time
}

func (l *ledger) engaged() bool { return len(l.stops) > 0 }

func (l *ledger) holds(id string) bool {
	return slices.ContainsFunc(l.stops, func(s heldStop) bool { return s.Id == id })
}

// engage takes a stop straight from its sender. It reports whether anything changed.
func (l *ledger) engage(stop *pb.Stop, now mono.Time) bool {
	if l.holds(stop.Id) || slices.Contains(l.resetIDs, stop.Id) {
		return false
	}
	if len(l.stops) == maxStops {
		// Keep the first, which explains the stop, and the newest, which no reset has seen.
		l.stops = l.stops[:maxStops-1]
	}
	l.stops = append(l.stops, heldStop{stop, now})
	return true
}

// reset ends the stops that were known when it was given.
func (l *ledger) reset(given mono.Time) bool {
	var ids []string
	for _, s := range l.stops {
		if s.learned <= given {
			ids = append(ids, s.Id)
		}
	}
	return l.end(ids)
}

func (l *ledger) end(ids []string) bool {
	before := len(l.stops)
	for _, id := range ids {
		if l.holds(id) {
			l.stops = slices.DeleteFunc(l.stops, func(s heldStop) bool { return s.Id == id })
			l.resetIDs = append(l.resetIDs, id)
		}
	}
	l.resetIDs = l.resetIDs[max(len(l.resetIDs)-maxResetIDs, 0):]
	return len(l.stops) < before
}

// merge takes in another copy.
func (l *ledger) merge(other *pb.StopLatch, now mono.Time) bool {
	changed := l.end(other.ResetIds)
	for _, stop := range other.Stops {
		// A full ledger is engaged anyway; making room would only churn between copies.
		if len(l.stops) < maxStops && l.engage(stop, now) {
			changed = true
		}
	}
	return changed
}

func (l *ledger) message() *pb.StopLatch {
	latch := &pb.StopLatch{Version: formatVersion, Engaged: l.engaged(), ResetIds: slices.Clone(l.resetIDs)}
	for _, s := range l.stops {
		latch.Stops = append(latch.Stops, s.Stop)
	}
	return latch
}
