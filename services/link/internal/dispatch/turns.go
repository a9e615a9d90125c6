package dispatch

import (
	"time"

	"manifold/services/link/internal/wire"
)

// turn is the state of a lane's schedule.
type turn struct {
	heardAt    time.Duration
	heardBytes int // of the last frame heard

	// On a station.
	due       time.Duration // of the next poll or Hello
	awaiting  bool          // the machine's answer
	giveUpAt  time.Duration
	carrierAt time.Duration
	polls     int
	greeted   bool // the last turn went to a Hello

	// On a machine: what the station's last frame has earned.
	owedTo      *peer
	owedWelcome []byte
	pollBegan   time.Duration
	behind      time.Duration // how far the polls have slipped
}

func (t *turn) heardTurn(now time.Duration, packetBytes int, from *peer, welcome []byte) {
	t.heardAt, t.heardBytes = now, wire.FrameBytes(packetBytes)
	t.awaiting, t.owedTo, t.owedWelcome = false, from, welcome
}

// Carrier tells a station that a frame is coming in on a half-duplex lane, so that it does not talk over a late answer.
func (e *Endpoint) Carrier(now time.Duration, index int) { e.lanes[index].carrierAt = now }

// stepHalfDuplex takes this end's turn if it has come, and returns when to look again.
func (e *Endpoint) stepHalfDuplex(now time.Duration, index int) time.Duration {
	if e.cfg.Machine {
		return e.answerPoll(now, index)
	}
	return e.poll(now, index)
}

func (e *Endpoint) poll(now time.Duration, index int) time.Duration {
	const carrierHold = 5 * time.Millisecond
	l := &e.lanes[index]
	free := l.heardAt + l.Turnaround
	if l.awaiting {
		// Endless noise must not silence the station: it may be deaf and still be heard.
		free = min(max(l.giveUpAt, l.carrierAt+carrierHold), l.giveUpAt+l.Period/2)
	}
	if start := max(l.due, free); now < start {
		return start
	}
	// Late turns are made up for, so the rate holds, but by no more than one period.
	l.due = max(l.due+l.Period, now)
	l.awaiting, l.giveUpAt = true, now+l.Period

	if l.greeted = e.greeting.Greeting != nil && (len(e.peers) == 0 || !l.greeted); l.greeted {
		hello := e.greeting.Hello()
		e.send(now, index, nil, hello)
		l.giveUpAt = now + l.airtime(2*wire.FrameBytes(len(hello))) + 2*l.Turnaround + l.Period/2
	} else if len(e.peers) == 1 {
		p := e.peers[0]
		// A station with much to say must still leave the machine a third: of each turn, or where that is crumbs, of the turns.
		const ampleBytes = 200
		frameBytes := l.cycleBytes() - p.paths[index].peerBareBytes
		if l.polls++; frameBytes >= ampleBytes {
			frameBytes -= frameBytes / 3
		} else if l.polls%3 == 0 {
			frameBytes = 0
		}
		p.transmit(now, p.paths[index], true, frameBytes)
	}
	return l.giveUpAt
}

func (e *Endpoint) answerPoll(now time.Duration, index int) time.Duration {
	l := &e.lanes[index]
	if l.owedTo == nil && l.owedWelcome == nil {
		return now + maxStepInterval
	}
	start := l.heardAt + l.Turnaround
	if now < start {
		return start
	}
	p, welcome := l.owedTo, l.owedWelcome
	l.owedTo, l.owedWelcome = nil, nil
	switch {
	case now-start > l.Period/2: // the turn has passed
	case welcome != nil:
		e.send(now, index, nil, welcome)
	case e.peer(p.station) == p:
		p.transmit(now, p.paths[index], true, l.cycleBytes()-l.heardBytes-l.bytesIn(now-start+l.slip()))
	}
	return now + maxStepInterval
}

// slip returns how far the station's polls are behind their period. Adapters, modems and
// schedulers take time that no setting names, and shorter answers win it back.
func (l *lane) slip() time.Duration {
	const fade = 32 // or two clocks' difference would add up for ever
	began := l.heardAt - l.airtime(l.heardBytes)
	if late := began - l.pollBegan - l.Period; late < l.Period/2 { // else a poll was lost
		l.behind = min(max(l.behind-l.behind/fade+late, 0), l.Period/2)
	}
	l.pollBegan = began
	return l.behind
}

// stepFullDuplex sends what is due on a lane, and returns when to look again.
func (e *Endpoint) stepFullDuplex(now time.Duration, index int) time.Duration {
	l := &e.lanes[index]
	if e.greeting.Greeting != nil && now >= l.due {
		l.due = now + helloInterval
		e.send(now, index, nil, e.greeting.Hello())
	}
	next := now + maxStepInterval
	for _, p := range e.peers {
		path := p.paths[index]
		if !path.reachable() {
			continue
		}
		beat := now >= path.beatDue
		if beat {
			// Lanes of one period beat together, so that their packets are copies of one another.
			path.beatAt, path.beatDue = now, now.Truncate(l.Period)+l.Period
		}
		for p.transmit(now, path, beat, wire.FrameBytes(path.packetBytes())) {
			beat = false
		}
		next = min(next, path.beatDue)
		if path.paceAt > now {
			next = min(next, path.paceAt)
		}
	}
	return next
}
