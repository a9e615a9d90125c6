// Package dus translates between CAN frames and the values of the DUS rate
// gyro (ЛМАП.402131.051Д1). It has no port, clock or bus.
//
// The data sheet calls the protocol CANopen, and a CANopen library misreads it:
//
//   - values are big-endian, although the SDO index is little-endian;
//   - the SDO command byte has no "expedited" and "size" bits, and a write is
//     acknowledged with the same high nibble, 4, that answers a read;
//   - an emergency message holds three flags, not an error code.
//
// What the data sheet leaves open is collected in [Dialect].
package dus

import (
	"encoding/binary"
	"errors"
	"math"

	"go.einride.tech/can"
)

// Limits and factory values of the node number.
const (
	MinNode     = 1
	MaxNode     = 127
	DefaultNode = 10
)

// Kind is a message's function: its CAN identifier without the node number.
type Kind uint32

// The messages of the protocol.
const (
	KindNMT       Kind = 0x000
	KindEmergency Kind = 0x080
	KindRate      Kind = 0x180 // rate and heading
	KindAccel     Kind = 0x280
	KindTime      Kind = 0x380
	KindReply     Kind = 0x580 // SDO, from the sensor
	KindRequest   Kind = 0x600 // SDO, to the sensor
	KindHeartbeat Kind = 0x700
)

const nodeMask = 0x7F

// Why a frame does not decode.
var (
	ErrForeign   = errors.New("not a frame of the gyro protocol")
	ErrLength    = errors.New("wrong data length for this identifier")
	ErrCommand   = errors.New("unknown command byte")
	ErrNotFinite = errors.New("a reading is not a finite number")
)

// Dialect holds the readings of the data sheet that only a real sensor can
// confirm. The zero value is the most likely one.
type Dialect struct {
	// ShortValuesLast puts one- and two-byte SDO values at the end of the four
	// data bytes instead of at their start.
	ShortValuesLast bool
	// EmergencyLast reads the error flags from an emergency message's last
	// byte instead of its first.
	EmergencyLast bool
	// SelfTestBit7 takes the self-test's "01" in mode bits 6-7 to set bit 7
	// instead of bit 6.
	SelfTestBit7 bool
}

// Message is a decoded frame. Kind says which other fields are set. Readings
// are in the units that the sensor's [Mode] selects.
type Message struct {
	Kind Kind
	Node uint8 // 0 in an NMT command to every node

	Rate, Heading  float32    // KindRate
	AccelX, AccelY float32    // KindAccel
	TimeMs         uint32     // KindTime
	Command        NMTCommand // KindNMT
	State          State      // KindHeartbeat
	Errors         Status     // KindEmergency
	SDO            SDO        // KindRequest and KindReply
}

// Decode reads one frame without allocating. With any error but [ErrForeign],
// Kind and Node are still set as far as the frame tells them.
func (d Dialect) Decode(f can.Frame) (Message, error) {
	m := Message{Kind: Kind(f.ID &^ nodeMask), Node: uint8(f.ID & nodeMask)}
	if f.IsExtended || f.IsRemote || f.Length > can.MaxDataLength || (m.Kind == KindNMT) != (m.Node == 0) {
		return Message{}, ErrForeign
	}
	data := f.Data[:f.Length]
	var err error
	switch m.Kind {
	case KindRate:
		m.Rate, m.Heading, err = decodePair(data)
	case KindAccel:
		m.AccelX, m.AccelY, err = decodePair(data)
	case KindTime:
		if len(data) < 4 {
			return m, ErrLength
		}
		m.TimeMs = binary.BigEndian.Uint32(data)
	case KindNMT:
		if len(data) != 2 {
			return m, ErrLength
		}
		m.Command, m.Node = NMTCommand(data[0]), data[1]
	case KindHeartbeat:
		if len(data) == 0 {
			return m, ErrLength
		}
		m.State = State(data[0])
	case KindEmergency:
		if len(data) == 0 {
			return m, ErrLength
		}
		m.Errors = Status(data[d.emergencyByte(len(data))]) & AllErrors
	case KindRequest, KindReply:
		m.SDO, err = decodeSDO(m.Kind, data)
	default:
		return Message{}, ErrForeign
	}
	return m, err
}

// Encode is the inverse of [Dialect.Decode].
func (d Dialect) Encode(m Message) can.Frame {
	f := can.Frame{ID: uint32(m.Kind) | uint32(m.Node&nodeMask), Length: can.MaxDataLength}
	switch m.Kind {
	case KindRate:
		f.Data = encodePair(m.Rate, m.Heading)
	case KindAccel:
		f.Data = encodePair(m.AccelX, m.AccelY)
	case KindTime:
		f.Length = 4
		binary.BigEndian.PutUint32(f.Data[:], m.TimeMs)
	case KindNMT:
		f = can.Frame{Length: 2, Data: can.Data{byte(m.Command), m.Node}}
	case KindHeartbeat:
		f.Length, f.Data[0] = 1, byte(m.State)
	case KindEmergency:
		f.Data[d.emergencyByte(can.MaxDataLength)] = byte(m.Errors & AllErrors)
	case KindRequest, KindReply:
		f.Data = m.SDO.encode()
	}
	return f
}

func (d Dialect) emergencyByte(length int) int {
	if d.EmergencyLast {
		return length - 1
	}
	return 0
}

func decodePair(data []byte) (first, second float32, err error) {
	if len(data) != 8 {
		return 0, 0, ErrLength
	}
	const exponent = 0x7F800000 // all ones in NaN and the infinities
	a, b := binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:])
	if a&exponent == exponent || b&exponent == exponent {
		return 0, 0, ErrNotFinite
	}
	return math.Float32frombits(a), math.Float32frombits(b), nil
}

func encodePair(first, second float32) (data can.Data) {
	binary.BigEndian.PutUint32(data[:], math.Float32bits(first))
	binary.BigEndian.PutUint32(data[4:], math.Float32bits(second))
	return data
}
