package dus

import (
	"encoding/binary"
	"fmt"

	"go.einride.tech/can"
)

// Address is a place in the object dictionary.
type Address struct {
	Index uint16
	Sub   uint8
}

func (a Address) String() string { return fmt.Sprintf("0x%04X:%d", a.Index, a.Sub) }

// Op is the high nibble of an SDO's first byte.
type Op uint8

// Requests are OpWrite or OpRead; replies are one of the other three.
const (
	OpWrite   Op = 0x2
	OpRead    Op = 0x4
	OpDone    Op = 0x4 // answers a read and a write alike
	OpWritten Op = 0x6 // CANopen's answer to a write, in case firmware follows it
	OpRefused Op = 0x8
)

const (
	sdoHeaderBytes = 4
	sdoDataBytes   = 4
)

// SDO is a request for an object, or the reply to one.
type SDO struct {
	Op      Op
	Address Address
	Size    uint8 // how many bytes of Data count, 0 to 4
	Data    [sdoDataBytes]byte
}

// Pack returns an SDO that carries the bits of a value of type t.
func (d Dialect) Pack(op Op, at Address, t Type, bits uint32) SDO {
	s := SDO{Op: op, Address: at, Size: t.Size()}
	if !d.ShortValuesLast {
		bits <<= 8 * (sdoDataBytes - s.Size)
	}
	binary.BigEndian.PutUint32(s.Data[:], bits)
	return s
}

// Unpack returns the bits of the value of type t in s, or [ErrLength] if s is
// too short to hold one.
func (d Dialect) Unpack(s SDO, t Type) (uint32, error) {
	if s.Size < t.Size() {
		return 0, ErrLength
	}
	bits, unused := binary.BigEndian.Uint32(s.Data[:]), 8*(sdoDataBytes-t.Size())
	if d.ShortValuesLast {
		bits <<= unused
	}
	return bits >> unused, nil
}

func decodeSDO(kind Kind, data []byte) (SDO, error) {
	if len(data) < sdoHeaderBytes {
		return SDO{}, ErrLength
	}
	s := SDO{Op: Op(data[0] >> 4), Address: Address{binary.LittleEndian.Uint16(data[1:]), data[3]}}
	s.Size = min(uint8(copy(s.Data[:], data[sdoHeaderBytes:])), sdoDataBytes-data[0]>>2&3)
	switch {
	case kind == KindRequest && (s.Op == OpWrite || s.Op == OpRead):
	case kind == KindReply && (s.Op == OpDone || s.Op == OpWritten || s.Op == OpRefused):
	default:
		return SDO{}, ErrCommand
	}
	return s, nil
}

func (s SDO) encode() (data can.Data) {
	// Two bits cannot say "four unused bytes": an SDO without data says none.
	data[0] = byte(s.Op)<<4 | (sdoDataBytes-s.Size)&3<<2
	binary.LittleEndian.PutUint16(data[1:], s.Address.Index)
	data[3] = s.Address.Sub
	copy(data[sdoHeaderBytes:], s.Data[:])
	return data
}
