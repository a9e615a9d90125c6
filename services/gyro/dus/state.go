package dus

import (
	"fmt"
	"strings"
)

// NMTCommand switches a sensor's [State].
type NMTCommand uint8

// The NMT commands.
const (
	Start               NMTCommand = 0x01
	Stop                NMTCommand = 0x02
	EnterPreOperational NMTCommand = 0x80
	Reset               NMTCommand = 0x81
)

func (c NMTCommand) String() string {
	switch c {
	case Start:
		return "start"
	case Stop:
		return "stop"
	case EnterPreOperational:
		return "pre-operational"
	case Reset:
		return "reset"
	}
	return fmt.Sprintf("unknown command 0x%02X", uint8(c))
}

// State is what a heartbeat reports.
type State uint8

// The states. The data sheet calls BootUp "waiting"; it is sent after a reset.
const (
	BootUp         State = 0x00
	Stopped        State = 0x04
	Operational    State = 0x05
	PreOperational State = 0x7F
	Bootloader     State = 0xFE
)

func (s State) String() string {
	switch s {
	case BootUp:
		return "boot-up"
	case Stopped:
		return "stopped"
	case Operational:
		return "operational"
	case PreOperational:
		return "pre-operational"
	case Bootloader:
		return "bootloader"
	}
	return fmt.Sprintf("unknown state 0x%02X", uint8(s))
}

// Status holds the error flags of the status object and the emergency message.
type Status uint32

// The error flags.
const (
	GyroError Status = 1 << iota
	AccelerometerError
	ADCError

	AllErrors = GyroError | AccelerometerError | ADCError
)

func (s Status) String() string {
	var names []string
	for bit, name := range []string{"gyro error", "accelerometer error", "ADC error"} {
		if s&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	if reserved := s &^ AllErrors; reserved != 0 {
		names = append(names, fmt.Sprintf("reserved bits 0x%X", uint32(reserved)))
	}
	if names == nil {
		return "no errors"
	}
	return strings.Join(names, ", ")
}
