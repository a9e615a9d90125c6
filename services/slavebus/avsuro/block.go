// Package avsuro reads and writes the frames of the AVSURO 2.0 slave bus
// (RS-485, 115200 baud, 8N1, one master). A frame is a block type, an address,
// data and a CRC; nothing in it says whether it is a request or a reply.
//
// The specification is unclear in several places, and [Dialect] selects the reading:
//
//   - It names the Modbus CRC but draws its high byte first, which Modbus does not.
//   - It gives temperatures as -127 to +128, which is not quite a signed byte.
//   - It draws four command bytes for a PUD block but counts a frame with three.
//   - The PUD AD reply's fields leave a byte over; we give it to the insulation resistance.
//   - The PUD DVS reply's voltages have no unit; we take 0.01 V.
package avsuro

import (
	"fmt"
	"slices"

	"manifold/internal/crc16"
)

// Baud is the bus's fixed rate.
const Baud = 115200

// RemoteBytes is the size of a PDU remote's free-form data, each way.
const RemoteBytes = 32

const (
	headerBytes = 2
	crcBytes    = 2
)

// Type is a kind of block, and the first byte of its frames.
type Type byte

// The block types. Both builds of the remote are a PDU.
const (
	Outputs12 Type = 0x20 // 12PO
	Mixed8    Type = 0x50 // 8PO4AI
	Inputs8   Type = 0x40 // 8AI8DI2FDI
	Cameras   Type = 0x60 // POW-4RS
	Tilt      Type = 0xA3 // XYZ
	Motor     Type = 0x11 // PUD AD
	Engine    Type = 0x10 // PUD DVS
	Remote    Type = 0x09 // PDU
)

// Traits are the fixed facts of a block type.
type Traits struct {
	Type Type
	Name string
	// MaxNumber is the highest address; the lowest is 1.
	MaxNumber int
	// Outputs is how many it has, each usable as discrete or analog.
	Outputs int
	// requestData leaves out the analog outputs.
	requestData, replyData int
}

var traits = []Traits{
	{Outputs12, "12PO", 15, 12, 2, 3},
	{Mixed8, "8PO4AI", 15, 8, 2, 7},
	{Inputs8, "8AI8DI2FDI", 15, 0, 1, 12},
	{Cameras, "POW-4RS", 2, 0, 8, 1},
	{Tilt, "XYZ", 8, 0, 0, 8},
	{Motor, "PUD AD", 4, 0, 3, 22},
	{Engine, "PUD DVS", 1, 0, 3, 16},
	{Remote, "PDU", 16, 0, RemoteBytes, RemoteBytes},
}

// Types lists every block type.
func Types() []Traits { return slices.Clone(traits) }

// Traits returns the zero value for a byte that is no block type.
func (t Type) Traits() Traits {
	for i := range traits {
		if traits[i].Type == t {
			return traits[i]
		}
	}
	return Traits{}
}

func (t Type) String() string { return t.Traits().Name }

// Dialect selects among the readings of the specification. The zero value is ours.
type Dialect struct {
	CRCLowFirst bool
	// TemperatureOffset reads a temperature as the byte less 127, not as a signed byte.
	TemperatureOffset bool
	// LongPUDRequest sends four command bytes, not three.
	LongPUDRequest bool
}

// Block is one block on a bus.
type Block struct {
	Type Type
	// Number is the address that its switch sets.
	Number int
	// AnalogOutputs is how many are sent, from output 1 up. It is part of the address byte.
	AnalogOutputs int
	Dialect
	// Fields, if set, replaces the type's reply fields.
	Fields []Field
}

func (b Block) String() string { return fmt.Sprintf("%v %d", b.Type, b.Number) }

func (b Block) addressByte() byte { return byte(b.AnalogOutputs<<4 | b.Number) }

// RequestBytes is the length of a request to the block.
func (b Block) RequestBytes() int {
	n := headerBytes + b.Type.Traits().requestData + b.AnalogOutputs + crcBytes
	if b.LongPUDRequest && (b.Type == Motor || b.Type == Engine) {
		n++
	}
	return n
}

// ReplyBytes is the length of the block's reply.
func (b Block) ReplyBytes() int { return headerBytes + b.Type.Traits().replyData + crcBytes }

// FindReply looks at the start of buf. It returns the length of this block's
// reply if a whole one with a right CRC is there, 0 if one may yet be, and -1 otherwise.
func (b Block) FindReply(buf []byte) int { return b.find(buf, b.ReplyBytes()) }

func (b Block) find(buf []byte, length int) int {
	switch {
	case len(buf) > 0 && buf[0] != byte(b.Type), len(buf) > 1 && buf[1] != b.addressByte():
		return -1
	case len(buf) < length:
		return 0
	case [crcBytes]byte(buf[length-crcBytes:]) != b.crc(buf[:length-crcBytes]):
		return -1
	}
	return length
}

func (d Dialect) crc(body []byte) [crcBytes]byte {
	sum := crc16.Modbus(body)
	if d.CRCLowFirst {
		return [...]byte{byte(sum), byte(sum >> 8)}
	}
	return [...]byte{byte(sum >> 8), byte(sum)}
}

func (b Block) appendFrame(buf, data []byte) []byte {
	start := len(buf)
	buf = append(append(buf, byte(b.Type), b.addressByte()), data...)
	sum := b.crc(buf[start:])
	return append(buf, sum[:]...)
}

// Identify returns the block that a frame's first two bytes name, if they name one.
func (d Dialect) Identify(frame []byte) (Block, bool) {
	if len(frame) < headerBytes {
		return Block{}, false
	}
	b := Block{Type: Type(frame[0]), Number: int(frame[1]), Dialect: d}
	t := b.Type.Traits()
	if t.Outputs > 0 {
		b.AnalogOutputs, b.Number = int(frame[1]>>4), int(frame[1]&0x0F)
	}
	return b, b.Number >= 1 && b.Number <= t.MaxNumber && b.AnalogOutputs <= t.Outputs
}

// FindRequest is FindReply for a request to any block.
func (d Dialect) FindRequest(buf []byte) int { return d.findAny(buf, Block.RequestBytes) }

// FindReply is Block.FindReply for a reply of any block.
func (d Dialect) FindReply(buf []byte) int { return d.findAny(buf, Block.ReplyBytes) }

func (d Dialect) findAny(buf []byte, length func(Block) int) int {
	b, ok := d.Identify(buf)
	switch {
	case ok:
		return b.find(buf, length(b))
	case len(buf) == 0, len(buf) == 1 && Type(buf[0]).Traits().Name != "":
		return 0
	}
	return -1
}
