package simkit

import (
	"context"
	"slices"
	"sync"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
)

const (
	maxHeard = 8192
	// A UART hands bytes over in bursts; one write for each keeps the simulator cheap.
	burstBytes = 64
	pieceGap   = 16 * time.Millisecond
	idleLook   = 20 * time.Millisecond
)

// Responder is a device that is spoken to.
type Responder interface {
	Device
	// Addressed reports whether a valid request is meant for it.
	Addressed(request []byte) bool
	// Answer acts on the request and returns the reply, or nil for none.
	Answer(request []byte) []byte
}

// Heard is a request as a device received it.
type Heard struct {
	// At is when its last byte arrived.
	At    mono.Time
	Frame []byte
}

// Wire is the devices' end of one port.
type Wire struct {
	// Port is the port as the machine file names it.
	Port string

	rig     *Rig
	end     end
	members []*member

	mu       sync.Mutex
	endpoint line.Endpoint
	faults   wireFaults

	sending turnstile
	sleeper mono.Sleeper
	freeAt  mono.Time // when the last frame, either way, ended
}

// turnstile is a lock that may be held asleep: a fake clock stands still while anyone waits for a sync.Mutex.
type turnstile chan struct{}

func (t turnstile) Lock()   { t <- struct{}{} }
func (t turnstile) Unlock() { <-t }

// end is a pty, a listener or memory.
type end interface {
	// port returns the open stream, or nil while there is none.
	port() line.Port
	// baud is the rate that the other side has set, or 0 if that cannot be known.
	baud() int
	// address is what to give a program that is to talk to it.
	address() string
	plug(in bool) error
	close()
}

// Wire makes the far end of a port.
func (r *Rig) Wire(endpoint line.Endpoint) (*Wire, error) {
	w := &Wire{Port: endpoint.Port, rig: r, endpoint: endpoint, sending: make(turnstile, 1)}
	switch {
	case r.inMemory:
		w.end = &memoryEnd{}
	case endpoint.IsTCP():
		w.end = &tcpEnd{listenOn: endpoint.Port}
	default:
		w.end = &ptyEnd{endpoint: endpoint}
	}
	if err := w.end.plug(true); err != nil {
		return nil, err
	}
	r.wires = append(r.wires, w)
	r.Go(func(ctx context.Context) {
		<-ctx.Done()
		w.sending.Lock()
		defer w.sending.Unlock()
		w.sleeper.Close()
	})
	return w, nil
}

// Add puts a device on the wire. Add them all before Serve.
func (w *Wire) Add(name string, device Device) {
	m := &member{name: name, device: device, wire: w}
	w.members = append(w.members, m)
	w.rig.devices[name] = m
}

// Address returns the pty or the tcp:// address that the wire really has.
func (w *Wire) Address() string { return w.end.address() }

// Names lists the wire's devices.
func (w *Wire) Names() []string {
	var names []string
	for _, m := range w.members {
		names = append(names, m.name)
	}
	return names
}

// SetBaud changes the rate that the devices use. They understand no other.
func (w *Wire) SetBaud(baud int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.endpoint.Baud = baud
}

func (w *Wire) state() (endpoint line.Endpoint, faults wireFaults, rateFits bool) {
	theirs := w.end.baud()
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.endpoint, w.faults, theirs == 0 || theirs == w.endpoint.Baud
}

// Send is how a device speaks unasked. It returns when the last byte is out.
func (w *Wire) Send(device string, frame []byte) {
	w.mu.Lock()
	frame = w.rig.devices[device].faults.spoil(frame)
	w.mu.Unlock()
	w.transmit(frame, mono.Now())
}

