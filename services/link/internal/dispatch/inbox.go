package dispatch

import (
	"slices"
	"time"

	"manifold/services/link/internal/wire"
)

const (
	maxServed = 4 * MaxCalls
	// An answer is kept this long past its call's deadline, since the caller still waits for it a while.
	answerGrace = 2 * time.Second
)

// inbox remembers the calls that the other end has made, so that none is carried out twice.
type inbox struct {
	byID  map[uint64]*served
	order []*served
	// forgotten is the highest id whose record is gone. An unknown id up to it may have been carried out.
	forgotten uint64
	lastHalt  uint64
	renewed   map[string]uint64
}

type served struct {
	reply    wire.Message // Working, until there is an Answer or a Refusal
	forgetAt time.Duration
	cameOn   [wire.MaxLanes]bool
	// leaving is until when a reply is on its way on each lane, and need not be sent again.
	leaving [wire.MaxLanes]time.Duration
}

func (in *inbox) remember(now time.Duration, id uint64, deadline time.Duration) *served {
	for len(in.order) > 0 && (len(in.order) >= maxServed || now > in.order[0].forgetAt) {
		old := in.order[0].reply.ID
		in.order, in.forgotten = in.order[1:], max(in.forgotten, old)
		delete(in.byID, old)
	}
	s := &served{reply: wire.Message{Type: wire.Working, ID: id}, forgetAt: max(deadline, now) + answerGrace}
	in.byID[id], in.order = s, append(in.order, s)
	return s
}

func (p *peer) receiveCall(now time.Duration, path *path, m *wire.Message, peerEpoch time.Duration) {
	if s := p.inbox.byID[m.ID]; s != nil {
		s.cameOn[path.index], s.forgetAt = true, max(s.forgetAt, now+answerGrace)
		if now >= s.leaving[path.index] {
			path.owe(m.ID)
		}
		return
	}
	// Only a machine takes commands, and only a station notices.
	if m.Type == wire.Ask || m.ID <= p.inbox.forgotten || (m.Urgency == wire.Notice) == p.end.cfg.Machine {
		return
	}
	called := Called{Request{m.Subject, m.Data, m.Urgency, p.at(m.TimeMs)}, p.station, peerEpoch, p, m.ID}
	p.inbox.remember(now, m.ID, called.Deadline).cameOn[path.index] = true
	if reason := p.objection(now, m); reason != "" {
		p.end.Refuse(called, reason)
		return
	}
	if m.Urgency == wire.Notice {
		p.end.Answer(called, nil)
	}
	p.end.emit(called)
}

// objection returns why a call must not be carried out, or else notes that it will be.
func (p *peer) objection(now time.Duration, m *wire.Message) string {
	e, in := p.end, &p.inbox
	switch {
	case m.Urgency == wire.Halt:
		in.lastHalt = max(in.lastHalt, m.ID)
	case now >= p.at(m.TimeMs):
		return "it reached the machine after its deadline"
	case !needsControl(m.Urgency):
	case m.ID < in.lastHalt, p.stop > p.stopDone,
		p.at(m.TimeMs)-millis(m.SpanMs)+time.Millisecond < e.helm.stoppedAt:
		return "a stop overtook it"
	case m.Urgency == wire.Renewal && m.ID < in.renewed[m.Subject]:
		return "a newer value replaced it"
	case !e.claim(now, p):
		return "station " + e.helm.station + " holds control"
	case m.Urgency == wire.Renewal:
		if len(in.renewed) >= MaxStates {
			clear(in.renewed)
		}
		in.renewed[m.Subject] = m.ID
	}
	return ""
}

// Answer ends a call that was carried out.
func (e *Endpoint) Answer(c Called, data []byte) {
	if len(data) <= MaxDataBytes { // else the caller is left unconfirmed, which is true
		c.reply(wire.Answer, data)
	}
}

// Refuse ends a call that was surely not carried out.
func (e *Endpoint) Refuse(c Called, reason string) { c.reply(wire.Refusal, []byte(reason)) }

func (c Called) reply(kind wire.MessageType, data []byte) {
	s := c.peer.inbox.byID[c.id]
	if s == nil {
		return
	}
	s.reply.Type, s.reply.Data = kind, data
	for _, path := range c.peer.paths {
		if s.cameOn[path.index] {
			path.owe(c.id)
		}
	}
}

func (p *path) owe(id uint64) {
	if len(p.owed) < maxServed && !slices.Contains(p.owed, id) {
		p.owed = append(p.owed, id)
	}
}

func (p *peer) nextAnswer(now time.Duration, path *path) *wire.Message {
	for len(path.owed) > 0 {
		s := p.inbox.byID[path.owed[0]]
		path.owed = path.owed[1:]
		if s != nil && now < s.forgetAt {
			s.leaving[path.index] = now + path.transit(len(s.reply.Data)) + path.roundTrip/2
			return &s.reply
		}
	}
	return nil
}
