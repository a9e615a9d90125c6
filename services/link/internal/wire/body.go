package wire

import "encoding/binary"

// Deaf is the Body.Loss of a sender that hears nothing on the channel.
const Deaf = 15

// Streams is how many messages can be under way on one channel at once.
const Streams = 4

// Body is what a packet seals. Times are milliseconds on a session's clock,
// which each end starts at 1 on its own.
type Body struct {
	// SentMs is the sender's clock.
	SentMs uint64
	// EchoMs is a time that the receiver's clock had surely reached when the packet
	// was made: the last SentMs heard on this channel, plus the wait since. 0 is none.
	EchoMs uint64
	// Loss is the share of the receiver's packets that do not arrive, in fourteenths, or Deaf.
	Loss uint8

	// From the machine.
	Holding   bool // the receiver holds control
	Armed     bool
	Stopped   bool
	HasVector bool
	Vector    uint64
	// Revision, sent with the vector, names the brief state that still holds.
	Revision uint8

	// Controls, from a station, is empty while it has no valid input, and nil in a packet that does not say.
	Controls []byte
	// Stop is the number of an emergency stop, from 1: asked by a station, confirmed by the machine.
	Stop uint64
	// Leaving says that the sender is shutting down.
	Leaving bool

	Parts []Part
}

// Part is a Message, or a piece of one.
type Part struct {
	Stream uint8
	// Back is how many packets ago this channel carried the previous piece; 0 starts a message.
	Back uint64
	Last bool
	Data []byte
}

const (
	flagHolding = 0x10
	flagArmed   = 0x20
	flagStopped = 0x40
	flagLeaving = 0x80

	recordControls = 0x01
	recordVector   = 0x02
	recordStop     = 0x03
	recordPart     = 0x10 // to 0x1F
	partContinues  = 0x08
	partLast       = 0x04
)

// Append appends the body to dst.
func (b *Body) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, b.SentMs)
	dst = binary.AppendUvarint(dst, b.EchoMs)
	dst = append(dst, b.Loss&15|bit(b.Holding, flagHolding)|bit(b.Armed, flagArmed)|
		bit(b.Stopped, flagStopped)|bit(b.Leaving, flagLeaving))
	if b.Controls != nil {
		dst = appendSized(append(dst, recordControls), b.Controls)
	}
	if b.HasVector {
		dst = binary.AppendUvarint(append(dst, recordVector, b.Revision), b.Vector)
	}
	if b.Stop != 0 {
		dst = binary.AppendUvarint(append(dst, recordStop), b.Stop)
	}
	for _, p := range b.Parts {
		dst = p.Append(dst)
	}
	return dst
}

// Append appends the part to an encoded Body.
func (p Part) Append(dst []byte) []byte {
	dst = append(dst, recordPart|bit(p.Back != 0, partContinues)|bit(p.Last, partLast)|p.Stream&3)
	if p.Back != 0 {
		dst = binary.AppendUvarint(dst, p.Back)
	}
	return appendSized(dst, p.Data)
}

// PartRoom returns how many bytes of data a part with the given Back can hold in room bytes.
func PartRoom(room int, back uint64) int {
	room -= 2
	for ; back != 0; back >>= 7 {
		room--
	}
	if room > 127 {
		room--
	}
	return room
}

// ParseBody reads an opened body. The result points into plain.
func ParseBody(plain []byte) (Body, error) {
	r := reader{rest: plain}
	b := Body{SentMs: r.millis(), EchoMs: r.millis()}
	flags := r.byte()
	b.Loss = flags & 15
	b.Holding, b.Armed = flags&flagHolding != 0, flags&flagArmed != 0
	b.Stopped, b.Leaving = flags&flagStopped != 0, flags&flagLeaving != 0
	for len(r.rest) > 0 {
		switch record := r.byte(); {
		case record == recordControls:
			b.Controls = r.sized()
		case record == recordVector:
			b.HasVector, b.Revision, b.Vector = true, r.byte(), r.number()
		case record == recordStop:
			b.Stop = r.number()
		case record&0xF0 == recordPart:
			p := Part{Stream: record & 3, Last: record&partLast != 0}
			if record&partContinues != 0 {
				if p.Back = r.number(); p.Back == 0 {
					r.fail()
				}
			}
			p.Data = r.sized()
			b.Parts = append(b.Parts, p)
		default:
			r.fail()
		}
	}
	if r.bad {
		return Body{}, ErrMalformed
	}
	return b, nil
}
