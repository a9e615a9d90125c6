package bua

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"manifold/internal/crc16"
)

// MaxDriveWords is the most registers of a drive that fit one request.
const MaxDriveWords = 123

const (
	modbusRead      = 0x03
	modbusWriteOne  = 0x06
	modbusWriteMany = 0x10
	modbusException = 0x80
)

// DriveRequest is a Modbus request to one of the three frequency converters. It
// travels as a write to register 10, whose reply carries the drive's answer.
type DriveRequest struct {
	Axis     Axis
	Register uint16
	Count    int      // of registers to read
	Values   []uint16 // to write instead
	NoCRC    bool     // the packets go without the CRC of Modbus RTU
}

// DriveException is a drive's refusal.
type DriveException byte

func (e DriveException) Error() string {
	names := []string{"unknown", "illegal function", "illegal data address", "illegal data value", "device failure", "acknowledge", "device busy"}
	return fmt.Sprintf("the drive answered Modbus exception %d (%s)", byte(e), nameOf(names, int(e)))
}

// Encode returns the data to write to register 10.
func (q DriveRequest) Encode() ([]byte, error) {
	count := q.Count
	if len(q.Values) > 0 {
		count = len(q.Values)
	}
	if q.Axis > Z {
		return nil, fmt.Errorf("there is no drive for axis %d", q.Axis)
	}
	if count < 1 || count > MaxDriveWords || int(q.Register)+count > 1<<16 {
		return nil, fmt.Errorf("a drive request takes 1 to %d registers below 65536, not %d from %d", MaxDriveWords, count, q.Register)
	}
	packet := q.head()
	if len(q.Values) > 1 {
		packet = append(packet, byte(2*count))
		for _, v := range q.Values {
			packet = binary.BigEndian.AppendUint16(packet, v)
		}
	}
	if q.NoCRC {
		return packet, nil
	}
	return binary.LittleEndian.AppendUint16(packet, crc16.Modbus(packet)), nil
}

// head is the first six bytes of the request, which the reply to a write repeats.
func (q DriveRequest) head() []byte {
	function, word := byte(modbusRead), uint16(q.Count)
	if len(q.Values) == 1 {
		function, word = modbusWriteOne, q.Values[0]
	} else if len(q.Values) > 1 {
		function, word = modbusWriteMany, uint16(len(q.Values))
	}
	packet := binary.BigEndian.AppendUint16([]byte{byte(q.Axis) + 1, function}, q.Register)
	return binary.BigEndian.AppendUint16(packet, word)
}

// DecodeReply checks the drive's answer, and returns the values read or written.
func (q DriveRequest) DecodeReply(packet []byte) ([]uint16, error) {
	if !q.NoCRC {
		if !hasModbusCRC(packet) {
			return nil, errors.New("the drive's answer has no valid Modbus CRC")
		}
		packet = packet[:len(packet)-crcSize]
	}
	head := q.head()
	switch {
	case len(packet) == 3 && packet[0] == head[0] && packet[1] == head[1]|modbusException:
		return nil, DriveException(packet[2])
	case len(q.Values) > 0 && bytes.Equal(packet, head):
		return q.Values, nil
	case len(q.Values) == 0 && len(packet) == 3+2*q.Count && bytes.HasPrefix(packet, []byte{head[0], modbusRead, byte(2 * q.Count)}):
		values := make([]uint16, q.Count)
		for i := range values {
			values[i] = binary.BigEndian.Uint16(packet[3+2*i:])
		}
		return values, nil
	}
	return nil, fmt.Errorf("the drive's answer (% X) does not fit the request", packet)
}

func hasModbusCRC(packet []byte) bool {
	if len(packet) < 2+crcSize {
		return false
	}
	sent, computed := checksums(packet)
	return sent == computed
}

func isDriveRead(packet []byte) bool {
	return len(packet) >= 6 && len(packet) <= 6+crcSize && packet[1] == modbusRead
}
