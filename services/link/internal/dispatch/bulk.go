package dispatch

import (
	"slices"
	"time"

	"manifold/services/link/internal/wire"
)

// The receiver of a file drives its transfer. It asks on each channel for as
// many chunks as that channel returns promptly, so each carries its share, and
// it asks again elsewhere for what does not come. The sender keeps no state, so
// a transfer outlives channels, sessions and restarts.
const (
	unitBytes            = 64 // chunks are whole units, but for a file's last
	minWindow, maxWindow = 2, 32
)

type download struct {
	station  string
	file     uint32
	data     []byte
	have     []bool // by unit
	whole    int    // units received without a hole
	received int    // bytes
	fresh    int    // the first unit never asked for
	again    []span
	asked    []want
	window   [wire.MaxLanes]int
}

type span struct{ first, units int }

type want struct {
	span
	lane            int
	promptBy, dueBy time.Duration
}

// Offer lets the other end fetch data under a number, until Withdraw. The data must not change meanwhile.
func (e *Endpoint) Offer(file uint32, data []byte) { e.offered[file] = data }

// Withdraw ends an Offer.
func (e *Endpoint) Withdraw(file uint32) { delete(e.offered, file) }

// Fetch starts to fill data with a file that the other end offers, in place of any
// earlier Fetch. The first haveBytes are there already. Station names the session.
func (e *Endpoint) Fetch(station string, file uint32, data []byte, haveBytes int) {
	d := &download{station: station, file: file, data: data, have: make([]bool, (len(data)+unitBytes-1)/unitBytes)}
	d.whole = haveBytes / unitBytes
	d.fresh, d.received = d.whole, d.whole*unitBytes
	for i := range d.whole {
		d.have[i] = true
	}
	e.download = d
}

// Fetched returns how many bytes at the start of the data are final, and how many have come in all.
func (e *Endpoint) Fetched() (wholeBytes, receivedBytes int) {
	if d := e.download; d != nil {
		return min(d.whole*unitBytes, len(d.data)), d.received
	}
	return 0, 0
}

// EndFetch forgets the Fetch, finished or not.
func (e *Endpoint) EndFetch() { e.download = nil }

func (p *peer) nextBulk(now time.Duration, path *path) *wire.Message {
	if d := p.end.download; d != nil && d.station == p.station {
		if m := d.nextWant(now, path); m != nil {
			return m
		}
	}
	for len(path.wants) > 0 {
		w := path.wants[0]
		path.wants = path.wants[1:]
		if data := p.end.offered[w.File]; w.Offset+w.Length <= uint64(len(data)) {
			return &wire.Message{Type: wire.Chunk, File: w.File, Offset: w.Offset, Data: data[w.Offset:][:w.Length]}
		}
	}
	return nil
}

func (p *path) receiveWant(m *wire.Message) {
	if len(p.wants) == maxWindow {
		p.wants = p.wants[1:] // the receiver has given the oldest up
	}
	p.wants = append(p.wants, *m)
}

func (d *download) nextWant(now time.Duration, path *path) *wire.Message {
	open := 0
	for _, w := range d.asked {
		if w.lane == path.index {
			open++
		}
	}
	if open >= max(d.window[path.index], minWindow) {
		return nil
	}
	units := 1
	if !path.HalfDuplex {
		units = max(path.packetBytes()/unitBytes-1, 1) // a unit's worth is left for the headers
	}
	s, ok := d.take(units)
	if !ok {
		return nil
	}
	prompt := path.fastest + path.Period + 2*path.jitter + 2*path.transit(units*unitBytes)
	d.asked = append(d.asked, want{s, path.index, now + prompt, now + 3*prompt + path.retryAfter()})
	offset := s.first * unitBytes
	return &wire.Message{Type: wire.Want, File: d.file, Offset: uint64(offset), Length: uint64(min(s.units*unitBytes, len(d.data)-offset))}
}

// take returns the next units to ask for: lost ones first.
func (d *download) take(units int) (span, bool) {
	for len(d.again) > 0 {
		lost := &d.again[0]
		s := span{lost.first, min(units, lost.units)}
		if lost.first, lost.units = lost.first+s.units, lost.units-s.units; lost.units == 0 {
			d.again = d.again[1:]
		}
		if slices.Contains(d.have[s.first:][:s.units], false) {
			return s, true
		}
	}
	s := span{d.fresh, min(units, len(d.have)-d.fresh)}
	d.fresh += s.units
	return s, s.units > 0
}

func (e *Endpoint) expireWants(now time.Duration) {
	if d := e.download; d != nil {
		d.asked = slices.DeleteFunc(d.asked, func(w want) bool {
			if now < w.dueBy {
				return false
			}
			d.again = append(d.again, w.span) // on a radio, loss is no sign of a queue: the window stays
			return true
		})
	}
}

func (e *Endpoint) receiveChunk(now time.Duration, path *path, m *wire.Message) {
	d := e.download
	offset, end := int(m.Offset), int(m.Offset)+len(m.Data)
	if d == nil || m.File != d.file || offset%unitBytes != 0 || end > len(d.data) || end%unitBytes != 0 && end != len(d.data) {
		return
	}
	for at := offset; at < end; at += unitBytes {
		// Final bytes are never written again: the owner may be saving them.
		if unit := at / unitBytes; !d.have[unit] {
			d.have[unit] = true
			d.received += copy(d.data[at:min(at+unitBytes, end)], m.Data[at-offset:])
		}
	}
	for d.whole < len(d.have) && d.have[d.whole] {
		d.whole++
	}
	d.asked = slices.DeleteFunc(d.asked, func(w want) bool {
		if w.lane != path.index || w.first*unitBytes != offset || slices.Contains(d.have[w.first:][:w.units], false) {
			return false
		}
		change := 1
		if now > w.promptBy {
			change = -1
		}
		d.window[w.lane] = min(max(d.window[w.lane]+change, minWindow), maxWindow)
		return true
	})
}
