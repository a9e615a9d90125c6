package slavebus

import (
	"time"

	"manifold/internal/mono"
)

const (
	longestRetryPause = 500 * time.Millisecond
	// After waiting in vain for a dead block, the live ones get this many times as long.
	liveShare = 16
	// Every so many tries, a dead block gets the whole timeout, in case it has come back slower.
	patientProbeEvery = 8
	// No wait is cut so short that our next frame would run into a prompt reply.
	turnaround = 3 * time.Millisecond
)

// turn says why a block is addressed.
type turn int

const (
	pollTurn turn = iota
	newsTurn
	safeTurn
)

// next picks the block to address now, or returns when to look again. Frames
// that end motion come first, then changed outputs, then polls in rotation. A
// block may jump the queue only once between two polls, so inputs never starve.
func (m *master) next(now mono.Time) (*block, turn, mono.Time) {
	var unsafe, changed, due *block
	var dueAt mono.Time
	for _, b := range m.blocks {
		if b.owesSafeFrame() && (unsafe == nil || b.safeRank() > unsafe.safeRank()) {
			unsafe = b
		}
		if b.online && b.hasNews() && (changed == nil || changed.jumped) {
			changed = b
		}
		if at := m.pollAt(b); due == nil || at < dueAt {
			due, dueAt = b, at
		}
	}
	switch {
	case unsafe != nil:
		return unsafe, safeTurn, 0
	case changed != nil && (!changed.jumped || dueAt > now):
		changed.jumped = true
		return changed, newsTurn, 0
	case dueAt > now:
		return nil, 0, dueAt
	}
	for _, b := range m.blocks {
		b.jumped = false
	}
	return due, pollTurn, 0
}

func (m *master) pollAt(b *block) mono.Time {
	at := b.polledAt.Add(m.PollEvery)
	if b.misses > m.Retries {
		pause := min(m.Timeout<<min(b.misses-m.Retries, 8), longestRetryPause)
		at = max(b.polledAt.Add(pause), m.nextProbe)
	}
	return max(at, m.line.ReadyAt(string(b.Name)))
}

// probeEnd shortens the wait for a dead block to what this line's replies really
// take, since a lever that moves meanwhile must wait too. It is 0 for a whole timeout.
func (m *master) probeEnd(b *block, why turn, now mono.Time) mono.Time {
	tries := b.misses - m.Retries
	if why != pollTurn || b.online || tries <= 0 || tries%patientProbeEvery == 0 || !m.line.EchoKnown() {
		return 0
	}
	slowest, moving := time.Duration(0), false
	for _, other := range m.blocks {
		slowest, moving = max(slowest, other.slowestReply), moving || other.lease.start != 0
	}
	if !moving {
		return 0
	}
	return now.Add(m.exchangeTime(b.wire) + turnaround + 2*slowest)
}

// giveUpAt keeps the wait for one block's reply from delaying another's safe frame.
func (m *master) giveUpAt(b *block, now mono.Time) (limit mono.Time) {
	for _, other := range m.blocks {
		limit = sooner(limit, other.leaseEnd())
		if other != b && other.safeOwed == safeTries {
			limit = now
		}
	}
	if limit == 0 {
		return 0
	}
	return max(limit, now.Add(m.exchangeTime(b.wire)+turnaround))
}
