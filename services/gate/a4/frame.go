// Package a4 turns the frames of an A4 high-speed gate controller (protocol V1.5) into values and back.
// It knows no port, clock or bus.
//
// The protocol is a corner of Modbus RTU: four coil writes and one read of fourteen registers. A coil
// write's reply is the request itself, so only the line's owner can tell it from an adapter's echo.
//
// The status reply printed in the datasheet lacks one zero register. Its CRC fits the whole reply.
package a4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"manifold/internal/crc16"
)

// What the controller demands of the line.
const (
	DefaultBaud  = 4800
	MinGap       = 300 * time.Millisecond // from a reply to the next request
	ReplyTimeout = 500 * time.Millisecond
	MinAddress   = 1
	MaxAddress   = 247
)

const (
	readRegisters = 0x03
	writeCoil     = 0x05
	exceptionFlag = 0x80

	firstRegister = 0x0080
	registerCount = 14
	coilOn        = 0xFF00

	requestLen   = 8
	exceptionLen = 5

	// StatusReplyLen is the length of the longest frame.
	StatusReplyLen = 3 + 2*registerCount + 2
)

// Command is one of the four orders that a controller takes.
type Command uint8

// The commands. Stop holds, and locks out the gate's own buttons, until Release.
const (
	Open Command = iota + 1
	Close
	Stop
	Release
)

var commands = map[Command]struct {
	name        string
	coil, value uint16
}{
	Open:    {"open", 0x0004, coilOn},
	Close:   {"close", 0x0005, coilOn},
	Stop:    {"stop", 0x000A, coilOn},
	Release: {"release", 0x000A, 0},
}

func (c Command) String() string {
	if known, ok := commands[c]; ok {
		return known.name
	}
	return fmt.Sprintf("command %d", uint8(c))
}

// Frame is the command's request, which is also its acknowledgement. It is nil for an unknown command.
func (c Command) Frame(address byte) []byte {
	known, ok := commands[c]
	if !ok {
		return nil
	}
	return request(address, writeCoil, known.coil, known.value)
}

// StatusRequest asks for all fourteen registers, the only read that a controller supports.
func StatusRequest(address byte) []byte {
	return request(address, readRegisters, firstRegister, registerCount)
}

func request(address, function byte, first, second uint16) []byte {
	frame := append(make([]byte, 0, requestLen), address, function)
	return seal(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(frame, first), second))
}

func seal(body []byte) []byte {
	return binary.LittleEndian.AppendUint16(body, crc16.Modbus(body))
}

func sealed(frame []byte) bool {
	end := len(frame) - 2
	return binary.LittleEndian.Uint16(frame[end:]) == crc16.Modbus(frame[:end])
}

// FindReply returns the length of the valid reply at the start of buf, 0 if it needs more bytes, or -1
// if no reply starts there.
func FindReply(buf []byte) int {
	switch {
	case len(buf) > 0 && (buf[0] < MinAddress || buf[0] > MaxAddress):
		return -1
	case len(buf) < 3:
		return 0
	case buf[1] == writeCoil:
		return findSealed(buf, requestLen)
	case buf[1] == readRegisters && buf[2] == 2*registerCount:
		return findSealed(buf, StatusReplyLen)
	case buf[1] == writeCoil|exceptionFlag, buf[1] == readRegisters|exceptionFlag:
		return findSealed(buf, exceptionLen)
	}
	return -1
}

// FindRequest is FindReply for requests. It finds Modbus functions 1 to 6, which share one length, so
// that those a controller lacks can be refused.
func FindRequest(buf []byte) int {
	const lastFixedLengthFunction = 6
	switch {
	case len(buf) > 0 && (buf[0] < MinAddress || buf[0] > MaxAddress):
		return -1
	case len(buf) < 2:
		return 0
	case buf[1] == 0 || buf[1] > lastFixedLengthFunction:
		return -1
	}
	return findSealed(buf, requestLen)
}

// Find is FindReply for a listener who hears both directions.
func Find(buf []byte) int {
	reply, request := FindReply(buf), FindRequest(buf)
	return max(reply, request)
}

func findSealed(buf []byte, length int) int {
	switch {
	case len(buf) < length:
		return 0
	case sealed(buf[:length]):
		return length
	}
	return -1
}

// Answers reports whether reply, a whole valid frame, can be the answer to request.
func Answers(request, reply []byte) bool {
	switch {
	case len(request) != requestLen || len(reply) < exceptionLen || reply[0] != request[0]:
		return false
	case reply[1] == request[1]|exceptionFlag:
		return true
	case request[1] == writeCoil:
		return bytes.Equal(request, reply)
	}
	return reply[1] == readRegisters && len(reply) == StatusReplyLen
}

// Request is what a master asks of a controller.
type Request struct {
	Address  byte
	Function byte
	Command  Command // zero for a status request
}

// ParseRequest decodes one whole request. If it is sound Modbus that a controller does not serve, the
// error is the Exception to answer with, and Address and Function are set.
func ParseRequest(frame []byte) (Request, error) {
	if FindRequest(frame) != requestLen || len(frame) != requestLen {
		return Request{}, malformed(frame)
	}
	r := Request{Address: frame[0], Function: frame[1]}
	first, second := binary.BigEndian.Uint16(frame[2:]), binary.BigEndian.Uint16(frame[4:])
	switch r.Function {
	case readRegisters:
		if first != firstRegister || second != registerCount {
			return r, IllegalDataAddress
		}
		return r, nil
	case writeCoil:
		refusal := IllegalDataAddress
		for command, known := range commands {
			if known.coil == first && known.value == second {
				r.Command = command
				return r, nil
			}
			if known.coil == first {
				refusal = IllegalDataValue
			}
		}
		return r, refusal
	}
	return r, IllegalFunction
}

// ErrMalformed is wrapped by every error about bytes that are no frame.
var ErrMalformed = errors.New("not an A4 frame")

// malformed says what is most plainly wrong with frame.
func malformed(frame []byte) error {
	switch n := len(frame); {
	case n != exceptionLen && n != requestLen && n != StatusReplyLen:
		return fmt.Errorf("%w: %d bytes, but frames have %d, %d or %d", ErrMalformed, n, exceptionLen, requestLen, StatusReplyLen)
	case !sealed(frame):
		return fmt.Errorf("%w: the CRC is % X, but the bytes give % X", ErrMalformed, frame[n-2:], seal(bytes.Clone(frame[:n-2]))[n-2:])
	case frame[0] < MinAddress || frame[0] > MaxAddress:
		return fmt.Errorf("%w: address %d is outside %d to %d", ErrMalformed, frame[0], MinAddress, MaxAddress)
	}
	return fmt.Errorf("%w: function 0x%02X in %d bytes is not expected here", ErrMalformed, frame[1], len(frame))
}
