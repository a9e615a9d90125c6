package wire

import "encoding/binary"

// MaxMessageBytes is the longest encoded Message.
const MaxMessageBytes = 64 << 10

// MessageType says which fields of a Message are in use.
type MessageType uint8

// The types of message, with the fields that each one carries.
const (
	Call    MessageType = iota + 1 // ID, TimeMs (deadline, on the receiver's clock), SpanMs (since issue), Urgency, Subject, Data
	Working                        // ID: the call has arrived
	Ask                            // ID: send the answer again
	Answer                         // ID, Data
	Refusal                        // ID, Data (why the call was not carried out)
	State                          // TimeMs (made, on the sender's clock), Subject, Data
	Want                           // File, Offset, Length
	Chunk                          // File, Offset, Data
)

// Urgency says how a call is treated on its way.
type Urgency uint8

// The urgencies.
const (
	// Command needs control of the machine.
	Command Urgency = iota
	// Renewal is a Command that a newer one on its subject replaces.
	Renewal
	// Halt may come from any station, takes every channel, and voids the commands that it overtakes.
	Halt
	// Query changes nothing, so it may come from any station.
	Query
	// Notice is an event. It waits behind all other calls.
	Notice
)

// Message is a unit of everything but control. Parts carry it, in pieces if need be.
type Message struct {
	Type           MessageType
	Urgency        Urgency
	ID             uint64
	TimeMs, SpanMs uint64
	File           uint32
	Offset, Length uint64
	Subject        string
	Data           []byte
}

// Append appends the message to dst.
func (m *Message) Append(dst []byte) []byte {
	dst = append(dst, byte(m.Urgency)<<4|byte(m.Type))
	switch m.Type {
	case Call:
		dst = binary.AppendUvarint(dst, m.ID)
		dst = binary.AppendUvarint(dst, m.TimeMs)
		dst = binary.AppendUvarint(dst, m.SpanMs)
		dst = appendSized(dst, []byte(m.Subject))
	case Working, Ask, Answer, Refusal:
		dst = binary.AppendUvarint(dst, m.ID)
	case State:
		dst = binary.AppendUvarint(dst, m.TimeMs)
		dst = appendSized(dst, []byte(m.Subject))
	case Want, Chunk:
		dst = binary.BigEndian.AppendUint32(dst, m.File)
		dst = binary.AppendUvarint(dst, m.Offset)
		if m.Type == Want {
			dst = binary.AppendUvarint(dst, m.Length)
		}
	}
	return append(dst, m.Data...)
}

// ParseMessage reads a whole message. Its Data points into encoded.
func ParseMessage(encoded []byte) (Message, error) {
	const maxFileBytes = 1 << 30
	r := reader{rest: encoded}
	first := r.byte()
	m := Message{Type: MessageType(first & 15), Urgency: Urgency(first >> 4)}
	switch m.Type {
	case Call:
		m.ID, m.TimeMs, m.SpanMs = r.number(), r.millis(), r.millis()
		m.Subject = string(r.sized())
	case Working, Ask, Answer, Refusal:
		m.ID = r.number()
	case State:
		m.TimeMs, m.Subject = r.millis(), string(r.sized())
	case Want, Chunk:
		m.File, m.Offset = r.uint32(), r.upTo(maxFileBytes)
		if m.Type == Want {
			m.Length = r.upTo(MaxPacketBytes)
		}
	default:
		r.fail()
	}
	m.Data = r.all()
	if r.bad || m.Urgency > Notice || len(encoded) > MaxMessageBytes {
		return Message{}, ErrMalformed
	}
	return m, nil
}
