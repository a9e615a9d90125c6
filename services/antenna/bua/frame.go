package bua

import (
	"encoding/binary"
	"errors"
	"fmt"

	"manifold/internal/crc16"
)

const (
	// Master is the address that we send from. No controller may have it.
	Master byte = 0
	// Broadcast is the address that every controller on a line listens to.
	Broadcast byte = 0xFF
	// DefaultBaud is the factory's baud rate. The framing is always 8N2.
	DefaultBaud = 115200
	// MaxData is the most that a register holds, in bytes.
	MaxData = 255
	// MaxFrame is the length of the longest frame, with every byte stuffed.
	MaxFrame = 2*flagSize + 2*maxBody
)

const (
	startFlag  = 0xFE
	stopFlag   = 0xFC
	flagSize   = 2
	headerSize = 5 // sender, receiver, operation, register
	crcSize    = 2
	maxBody    = headerSize + MaxData + crcSize
)

// Op says what a frame asks or answers.
type Op byte

// The operations.
const (
	OpRead       Op = 0x03
	OpReadReply  Op = 0x04
	OpWrite      Op = 0x05
	OpWriteReply Op = 0x06
	OpError      Op = 0x0A
)

var opNames = map[Op]string{
	OpRead: "read", OpReadReply: "read reply", OpWrite: "write", OpWriteReply: "write reply", OpError: "error",
}

func (o Op) String() string {
	if name, ok := opNames[o]; ok {
		return name
	}
	return fmt.Sprintf("unknown operation 0x%02X", byte(o))
}

// ErrorCode is a controller's reason for refusing a request.
type ErrorCode uint16

// The error codes.
const (
	ErrNotReadable ErrorCode = 0x02
	ErrNotWritable ErrorCode = 0x03
	ErrReadFailed  ErrorCode = 0x04
	ErrWriteFailed ErrorCode = 0x05
	ErrWrongLength ErrorCode = 0x06
)

var errorMeanings = map[ErrorCode]string{
	ErrNotReadable: "no such register, or it cannot be read",
	ErrNotWritable: "no such register, or it cannot be written",
	ErrReadFailed:  "the read failed",
	ErrWriteFailed: "the write failed",
	ErrWrongLength: "wrong number of bytes for the register",
}

func (c ErrorCode) Error() string {
	meaning, ok := errorMeanings[c]
	if !ok {
		meaning = "not in the specification"
	}
	return fmt.Sprintf("controller error %d: %s", uint16(c), meaning)
}

// Frame is one request or reply.
type Frame struct {
	From, To byte
	Op       Op
	Register uint16    // not in an OpError frame
	Code     ErrorCode // only in an OpError frame
	Data     []byte
}

// Read is the request for a register's value.
func Read(address byte, register uint16) Frame {
	return Frame{From: Master, To: address, Op: OpRead, Register: register}
}

// Write is the request that stores data in a register. It checks nothing: see
// [Register.Check].
func Write(address byte, register uint16, data ...byte) Frame {
	return Frame{From: Master, To: address, Op: OpWrite, Register: register, Data: data}
}

// Answers reports whether f can be the reply to request. An echo of the request
// never is. An error names no register, so it fits any request to its sender.
func (f Frame) Answers(request Frame) bool {
	if f.To != request.From || (f.From != request.To && request.To != Broadcast) {
		return false
	}
	return f.Op == OpError || (f.Op == request.Op+1 && f.Register == request.Register)
}

// Encode returns the frame as it goes on the wire.
func (f Frame) Encode() []byte {
	word := f.Register
	if f.Op == OpError {
		word = uint16(f.Code)
	}
	plain := binary.LittleEndian.AppendUint16([]byte{startFlag, startFlag, f.From, f.To, byte(f.Op)}, word)
	plain = append(plain, f.Data...)
	plain = binary.LittleEndian.AppendUint16(plain, crc16.Modbus(plain))

	wire := append(make([]byte, 0, len(plain)+8), startFlag, startFlag)
	for _, b := range plain[flagSize:] {
		wire = append(wire, b)
		if b == startFlag || b == stopFlag {
			wire = append(wire, 0)
		}
	}
	return append(wire, stopFlag, stopFlag)
}

var (
	errNoStart  = errors.New("the frame does not start with FE FE")
	errCutShort = errors.New("the frame ends before FC FC")
	errStuffing = errors.New("an FE or FC inside the frame is not followed by 00")
	errTooShort = errors.New("the frame is too short for addresses, operation, register and CRC")
	errTooLong  = errors.New("the frame holds more than 255 bytes of data")
	errTrailing = errors.New("bytes follow the FC FC that ends the frame")
)

// Find returns the length of the whole valid frame at the start of buf, 0 if
// more bytes may still make one, and -1 if none starts here.
func Find(buf []byte) int {
	var scratch [flagSize + maxBody]byte
	plain, n, err := unstuff(scratch[:0], buf)
	if errors.Is(err, errCutShort) {
		return 0
	}
	if err != nil {
		return -1
	}
	if sent, computed := checksums(plain); sent != computed {
		return -1
	}
	return n
}

// Decode reads exactly one frame. The result shares no memory with wire.
func Decode(wire []byte) (Frame, error) {
	plain, err := unstuffWhole(wire)
	if err != nil {
		return Frame{}, err
	}
	return split(plain), checkCRC(plain)
}

func unstuffWhole(wire []byte) ([]byte, error) {
	plain, n, err := unstuff(nil, wire)
	if err == nil && n < len(wire) {
		err = errTrailing
	}
	return plain, err
}

// unstuff appends the first frame of wire, from start flag to CRC, to plain. It
// also returns how many bytes of wire that frame takes.
func unstuff(plain, wire []byte) ([]byte, int, error) {
	for i := 0; i < len(wire); i++ {
		b := wire[i]
		switch {
		case i < flagSize:
			if b != startFlag {
				return nil, 0, errNoStart
			}
		case b == startFlag || b == stopFlag:
			i++
			switch {
			case i == len(wire):
				return nil, 0, errCutShort
			case b == stopFlag && wire[i] == stopFlag:
				if len(plain) < flagSize+headerSize+crcSize {
					return nil, 0, errTooShort
				}
				return plain, i + 1, nil
			case wire[i] != 0:
				return nil, 0, errStuffing
			}
		}
		if len(plain) == flagSize+maxBody {
			return nil, 0, errTooLong
		}
		plain = append(plain, b)
	}
	return nil, 0, errCutShort
}

func checksums(plain []byte) (sent, computed uint16) {
	end := len(plain) - crcSize
	return binary.LittleEndian.Uint16(plain[end:]), crc16.Modbus(plain[:end])
}

func checkCRC(plain []byte) error {
	if sent, computed := checksums(plain); sent != computed {
		return fmt.Errorf("the CRC is %04X and should be %04X", sent, computed)
	}
	return nil
}

func split(plain []byte) Frame {
	f := Frame{From: plain[2], To: plain[3], Op: Op(plain[4])}
	if word := binary.LittleEndian.Uint16(plain[5:]); f.Op == OpError {
		f.Code = ErrorCode(word)
	} else {
		f.Register = word
	}
	if data := plain[flagSize+headerSize : len(plain)-crcSize]; len(data) > 0 {
		f.Data = data
	}
	return f
}
