package secure

import (
	"errors"

	"github.com/flynn/noise"

	"manifold/services/link/internal/wire"
)

// ErrRepeat is returned for a genuine packet that came before, or is too far back to tell.
var ErrRepeat = errors.New("the packet is a repeat")

// Session seals and opens the packets between one station and the machine, on all their channels.
type Session struct {
	sends   wire.Kind
	out, in noise.Cipher
	sent    [wire.MaxLanes]uint64
	seen    [wire.MaxLanes]window
}

// Next returns the header of the lane's next packet. Long is for a lane on
// which the other end may have lost count.
func (s *Session) Next(lane int, long bool) wire.Header {
	return wire.Header{Kind: s.sends, Lane: uint8(lane), Long: long, Counter: s.sent[lane] + 1}
}

// Seal makes the lane's next packet. It returns nil once the lane's counter is used up.
func (s *Session) Seal(lane int, long bool, body []byte) []byte {
	h := s.Next(lane, long)
	if h.Counter > wire.MaxCounter {
		return nil
	}
	s.sent[lane] = h.Counter
	packet := h.Append(make([]byte, 0, h.Size()+len(body)+wire.TagBytes))
	return s.out.Encrypt(packet, nonce(h), h.Append(nil), body)
}

// Open checks a packet and returns its header, with the whole counter, and its body.
// It opens each packet only once.
func (s *Session) Open(packet []byte) (wire.Header, []byte, error) {
	h, err := wire.ParseHeader(packet)
	if err != nil {
		return h, nil, err
	}
	seen := &s.seen[h.Lane]
	h.Counter = h.FullCounter(seen.highest)
	body, err := s.in.Decrypt(nil, nonce(h), packet[:h.Size()], packet[h.Size():])
	if err != nil {
		return h, nil, ErrNotOurs
	}
	if !seen.admit(h.Counter) {
		return h, nil, ErrRepeat
	}
	return h, body, nil
}

func nonce(h wire.Header) uint64 { return uint64(h.Lane)<<56 | h.Counter }

// window remembers which of a lane's last 64 counters have been seen.
type window struct {
	highest uint64
	bits    uint64
}

func (w *window) admit(counter uint64) bool {
	if counter > w.highest {
		w.bits = w.bits<<(counter-w.highest) | 1
		w.highest = counter
		return true
	}
	mask := uint64(1) << (w.highest - counter) // 0 past the window's end
	if mask == 0 || w.bits&mask != 0 {
		return false
	}
	w.bits |= mask
	return true
}