// transmit delivers each burst at the time that its last byte would arrive.
func (w *Wire) transmit(frame []byte, start mono.Time) {
	if len(frame) == 0 {
		return
	}
	endpoint, faults, rateFits := w.state()
	if faults.stray {
		frame = slices.Concat([]byte{0}, frame, []byte{0})
	}
	if !rateFits {
		frame = slices.Clone(frame)
		for i, b := range frame {
			frame[i] = b<<3 | 0x80 // what a UART makes of the wrong rate
		}
	}
	size := burstBytes
	if faults.pieces {
		size = (len(frame) + 1) / 2
	}
	w.sending.Lock()
	defer w.sending.Unlock()
	at := max(start, w.freeAt)
	for burst := range slices.Chunk(frame, size) {
		if w.rig.ctx.Err() != nil {
			return
		}
		at = at.Add(endpoint.WireTime(len(burst)))
		w.sleeper.Until(at)
		w.write(burst)
		if w.freeAt = at; faults.pieces {
			at = at.Add(pieceGap)
		}
	}
}

// write loses what nobody takes, as a wire does.
func (w *Wire) write(data []byte) {
	if port := w.end.port(); port != nil {
		_ = port.Write(data, mono.Now().Add(idleLook))
	}
}

// Serve starts to find requests and pass them to the Responders. Each reply starts turnaround after its request.
func (w *Wire) Serve(find line.Finder, turnaround time.Duration) {
	w.rig.Go(func(ctx context.Context) {
		s := &server{Wire: w, find: find, turnaround: turnaround}
		buf := make([]byte, line.MaxFrameBytes)
		for ctx.Err() == nil {
			port := w.end.port()
			if _, faults, _ := w.state(); port == nil || faults.stall {
				mono.Wait(ctx, idleLook/4)
				continue
			}
			n, err := port.Read(buf, mono.Now().Add(idleLook))
			if err != nil {
				s.pending = nil
				mono.Wait(ctx, idleLook/4)
				continue
			}
			s.take(buf[:n])
		}
	})
}

type server struct {
	*Wire
	find       line.Finder
	turnaround time.Duration
	pending    []byte
	held       []byte // a late reply
}

func (s *server) take(data []byte) {
	endpoint, faults, rateFits := s.state()
	now := mono.Now()
	switch {
	case len(data) == 0 && faults.babble:
		s.write([]byte{0xFF, 0xFF, 0xFF})
	case len(data) > 0 && faults.echo:
		s.write(data)
	}
	if rateFits {
		s.pending = append(s.pending, data...)
	}
	for len(s.pending) > 0 {
		switch n := s.find(s.pending); {
		case n > 0:
			s.dispatch(slices.Clone(s.pending[:n]), now, endpoint.WireTime(n))
			s.pending = s.pending[n:]
		case n == line.NeedMore && len(data) > 0 && len(s.pending) < line.MaxFrameBytes:
			return
		default: // not a frame, or one that a pause has cut off
			s.pending = s.pending[1:]
		}
	}
}

func (s *server) dispatch(request []byte, began mono.Time, onWire time.Duration) {
	s.sending.Lock()
	gap := began.Sub(s.freeAt)
	ended := max(began, s.freeAt).Add(onWire)
	s.freeAt = ended
	s.sending.Unlock()
	start := ended.Add(s.turnaround)
	s.transmit(s.held, start)
	s.held = nil

	var reply []byte
	for _, m := range s.members {
		responder, ok := m.device.(Responder)
		if !ok || !responder.Addressed(request) {
			continue
		}
		s.mu.Lock()
		if len(m.heard) == maxHeard {
			m.heard = slices.Delete(m.heard, 0, maxHeard/2)
		}
		m.heard = append(m.heard, Heard{ended, request})
		deaf := m.faults.mute || (m.faults.needsGap > 0 && gap < m.faults.needsGap)
		s.mu.Unlock()
		if deaf {
			continue
		}
		answer := responder.Answer(request)
		s.mu.Lock()
		if answer = m.faults.spoil(answer); answer != nil && m.faults.late > 0 {
			m.faults.late--
			s.held, answer = answer, nil
		}
		start = start.Add(m.faults.delay)
		s.mu.Unlock()
		reply = collide(reply, answer)
	}
	s.transmit(reply, start)
}

// collide is two devices answering at once, never quite in step.
func collide(first, second []byte) []byte {
	if first == nil || second == nil {
		return append(first, second...)
	}
	mixed := slices.Clone(first)
	for i := range min(len(first), len(second)) {
		mixed[i] &= second[i]>>1 | 0x80
	}
	return mixed
}
