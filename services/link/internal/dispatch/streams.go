package dispatch

import (
	"time"

	"manifold/services/link/internal/wire"
)

// Each kind of traffic has a stream of its own, so that a long message of one
// kind never holds up a more urgent kind.
const (
	streamCalls = iota
	streamNotices
	streamStates
	streamBulk
)

// outStream is the message that a path is in the middle of sending.
type outStream struct {
	rest        []byte
	lastCounter uint64 // of the packet with the previous piece; 0 before the first
}

// inStream is the message that a path is in the middle of receiving.
type inStream struct {
	data []byte
	last wire.Header
}

// add takes a piece, and returns the message that it completes. A piece that does
// not follow the one before is dropped: calls are repeated whole, and states replaced.
func (s *inStream) add(header wire.Header, part wire.Part) (wire.Message, bool) {
	switch {
	case part.Back == 0 && part.Last:
		m, err := wire.ParseMessage(part.Data)
		return m, err == nil
	case part.Back == 0:
		s.data = nil
	case s.data == nil, header.Lane != s.last.Lane, header.Counter-part.Back != s.last.Counter,
		len(s.data)+len(part.Data) > wire.MaxMessageBytes:
		return wire.Message{}, false
	}
	s.data, s.last = append(s.data, part.Data...), header
	if !part.Last {
		return wire.Message{}, false
	}
	m, err := wire.ParseMessage(s.data)
	s.data = nil
	return m, err == nil
}

// fill appends parts to an encoded body, most urgent first, until it is limit
// bytes long. Loaded reports any that could have waited: all but calls.
func (p *peer) fill(now time.Duration, path *path, plain []byte, limit int, counter uint64) (filled []byte, loaded bool) {
	order := [wire.Streams]uint8{streamCalls, streamNotices, streamStates, streamBulk}
	if counter%4 < 2 { // states alone can fill a slow channel for ever
		order[2], order[3] = order[3], order[2]
	}
	bare := len(plain)
	for _, stream := range order {
		s := &path.out[stream]
		for path.maySend(now, stream) {
			var back uint64
			if s.lastCounter != 0 {
				back = counter - s.lastCounter
			}
			room := wire.PartRoom(limit-len(plain), back)
			if room <= 0 {
				return plain, loaded
			}
			if s.rest == nil {
				m := p.nextMessage(now, path, stream)
				if m == nil {
					break
				}
				s.rest = m.Append(nil)
			}
			if len(s.rest) > room && len(plain) > bare && !path.HalfDuplex {
				return plain, loaded // a message in one piece is less often lost, and another packet is cheap
			}
			loaded = loaded || stream != streamCalls
			n := min(room, len(s.rest))
			plain = wire.Part{Stream: stream, Back: back, Last: n == len(s.rest), Data: s.rest[:n]}.Append(plain)
			if n < len(s.rest) {
				s.rest, s.lastCounter = s.rest[n:], counter
				return plain, loaded
			}
			*s = outStream{}
		}
	}
	return plain, loaded
}

func (p *peer) nextMessage(now time.Duration, path *path, stream uint8) *wire.Message {
	switch stream {
	case streamCalls:
		if m := p.nextAnswer(now, path); m != nil {
			return m
		}
		return p.nextCall(now, path, false)
	case streamNotices:
		return p.nextCall(now, path, true)
	case streamStates:
		return p.nextState(now, path)
	default:
		return p.nextBulk(now, path)
	}
}
