package sim

import (
	"encoding/binary"

	"manifold/internal/crc16"
	"manifold/services/antenna/bua"
)

// The drives have parameters below driveParameters, and one live reading.
const (
	driveParameters      = 0x2100
	driveOutputFrequency = 0x2103 // in 0.01 Hz
)

// askDrive answers a Modbus RTU packet, or returns nothing as a silent drive would.
func (u *Unit) askDrive(packet []byte) []byte {
	if len(packet) < 8 || crc16.Modbus(packet) != 0 || packet[0] < 1 || int(packet[0]) > len(bua.Axes) {
		return nil
	}
	reply := u.driveReply(bua.Axis(packet[0]-1), packet[:len(packet)-2])
	return binary.LittleEndian.AppendUint16(reply, crc16.Modbus(reply))
}

func (u *Unit) driveReply(axis bua.Axis, request []byte) []byte {
	function, first, word := request[1], binary.BigEndian.Uint16(request[2:]), binary.BigEndian.Uint16(request[4:])
	exception := func(code byte) []byte { return []byte{request[0], function | 0x80, code} }
	parameters := u.drives[axis]
	switch {
	case first > driveOutputFrequency || (function != 0x03 && first >= driveParameters):
		return exception(2)
	case function == 0x06:
		parameters[first] = word
	case function != 0x03 && function != 0x10:
		return exception(1)
	case word == 0 || word > bua.MaxDriveWords || (function == 0x10 && len(request) != 7+2*int(word)):
		return exception(3)
	case function == 0x10:
		for i := range word {
			parameters[first+i] = binary.BigEndian.Uint16(request[7+2*i:])
		}
	default:
		parameters[driveOutputFrequency] = uint16(u.speedHz[axis] * 100)
		reply := []byte{request[0], function, byte(2 * word)}
		for i := range word {
			reply = binary.BigEndian.AppendUint16(reply, parameters[first+i])
		}
		return reply
	}
	return append([]byte(nil), request[:6]...)
}
