package dispatch

import (
	"bytes"
	"slices"
	"time"

	"manifold/services/link/internal/wire"
)

const (
	// MaxLease is the longest that Config.Lease may be. An interruption of the
	// controls is made to last this long, so that no machine can overlook it.
	MaxLease = 500 * time.Millisecond
	// A station keeps control for this long after its last controls or command.
	holdFor = 2 * time.Second
	// Changed controls do not wait for the period, but are not sent more often than this.
	minControlInterval = 5 * time.Millisecond
)

// sticks is a station's controls.
type sticks struct {
	data        []byte
	validUntil  time.Duration
	mutedUntil  time.Duration
	stopPending bool
}

// helm is who drives a machine.
type helm struct {
	station    string
	heldUntil  time.Duration
	driver     *peer // whose controls are in force
	made       time.Duration
	mutedUntil time.Duration
	stoppedAt  time.Duration
	accepted   uint64
}

// SetControls gives a station its newest controls, good until validUntil. Nil says that there is no valid input.
func (e *Endpoint) SetControls(now time.Duration, data []byte, validUntil time.Duration) {
	s := &e.sticks
	if s.data != nil && (data == nil || now > s.validUntil) {
		s.mutedUntil = min(now, s.validUntil) + MaxLease
	}
	if !bytes.Equal(s.data, data) {
		for _, p := range e.peers {
			p.hurry(minControlInterval)
		}
	}
	s.data, s.validUntil = slices.Clone(data), validUntil
}

// controlsToSend is empty unless the input is good and the operator can see the machine's answers.
func (e *Endpoint) controlsToSend(now time.Duration, p *peer) []byte {
	s := &e.sticks
	hears := slices.ContainsFunc(p.paths, func(path *path) bool { return path.hears(now) })
	if s.data == nil || now > s.validUntil || now < s.mutedUntil || s.stopPending || !hears {
		return []byte{}
	}
	return s.data
}

func (e *Endpoint) holder(now time.Duration) string {
	if now >= e.helm.heldUntil {
		return ""
	}
	return e.helm.station
}

// claim gives p control, unless another station holds it.
func (e *Endpoint) claim(now time.Duration, p *peer) bool {
	if holder := e.holder(now); holder != "" && holder != p.station {
		return false
	}
	e.helm.station, e.helm.heldUntil = p.station, now+holdFor
	return true
}

// release ends the controls of a session that is over, for long enough to disarm the machine.
func (e *Endpoint) release(now time.Duration, p *peer) {
	if e.helm.driver == p {
		e.interruptControls(now)
	}
}

func (e *Endpoint) interruptControls(now time.Duration) {
	if e.helm.driver != nil {
		e.helm.driver, e.helm.mutedUntil = nil, now+MaxLease
		e.emit(ControlsLost{})
	}
}

func (e *Endpoint) expireControls(now time.Duration) {
	if now-e.helm.made > e.cfg.Lease {
		e.interruptControls(now)
	}
}

// receiveControls takes the first copy of controls that are newer than all before, and young enough.
func (p *peer) receiveControls(now time.Duration, path *path, body *wire.Body, made time.Duration) {
	e := p.end
	e.expireControls(now)
	if body.Controls == nil || body.SentMs <= p.newestMs || p.layout != e.cfg.Layout {
		return
	}
	if len(body.Controls) == 0 {
		p.newestMs = body.SentMs
		e.release(now, p)
		return
	}
	if now-made > e.cfg.Lease || !e.claim(now, p) || now < e.helm.mutedUntil || p.stop > p.stopDone {
		return
	}
	if e.helm.driver == p {
		made = max(made, e.helm.made) // these were sent after the last, so its proof holds for them too
	}
	p.newestMs = body.SentMs
	e.helm.driver, e.helm.made = p, made
	e.helm.accepted++
	e.emit(Controls{Station: p.station, Lane: path.index, Data: body.Controls, Made: made})
}

// Stop asks the machine for an emergency stop, in every packet of this session
// and of later ones, until StopConfirmed. Until then no controls or commands leave.
func (e *Endpoint) Stop() {
	e.sticks.stopPending = true
	for _, p := range e.peers {
		p.stop++
		p.hurry(0)
		p.abandon((*call).isCommandOnItsWay, "an emergency stop overtook it")
	}
}

// NoteStop tells a machine of an emergency stop from any source.
// Commands issued before it, a reset above all, are refused when they arrive.
func (e *Endpoint) NoteStop(now time.Duration) { e.helm.stoppedAt = now }

// ConfirmStop tells the stations that the stops they have asked for have taken hold.
func (e *Endpoint) ConfirmStop() {
	for _, p := range e.peers {
		if p.stopDone < p.stop {
			p.stopDone = p.stop
			p.hurry(0)
		}
	}
}

func (p *peer) receiveStop(now time.Duration, body *wire.Body) {
	e := p.end
	if !e.cfg.Machine {
		if e.sticks.stopPending && body.Stop == p.stop {
			e.sticks.stopPending = false
			e.emit(StopConfirmed{})
		}
		return
	}
	p.stopWanted = body.Stop != 0
	if body.Stop > p.stop {
		p.stop = body.Stop
		e.NoteStop(now)
		e.emit(StopAsked{p.station})
		e.interruptControls(now)
	}
}
