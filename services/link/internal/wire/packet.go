// Package wire turns the link's packets into bytes and back. It is pure: it
// knows no keys, clocks or sockets. docs/link-wire.md describes the format.
//
// A packet is a Header and a sealed Body. A Body carries the proof of its age,
// the controls or the machine's summary, and Parts of Messages. On a byte
// stream, each packet travels in a frame.
package wire

import (
	"errors"
	"fmt"
)

// Version is the version of the format, the top two bits of every packet.
const Version = 1

// Limits of the format.
const (
	MaxLanes       = 8    // channels between two ends
	MaxPacketBytes = 1200 // fits the smallest IPv6 path unfragmented
	TagBytes       = 16   // what sealing adds to a Body
	MaxCounter     = 1<<(8*longCounterBytes) - 1

	shortCounterBytes = 2
	longCounterBytes  = 5
)

// ErrMalformed is returned for bytes that no sender of this version writes.
var ErrMalformed = errors.New("malformed link packet")

// VersionError is returned for a packet of another version of the format.
type VersionError int

func (v VersionError) Error() string {
	return fmt.Sprintf("link packet of version %d, not %d", int(v), Version)
}

// Kind says what a packet is, and so which end sent it.
type Kind uint8

// The kinds of packet.
const (
	Hello       Kind = iota // a station opens a session
	Welcome                 // the machine answers
	FromStation             // a sealed Body
	FromMachine             // a sealed Body
)

// SentByMachine reports whether packets of this kind come from the machine.
func (k Kind) SentByMachine() bool { return k&1 == 1 }

// Header is the clear start of a packet. Hello and Welcome have only a Kind.
type Header struct {
	Kind Kind
	// Lane is the sender's number for the channel. Each lane counts its own packets.
	Lane uint8
	// Long selects the whole Counter; without it only the low 16 bits travel.
	Long    bool
	Counter uint64
}

// Size returns the header's length in bytes.
func (h Header) Size() int {
	switch {
	case h.Kind < FromStation:
		return 1
	case h.Long:
		return 1 + longCounterBytes
	default:
		return 1 + shortCounterBytes
	}
}

// Append appends the header to dst.
func (h Header) Append(dst []byte) []byte {
	first := Version<<6 | byte(h.Kind)<<4 | h.Lane&7
	if h.Long {
		first |= 8
	}
	dst = append(dst, first)
	for i := h.Size() - 2; i >= 0; i-- {
		dst = append(dst, byte(h.Counter>>(8*i)))
	}
	return dst
}

// Explain says what can be seen of a packet without its key.
func Explain(packet []byte) string {
	h, err := ParseHeader(packet)
	switch {
	case err != nil:
		return err.Error()
	case h.Kind < FromStation:
		return [...]string{"hello from a station", "welcome from the machine"}[h.Kind]
	}
	sender := [...]string{"a station", "the machine"}[h.Kind&1]
	return fmt.Sprintf("packet %d from %s, %d bytes sealed", h.Counter, sender, len(packet)-h.Size())
}

// ParseHeader reads the header at the start of a packet.
func ParseHeader(packet []byte) (Header, error) {
	if len(packet) == 0 || len(packet) > MaxPacketBytes {
		return Header{}, ErrMalformed
	}
	first := packet[0]
	if first>>6 != Version {
		return Header{}, VersionError(first >> 6)
	}
	h := Header{Kind: Kind(first >> 4 & 3), Long: first&8 != 0, Lane: first & 7}
	if len(packet) < h.Size() || h.Kind < FromStation && first&15 != 0 {
		return Header{}, ErrMalformed
	}
	for _, b := range packet[1:h.Size()] {
		h.Counter = h.Counter<<8 | uint64(b)
	}
	return h, nil
}

// FullCounter returns the counter nearest to highest that the header can mean.
// A wrong guess is harmless: the packet then fails to open.
func (h Header) FullCounter(highest uint64) uint64 {
	if h.Long {
		return h.Counter
	}
	const span = 1 << (8 * shortCounterBytes)
	guess := highest&^(span-1) | h.Counter&(span-1)
	switch {
	case guess+span/2 <= highest:
		return guess + span
	case guess > highest+span/2 && guess >= span:
		return guess - span
	default:
		return guess
	}
}
