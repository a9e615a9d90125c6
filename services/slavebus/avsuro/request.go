package avsuro

import (
	"encoding/binary"
	"errors"
)

// MaxPercent is an analog output's full duty.
const MaxPercent = 100

// MaxCameras is how many cameras a POW-4RS block has.
const MaxCameras = 4

// The command bits of a PUD block. Start needs Release.
const (
	Release       byte = 0x01
	Start         byte = 0x02
	EmergencyStop byte = 0x04
)

const (
	pollFourInputs  = 0x0F
	pollEightInputs = 0xFF
	pelcoSync       = 0xFF
	pelcoAddress    = 0x01
)

// ErrFrame means that bytes are not a whole frame of the block with a right CRC.
var ErrFrame = errors.New("not a whole frame of this block with a right CRC")

// Command is what a request tells a block. Each type takes its own fields, and the zero value is all off.
type Command struct {
	// AnalogPercent starts with output 1. More than MaxPercent is sent as that.
	AnalogPercent [12]byte
	// Discrete has output 1 in its lowest bit.
	Discrete uint16
	// Power holds a PUD block's Release, Start and EmergencyStop.
	Power byte
	// Camera is 1 to MaxCameras, 0 meaning 1, and Pelco the two command and two data bytes for it.
	Camera byte
	Pelco  [4]byte
	Remote [RemoteBytes]byte
}

// AppendRequest adds the request that carries c to buf.
func (b Block) AppendRequest(buf []byte, c Command) []byte {
	data := make([]byte, 0, RemoteBytes)
	switch b.Type {
	case Outputs12:
		data = binary.BigEndian.AppendUint16(data, c.Discrete&0x0FFF)
	case Mixed8:
		data = append(data, pollFourInputs, byte(c.Discrete))
	case Inputs8:
		data = append(data, pollEightInputs)
	case Cameras:
		p := c.Pelco
		data = append(data, max(c.Camera, 1), pelcoSync, pelcoAddress, p[0], p[1], p[2], p[3], pelcoAddress+p[0]+p[1]+p[2]+p[3])
	case Motor, Engine:
		data = append(data, c.Power, 0, 0, 0)[:b.RequestBytes()-headerBytes-crcBytes]
	case Remote:
		data = append(data, c.Remote[:]...)
	case Tilt:
	}
	for i := b.AnalogOutputs - 1; i >= 0; i-- { // the highest output goes first
		data = append(data, min(c.AnalogPercent[i], MaxPercent))
	}
	return b.appendFrame(buf, data)
}

// ParseRequest reads a request to the block.
func (b Block) ParseRequest(frame []byte) (Command, error) {
	var c Command
	if len(frame) == 0 || b.find(frame, b.RequestBytes()) != len(frame) {
		return c, ErrFrame
	}
	data := frame[headerBytes : len(frame)-crcBytes]
	switch b.Type {
	case Outputs12:
		c.Discrete = binary.BigEndian.Uint16(data)
	case Mixed8:
		c.Discrete = uint16(data[1])
	case Cameras:
		c.Camera, c.Pelco = data[0], [4]byte(data[3:])
	case Motor, Engine:
		c.Power = data[0]
	case Remote:
		c.Remote = [RemoteBytes]byte(data)
	case Inputs8, Tilt:
	}
	for i := range b.AnalogOutputs {
		c.AnalogPercent[i] = data[len(data)-1-i]
	}
	return c, nil
}
