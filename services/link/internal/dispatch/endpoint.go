package dispatch

import (
	"errors"
	"slices"
	"time"

	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

// Endpoint is a machine's or a station's end of the link. It is not safe for concurrent use.
type Endpoint struct {
	cfg   Config
	lanes []lane
	peers []*peer // a station has at most one

	greeting  greeting
	candidate []*candidate

	sticks   sticks
	helm     helm
	summary  Summary
	states   map[string]*state
	offered  map[uint32][]byte
	download *download

	out    []Datagram
	events []Event
}

// lane is what an end knows of a channel, whoever is on it.
type lane struct {
	Lane
	turn
	rejected     uint64
	rejectedAt   time.Duration
	otherVersion error
	sent, heard  meter
}

// New returns an endpoint with no session yet.
func New(cfg Config) *Endpoint {
	e := &Endpoint{cfg: cfg, states: map[string]*state{}, offered: map[uint32][]byte{}}
	e.helm.stoppedAt = never
	for _, l := range cfg.Lanes {
		e.lanes = append(e.lanes, lane{Lane: l, rejectedAt: never})
	}
	return e
}

// Events returns what has happened since the last call.
func (e *Endpoint) Events() []Event {
	events := e.events
	e.events = nil
	return events
}

func (e *Endpoint) emit(event Event) { e.events = append(e.events, event) }

// Receive takes a packet that came in on a lane at the given time. Call Step after it.
func (e *Endpoint) Receive(now time.Duration, index int, from Addr, packet []byte) {
	l := &e.lanes[index]
	header, err := wire.ParseHeader(packet)
	if err == nil && header.Kind.SentByMachine() == e.cfg.Machine {
		return // our own echo, or another station on a shared medium
	}
	l.heard.add(now, float64(len(packet)))
	switch {
	case err != nil:
	case header.Kind == wire.Hello:
		err = e.receiveHello(now, index, from, packet)
	case header.Kind == wire.Welcome:
		err = e.receiveWelcome(now, index, packet)
	default:
		err = e.receiveSealed(now, index, from, packet)
	}
	if err != nil {
		l.rejected++
		l.rejectedAt, l.otherVersion = now, nil
		if errors.As(err, new(wire.VersionError)) {
			l.otherVersion = err
		}
	}
}

func (e *Endpoint) receiveSealed(now time.Duration, index int, from Addr, packet []byte) error {
	p, header, plain, err := e.open(now, packet)
	if errors.Is(err, secure.ErrRepeat) {
		p.paths[index].repeated++
		return nil
	}
	if err != nil {
		return err
	}
	body, err := wire.ParseBody(plain)
	if err != nil {
		return err
	}
	e.lanes[index].heardTurn(now, len(packet), p, nil)
	p.receive(now, p.paths[index], from, header, &body)
	return nil
}

// open finds the session that a packet belongs to. Trying each costs less than naming it in every radio frame.
func (e *Endpoint) open(now time.Duration, packet []byte) (*peer, wire.Header, []byte, error) {
	for _, p := range e.peers {
		if header, plain, err := p.session.Open(packet); !errors.Is(err, secure.ErrNotOurs) {
			return p, header, plain, err
		}
	}
	for i, c := range e.candidate {
		if header, plain, err := c.peer.session.Open(packet); err == nil {
			e.candidate = slices.Delete(e.candidate, i, i+1)
			e.adopt(now, c.peer)
			return c.peer, header, plain, nil
		}
	}
	return nil, wire.Header{}, nil, secure.ErrNotOurs
}

// adopt makes p the station's session, in place of any earlier one.
func (e *Endpoint) adopt(now time.Duration, p *peer) {
	if old := e.peer(p.station); old != nil {
		e.drop(now, old)
	}
	p.heardAt = now
	if e.sticks.stopPending {
		p.stop = 1
	}
	e.peers = append(e.peers, p)
}

func (e *Endpoint) drop(now time.Duration, p *peer) {
	e.peers = slices.DeleteFunc(e.peers, func(q *peer) bool { return q == p })
	p.abandon(func(*call) bool { return true }, "the session ended")
	e.release(now, p)
}

func (e *Endpoint) peer(station string) *peer {
	for _, p := range e.peers {
		if p.station == station {
			return p
		}
	}
	return nil
}

// Step returns the packets to send now, and the time by which it must be called again.
func (e *Endpoint) Step(now time.Duration) (send []Datagram, next time.Duration) {
	for _, p := range slices.Clone(e.peers) {
		if now-p.heardAt > sessionTimeout {
			e.drop(now, p)
			continue
		}
		p.judgePaths(now)
		p.expireCalls(now)
	}
	e.expireControls(now)
	e.expireWants(now)
	e.prepareGreeting(now)

	next = now + maxStepInterval
	for i := range e.lanes {
		if e.lanes[i].HalfDuplex {
			next = min(next, e.stepHalfDuplex(now, i))
		} else {
			next = min(next, e.stepFullDuplex(now, i))
		}
	}
	send, e.out = e.out, nil
	return send, next
}

// Leave ends every session, and returns the packets that tell the other ends so.
func (e *Endpoint) Leave(now time.Duration) []Datagram {
	for _, p := range slices.Clone(e.peers) {
		for _, path := range p.paths {
			// Out of turn, a farewell would only collide. Silence says the same a little later.
			if !path.HalfDuplex && path.reachable() {
				body := p.body(now, path, false)
				body.Leaving = true
				e.send(now, path.index, path.addr, p.session.Seal(path.index, true, body.Append(nil)))
			}
		}
		e.drop(now, p)
	}
	send := e.out
	e.out = nil
	return send
}

func (e *Endpoint) send(now time.Duration, index int, to Addr, packet []byte) {
	if packet != nil {
		e.lanes[index].sent.add(now, float64(len(packet)))
		e.out = append(e.out, Datagram{Lane: index, To: to, Packet: packet})
	}
}
