package line

import (
	"bytes"
	"time"

	"manifold/internal/mono"
)

// Bytes carry no time of arrival; we know only when we last found the port
// empty. So a listener looks often, and mistrusts what it finds after a pause.
const (
	lookEvery = 20 * time.Millisecond
	// After a longer pause, bytes are dated from its start.
	promptLook = 30 * time.Millisecond
	// After this one, they are dropped.
	backlogAge = 250 * time.Millisecond
	// A babbling line must not hold us for ever.
	maxDrainReads = 64
)

// input is what has been read and not yet used.
type input struct {
	store      [2 * MaxFrameBytes]byte
	start, end int
	lookedAt   mono.Time
	arrived    mono.Time
}

func (in *input) bytes() []byte { return in.store[in.start:in.end] }

func (in *input) reset() { in.start, in.end, in.lookedAt = 0, 0, mono.Now() }

// fill reads once, waiting until deadline. It moves the bytes that it holds, so slices of them go stale.
func (l *Line) fill(deadline mono.Time) (int, error) {
	port, in := l.current(), &l.input
	if port == nil {
		return 0, ErrClosed
	}
	if excess := len(in.bytes()) - MaxFrameBytes; excess > 0 {
		in.start += excess
		l.countNoise(excess)
	}
	in.start, in.end = 0, copy(in.store[:], in.bytes())
	n, err := port.Read(in.store[in.end:], deadline)
	if err != nil {
		return 0, l.lose(port, err)
	}
	if in.end += n; n > 0 {
		l.mu.Lock()
		l.lastByte = max(l.lastByte, mono.Now())
		l.counters.ReceivedBytes += uint64(n)
		l.mu.Unlock()
	}
	return n, nil
}

// drain drops all input as noise, but for an echo of our last frame. It reports whether any was new.
func (l *Line) drain() (bool, error) {
	heard := false
	for range maxDrainReads {
		n, err := l.fill(0)
		if err != nil {
			return false, err
		}
		noise := len(l.input.bytes())
		l.mu.Lock()
		if bytes.Contains(l.input.bytes(), l.lastSent) {
			noise -= len(l.lastSent)
		}
		l.mu.Unlock()
		l.countNoise(noise)
		if l.input.reset(); n == 0 {
			break
		}
		heard = true
	}
	return heard, nil
}

// Discard drops what has arrived, without waiting; the gap then counts from now.
// It is how a line that expects nothing notices that its port has gone.
func (l *Line) Discard() error {
	_, err := l.drain()
	return err
}

// Receive returns the next frame of a device that talks by itself, with the time
// that it arrived, or nil at deadline. The frame is good until the next call.
// Bytes that piled up while this process stood still are dropped, not passed off as new.
func (l *Line) Receive(device string, find Finder, deadline mono.Time) ([]byte, mono.Time, error) {
	in := &l.input
	for looked := false; ; looked = true {
		if frame := l.nextFrame(find); frame != nil {
			l.countFrame(device, frame)
			return frame, in.arrived, nil
		}
		if looked && mono.Now() >= deadline {
			return nil, 0, nil
		}
		if _, err := l.fill(min(deadline, mono.Now().Add(lookEvery))); err != nil {
			return nil, 0, err
		}
		now := mono.Now()
		switch pause := now.Sub(in.lookedAt); {
		case pause > backlogAge:
			if _, err := l.drain(); err != nil {
				return nil, 0, err
			}
		case pause > promptLook:
			in.arrived = in.lookedAt
		default:
			in.arrived = now
		}
		in.lookedAt = now
	}
}

func (l *Line) nextFrame(find Finder) []byte {
	in := &l.input
	from := in.start
	for ; in.start < in.end; in.start++ {
		if n := find(in.bytes()); n != NoFrame {
			l.countNoise(in.start - from)
			if n == NeedMore {
				return nil
			}
			in.start += n
			return in.store[in.start-n : in.start]
		}
	}
	l.countNoise(in.start - from)
	return nil
}
