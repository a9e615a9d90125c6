package a4

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// Status is registers 0x0080 to 0x008D.
type Status struct {
	Cycles             uint32
	CyclesSinceService uint32
	Fault              Fault
	Position           Position
	HeightPercent      uint16 // 0 is closed, 100 open
	BusVoltageV        uint16
	PhaseCurrentRaw    uint16 // the datasheet gives no unit
	MotorSpeedRaw      uint16 // the datasheet gives no unit
	Inputs             Inputs
	Reserved           [3]uint16
}

// ParseStatus decodes one whole status reply. For an exception reply the error is that Exception.
func ParseStatus(frame []byte) (Status, error) {
	if refusal, ok := ParseException(frame); ok {
		return Status{}, refusal
	}
	if len(frame) != StatusReplyLen || FindReply(frame) != StatusReplyLen {
		return Status{}, malformed(frame)
	}
	var s Status
	_, err := binary.Decode(frame[3:], binary.BigEndian, &s)
	return s, err
}

// Frame is the status reply that carries s.
func (s Status) Frame(address byte) []byte {
	frame := append(make([]byte, 0, StatusReplyLen), address, readRegisters, 2*registerCount)
	frame, _ = binary.Append(frame, binary.BigEndian, s) // Status has a fixed size, so this cannot fail.
	return seal(frame)
}

// Position is where the gate is, or where it is going.
type Position uint16

// The values of register 0x0085.
const (
	Closed Position = iota
	Opened
	Opening
	Closing
	Stopping
	StoppedPartway
)

var positionNames = [...]string{"closed", "open", "opening", "closing", "stopping", "stopped partway"}

func (p Position) String() string {
	if int(p) < len(positionNames) {
		return positionNames[p]
	}
	return fmt.Sprintf("unknown position %d", uint16(p))
}

// AtRest reports whether the gate is known to stand still. An undocumented value is not at rest.
func (p Position) AtRest() bool {
	return p == Closed || p == Opened || p == StoppedPartway
}

// Inputs is the set of signals that the controller sees, register 0x008A.
type Inputs uint16

// The input bits, from bit 0. The Remote ones come over this protocol.
const (
	ManualOpen Inputs = 1 << iota
	ManualClose
	ManualStop
	EmergencyStop
	Safety1
	Safety2
	AutoOpen
	PartialOpen
	SingleButton
	OpenLimit
	CloseLimit
	Interlock
	Hold
	RemoteStop
	RemoteOpen
	RemoteClose
)

var inputNames = [16]string{
	"manual_open", "manual_close", "manual_stop", "emergency_stop",
	"safety_1", "safety_2", "auto_open", "partial_open",
	"single_button", "open_limit", "close_limit", "interlock",
	"hold", "remote_stop", "remote_open", "remote_close",
}

// Names lists the active inputs, from bit 0.
func (in Inputs) Names() []string {
	var names []string
	for bit, name := range inputNames {
		if in&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func (in Inputs) String() string {
	if in == 0 {
		return "none"
	}
	return strings.Join(in.Names(), ", ")
}
