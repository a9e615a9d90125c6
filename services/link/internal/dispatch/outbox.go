package dispatch

import (
	"slices"
	"time"

	"manifold/services/link/internal/wire"
)

// Limits on calls.
const (
	MaxCalls = 256 // under way at once; as many notices again
	// MaxDataBytes is the most that a call, an answer or a state can hold, its subject included.
	MaxDataBytes = wire.MaxMessageBytes - 64

	// LongestWork is how long past its deadline the answer to a command that has begun is awaited.
	LongestWork = 5 * time.Minute

	noticeLife = 10 * time.Second
)

// outbox holds the calls that this end has made, oldest first.
type outbox struct {
	calls  []*call
	lastID uint64
}

type call struct {
	Request
	id        uint64
	issued    time.Duration
	done      func(Result)
	tries     int
	arrived   bool
	waitUntil time.Duration // for its answer
	spreadAt  time.Duration // when the first try is given up for lost
	due       [wire.MaxLanes]time.Duration
}

func (c *call) isCommandOnItsWay() bool { return needsControl(c.Urgency) && !c.arrived }

func needsControl(u wire.Urgency) bool { return u == wire.Command || u == wire.Renewal }

// Call sends a request from a station, again and again until it is answered or
// its deadline passes. The machine carries it out at most once. done is called
// once, from within a method of the endpoint, and must not call one itself.
func (e *Endpoint) Call(now time.Duration, r Request, done func(Result)) {
	switch {
	case len(e.peers) == 0 || !e.peers[0].online():
		done(Result{Outcome: Failed, Reason: "the link to the machine is down"})
	case e.sticks.stopPending && needsControl(r.Urgency):
		done(Result{Outcome: Failed, Reason: "the machine has not yet confirmed the emergency stop"})
	default:
		e.peers[0].call(now, r, done)
	}
}

// SessionTime returns a station's time t on its session's clock, for the machine to add to Called.PeerEpoch.
func (e *Endpoint) SessionTime(t time.Duration) time.Duration {
	if len(e.peers) == 0 {
		return t
	}
	return t - e.peers[0].epoch
}

// Notify sends an event from a machine to every station that is online.
func (e *Endpoint) Notify(now time.Duration, subject string, data []byte) {
	for _, p := range e.peers {
		if p.online() {
			p.call(now, Request{subject, data, wire.Notice, now + noticeLife}, func(Result) {})
		}
	}
}

func (p *peer) call(now time.Duration, r Request, done func(Result)) {
	if r.Urgency == wire.Renewal {
		p.abandon(func(c *call) bool {
			return c.Urgency == wire.Renewal && c.Subject == r.Subject && c.tries == 0
		}, "a newer value replaced it")
	}
	limit := MaxCalls
	if r.Urgency == wire.Halt {
		limit *= 2
	}
	switch {
	case len(r.Subject)+len(r.Data) > MaxDataBytes:
		done(Result{Outcome: Failed, Reason: "it is too long for the link"})
	case len(p.outbox.calls) >= limit:
		done(Result{Outcome: Failed, Reason: "too many commands are under way"})
	default:
		p.outbox.lastID++
		p.outbox.calls = append(p.outbox.calls, &call{Request: r, id: p.outbox.lastID, issued: now, done: done,
			waitUntil: r.Deadline + min(r.Deadline-now, answerGrace/2)})
	}
}

// abandon ends the calls that pass the test. One that never left has surely failed.
func (p *peer) abandon(test func(*call) bool, reason string) {
	p.outbox.calls = slices.DeleteFunc(p.outbox.calls, func(c *call) bool {
		if !test(c) {
			return false
		}
		outcome := Unconfirmed
		if c.tries == 0 {
			outcome = Failed
		}
		c.done(Result{Outcome: outcome, Reason: reason})
		return true
	})
}

func (p *peer) expireCalls(now time.Duration) {
	if !p.online() {
		p.abandon((*call).isCommandOnItsWay, "the link went down")
	}
	p.abandon(func(c *call) bool { return now >= c.Deadline && c.tries == 0 }, "no channel could carry it before its deadline")
	p.abandon(func(c *call) bool { return now >= c.waitUntil }, "no answer came")
}

// suits reports whether a call should go on a path now. The first try takes the
// best path, and further ones every path, but a slow one only as the last resort.
func (c *call) suits(now time.Duration, path, carrier *path) bool {
	const triesBeforeSlowPath = 4
	switch {
	case now < c.due[path.index]:
		return false
	case c.Urgency == wire.Halt:
		return path.health != Down || !path.HalfDuplex
	case path.health == Down:
		return false
	case !c.arrived && now < c.Deadline && now+path.roundTrip/2+path.transit(len(c.Subject)+len(c.Data)) > c.Deadline:
		return false
	case path == carrier:
		return true
	default:
		return c.tries > 0 && now >= c.spreadAt && c.Urgency != wire.Notice &&
			(!path.HalfDuplex || !c.arrived && c.tries >= triesBeforeSlowPath)
	}
}

func (p *peer) nextCall(now time.Duration, path *path, notices bool) *wire.Message {
	carrier := p.carrier(now)
	var next *call
	for _, c := range p.outbox.calls {
		if (c.Urgency == wire.Notice) != notices || !c.suits(now, path, carrier) {
			continue
		}
		if next == nil || c.before(next) {
			next = c
		}
	}
	if next == nil {
		return nil
	}
	m := &wire.Message{Type: wire.Ask, ID: next.id}
	if !next.arrived && now < next.Deadline { // after the deadline, only its answer is still wanted
		m = &wire.Message{
			Type: wire.Call, ID: next.id, Urgency: next.Urgency, Subject: next.Subject, Data: next.Data,
			TimeMs: p.peerClockMs(now) + wholeMillis(next.Deadline-now),
			SpanMs: wholeMillis(next.Deadline-now) + wholeMillis(now-next.issued),
		}
	}
	next.due[path.index] = now + path.transit(len(m.Subject)+len(m.Data)) + path.retryAfter()
	if next.arrived { // its answer comes unasked unless it is lost, so long work is asked after seldom
		next.due[path.index] += min((now-next.issued)/8, answerGrace/8)
	}
	if next.tries++; next.tries == 1 {
		next.spreadAt = next.due[path.index]
	}
	return m
}

// before orders two calls that both want a path: halts, then those that have had the fewest tries.
func (c *call) before(other *call) bool {
	if halts := c.Urgency == wire.Halt; halts != (other.Urgency == wire.Halt) {
		return halts
	}
	return c.tries < other.tries
}

func (p *peer) receiveAnswer(now time.Duration, m *wire.Message) {
	i := slices.IndexFunc(p.outbox.calls, func(c *call) bool { return c.id == m.ID })
	if i < 0 {
		return
	}
	c := p.outbox.calls[i]
	if m.Type == wire.Working {
		if c.arrived = true; c.Urgency == wire.Command { // its deadline was for its start
			c.waitUntil = min(max(c.waitUntil, now+answerGrace), c.Deadline+LongestWork)
		}
		return
	}
	p.outbox.calls = slices.Delete(p.outbox.calls, i, i+1)
	if m.Type == wire.Refusal {
		c.done(Result{Outcome: Failed, Reason: string(m.Data)})
	} else {
		c.done(Result{Outcome: Done, Answer: m.Data})
	}
}
