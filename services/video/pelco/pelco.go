// Package pelco turns Pelco-D camera commands into bytes and back. It knows no port, clock or bus.
//
// A camera never answers, and keeps moving until it hears a command without that motion. The ROIN
// specification defines motion, power and scan. Presets, auxiliary outputs and reset are Pelco-D's
// usual extended commands. Turbo is pan speed 0x40, as that specification has it.
package pelco

import (
	"errors"
	"fmt"
)

// The line and the frame.
const (
	DefaultBaud = 9600
	FrameLen    = 7
	syncByte    = 0xFF
)

// Command is the four bytes between a frame's address and its checksum.
type Command struct {
	Command1, Command2, Data1, Data2 byte
}

// Bits of Command1.
const (
	focusNear = 1 << iota
	irisOpen
	irisClose
	power
	scan
	reserved5
	reserved6
	sense // turns power and scan on, not off
)

// Bits of Command2.
const (
	extended = 1 << iota // the whole byte is an opcode
	right
	left
	up
	down
	zoomTele
	zoomWide
	focusFar
)

// Extended opcodes.
const (
	opSetPreset   = 0x03
	opClearPreset = 0x05
	opGoToPreset  = 0x07
	opAuxOn       = 0x09
	opAuxOff      = 0x0B
	opReset       = 0x0F
)

// Stop ends all motion.
func Stop() Command { return Command{} }

// Power switches the camera on or off.
func Power(on bool) Command { return switched(power, on) }

// Scan starts the automatic scan, or goes back to manual control.
func Scan(auto bool) Command { return switched(scan, auto) }

func switched(function byte, on bool) Command {
	if on {
		function |= sense
	}
	return Command{Command1: function}
}

// SetPreset stores the present view under a number.
func SetPreset(number byte) Command { return Command{Command2: opSetPreset, Data2: number} }

// ClearPreset forgets a stored view.
func ClearPreset(number byte) Command { return Command{Command2: opClearPreset, Data2: number} }

// GoToPreset turns to a stored view.
func GoToPreset(number byte) Command { return Command{Command2: opGoToPreset, Data2: number} }

// Aux switches an auxiliary output, such as an infrared lamp.
func Aux(number byte, on bool) Command {
	if on {
		return Command{Command2: opAuxOn, Data2: number}
	}
	return Command{Command2: opAuxOff, Data2: number}
}

// Reset restarts the camera.
func Reset() Command { return Command{Command2: opReset} }

// Frame addresses the command to one camera.
func (c Command) Frame(address byte) []byte {
	return []byte{syncByte, address, c.Command1, c.Command2, c.Data1, c.Data2, c.checksum(address)}
}

func (c Command) checksum(address byte) byte {
	return address + c.Command1 + c.Command2 + c.Data1 + c.Data2
}

// ErrMalformed is wrapped by every error about bytes that are no frame.
var ErrMalformed = errors.New("not a Pelco-D frame")

// Parse decodes one whole frame.
func Parse(frame []byte) (address byte, c Command, err error) {
	if len(frame) != FrameLen {
		return 0, Command{}, fmt.Errorf("%w: %d bytes, but a frame has %d", ErrMalformed, len(frame), FrameLen)
	}
	address, c = frame[1], Command{frame[2], frame[3], frame[4], frame[5]}
	switch {
	case frame[0] != syncByte:
		err = fmt.Errorf("%w: it starts with %02X, not %02X", ErrMalformed, frame[0], syncByte)
	case frame[6] != c.checksum(address):
		err = fmt.Errorf("%w: the checksum is %02X, but the bytes give %02X", ErrMalformed, frame[6], c.checksum(address))
	case c.Command1&(reserved5|reserved6) != 0:
		err = fmt.Errorf("%w: command 1 is %02X, but its bits 5 and 6 must be zero", ErrMalformed, c.Command1)
	case address == syncByte:
		// FF idles on a line with no bias, and an 8-bit sum is too weak to tell it from a frame's start.
		err = fmt.Errorf("%w: the address equals the sync byte", ErrMalformed)
	default:
		return address, c, nil
	}
	return 0, Command{}, err
}

// Find returns the length of the valid frame at the start of buf, 0 if it needs more bytes, or -1 if no
// frame starts there.
func Find(buf []byte) int {
	if len(buf) > 0 && buf[0] != syncByte {
		return -1
	}
	if len(buf) < FrameLen {
		return 0
	}
	if _, _, err := Parse(buf[:FrameLen]); err != nil {
		return -1
	}
	return FrameLen
}
