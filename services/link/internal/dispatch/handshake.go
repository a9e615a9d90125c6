package dispatch

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"manifold/services/link/internal/secure"
)

const (
	helloInterval = 200 * time.Millisecond
	// A greeting is renewed, because the machine forgets a handshake that it could not finish.
	greetingLife  = 3 * time.Second
	maxCandidates = 16
)

// greeting is a station's handshake under way.
type greeting struct {
	*secure.Greeting
	begun time.Duration
	// answer is the Welcome that was taken. Its copies on other channels are no forgeries.
	answer []byte
}

// candidate is a session that a machine has offered. It replaces nothing until
// the station has used it, so a recorded Hello cannot disturb a live session.
type candidate struct {
	hello, welcome []byte
	peer           *peer
}

func (e *Endpoint) note() []byte { return binary.BigEndian.AppendUint32(nil, e.cfg.Layout) }

// prepareGreeting keeps a handshake going for as long as a station does not hear the machine.
func (e *Endpoint) prepareGreeting(now time.Duration) {
	switch {
	case e.cfg.Machine:
	case len(e.peers) == 1 && now-e.peers[0].heardAt < greetAfter:
		e.greeting.Greeting = nil
	case e.greeting.Greeting == nil || now-e.greeting.begun > greetingLife:
		if g, err := secure.Greet(e.cfg.Stations[0].Key, e.note()); err == nil {
			e.greeting.Greeting, e.greeting.begun = g, now
		}
	}
}

func (e *Endpoint) receiveHello(now time.Duration, index int, from Addr, hello []byte) error {
	c := e.candidateFor(now, hello)
	if c == nil {
		return secure.ErrNotOurs
	}
	if l := &e.lanes[index]; l.HalfDuplex {
		l.heardTurn(now, len(hello), nil, c.welcome)
	} else {
		e.send(now, index, from, c.welcome)
	}
	return nil
}

func (e *Endpoint) candidateFor(now time.Duration, hello []byte) *candidate {
	for _, c := range e.candidate {
		if bytes.Equal(c.hello, hello) {
			return c
		}
	}
	for _, station := range e.cfg.Stations {
		session, welcome, note, err := secure.Accept(station.Key, hello, e.note())
		if err != nil {
			continue
		}
		if len(e.candidate) == maxCandidates {
			e.candidate = slices.Delete(e.candidate, 0, 1)
		}
		c := &candidate{slices.Clone(hello), welcome, e.newPeer(now, station.Name, session, note)}
		e.candidate = append(e.candidate, c)
		return c
	}
	return nil
}

func (e *Endpoint) receiveWelcome(now time.Duration, index int, welcome []byte) error {
	if e.greeting.Greeting == nil || bytes.Equal(welcome, e.greeting.answer) {
		return nil // the answer to a Hello that a slower channel delivered
	}
	session, note, err := e.greeting.Finish(welcome)
	if err != nil {
		return err
	}
	e.greeting = greeting{answer: slices.Clone(welcome)}
	e.lanes[index].heardTurn(now, len(welcome), nil, nil)
	e.adopt(now, e.newPeer(now, e.cfg.Stations[0].Name, session, note))
	return nil
}
