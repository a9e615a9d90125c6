package dispatch

import (
	"encoding/binary"
	"time"

	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

// peer is one session: a machine's with one station, or a station's with its machine.
type peer struct {
	end     *Endpoint
	station string
	session *secure.Session
	layout  uint32
	epoch   time.Duration // when our session clock read 0
	heardAt time.Duration
	paths   []*path
	choice  choice

	newestMs uint64 // the SentMs of the last controls or summary taken
	holding  bool   // on a station: the machine says that we hold control

	// stop is the newest emergency stop that was asked for, stopDone the newest confirmed.
	stop, stopDone uint64
	stopWanted     bool // the station's last packet still asked

	outbox   outbox
	inbox    inbox
	sentAt   map[string]stateSent
	mirrored map[string]uint64
}

func (e *Endpoint) newPeer(now time.Duration, station string, session *secure.Session, note []byte) *peer {
	p := &peer{
		end: e, station: station, session: session, epoch: now - time.Millisecond,
		sentAt: map[string]stateSent{}, mirrored: map[string]uint64{},
		inbox: inbox{byID: map[uint64]*served{}, renewed: map[string]uint64{}},
	}
	if len(note) >= 4 {
		p.layout = binary.BigEndian.Uint32(note)
	}
	for i, l := range e.cfg.Lanes {
		p.paths = append(p.paths, newPath(i, l, !e.cfg.Machine))
	}
	return p
}

func (p *peer) clockMs(t time.Duration) uint64 { return wholeMillis(t - p.epoch) }
func (p *peer) at(ms uint64) time.Duration     { return p.epoch + millis(ms) }

// peerClockMs returns a time that the other end's clock has surely reached.
func (p *peer) peerClockMs(now time.Duration) (ms uint64) {
	for _, path := range p.paths {
		ms = max(ms, path.echoMs(now))
	}
	return ms
}

// receive acts on a genuine packet that has not come before.
//
// The proof of age: the packet repeats a reading of our own clock, which its
// sender cannot have known any earlier. So it was made after that reading.
func (p *peer) receive(now time.Duration, path *path, from Addr, header wire.Header, body *wire.Body) {
	e := p.end
	made := p.at(body.EchoMs)
	proven := body.EchoMs != 0 && made <= now
	timely := proven && now-made <= maxPacketAge

	path.heard(now, from, header, body)
	if timely {
		p.heardAt = now
		path.measure(now, now-made, header, body.Loss)
		p.judgePaths(now)
	}
	if proven && (!timely || body.Controls != nil && e.cfg.Machine && now-made > e.cfg.Lease) {
		path.late++
	}

	p.receiveStop(now, body) // a stop is never too late
	switch {
	case !timely:
	case e.cfg.Machine:
		p.receiveControls(now, path, body, made)
	case body.SentMs > p.newestMs:
		p.newestMs, p.holding = body.SentMs, body.Holding
		e.summary = Summary{Armed: body.Armed, Stopped: body.Stopped, HasVector: body.HasVector, Vector: body.Vector, Revision: body.Revision}
		e.emit(Summarised{e.summary, made})
	}

	for _, part := range body.Parts {
		m, ok := path.in[part.Stream].add(header, part)
		if ok && (timely || m.Type == wire.Call && m.Urgency == wire.Halt) {
			p.receiveMessage(now, path, &m, made-millis(body.SentMs+1))
		}
	}
	if body.Leaving {
		e.drop(now, p)
	}
}

// receiveMessage acts on a whole message. The other end's clock read 0 no earlier than peerEpoch.
func (p *peer) receiveMessage(now time.Duration, path *path, m *wire.Message, peerEpoch time.Duration) {
	switch m.Type {
	case wire.Call, wire.Ask:
		p.receiveCall(now, path, m, peerEpoch)
	case wire.Working, wire.Answer, wire.Refusal:
		p.receiveAnswer(now, m)
	case wire.State:
		p.receiveState(now, m, peerEpoch)
	case wire.Want:
		path.receiveWant(m)
	case wire.Chunk:
		p.end.receiveChunk(now, path, m)
	}
}

// body returns the part of a packet that goes whatever the budget. A beat is the packet of a control period.
func (p *peer) body(now time.Duration, path *path, beat bool) wire.Body {
	e := p.end
	b := wire.Body{SentMs: p.clockMs(now), EchoMs: path.echoMs(now), Loss: path.lossReport(now)}
	if e.cfg.Machine {
		b.Holding = e.holder(now) == p.station
		b.Armed, b.Stopped = e.summary.Armed, e.summary.Stopped
		b.HasVector, b.Vector, b.Revision = e.summary.HasVector, e.summary.Vector, e.summary.Revision
		if p.stopWanted {
			b.Stop = p.stopDone
		}
		return b
	}
	if e.sticks.stopPending {
		b.Stop = p.stop
	}
	if beat && e.cfg.Layout != 0 {
		b.Controls = e.controlsToSend(now, p)
	}
	return b
}

// transmit sends one packet, in a frame of at most frameBytes, if it is a beat or there is anything to say.
func (p *peer) transmit(now time.Duration, path *path, beat bool, frameBytes int) bool {
	long := !path.heardByPeer(now)
	header := p.session.Next(path.index, long)
	body := p.body(now, path, beat)
	plain := body.Append(nil)
	bare := len(plain)

	path.ownBareBytes = wire.FrameBytes(header.Size() + bare + wire.TagBytes)

	// Where packets are cheap, controls travel alone, and so as fast as they can.
	loaded := false
	if path.HalfDuplex || body.Controls == nil {
		packetBytes := min(frameBytes-wire.FrameBytes(0)-frameBytes/254, wire.MaxPacketBytes)
		plain, loaded = p.fill(now, path, plain, packetBytes-header.Size()-wire.TagBytes, header.Counter)
	}
	if !beat && len(plain) == bare {
		return false
	}
	packet := p.session.Seal(path.index, long, plain)
	path.pace(now, len(packet), loaded)
	p.end.send(now, path.index, path.addr, packet)
	return true
}

// hurry makes the next beat of every full-duplex path come as soon as it may.
func (p *peer) hurry(minInterval time.Duration) {
	for _, path := range p.paths {
		path.beatDue = min(path.beatDue, path.beatAt+minInterval)
	}
}
