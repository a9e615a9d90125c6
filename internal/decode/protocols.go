package decode

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"go.einride.tech/can"

	"manifold/internal/canbus/slcan"
	"manifold/services/antenna/bua"
	"manifold/services/gate/a4"
	"manifold/services/gyro/dus"
	"manifold/services/throttle/rus225"
	"manifold/services/video/pelco"
)

// GateAt names the gate controller at an address.
func GateAt(address int) Device { return Device{Gate, "A4", address} }

// AntennaAt names the antenna controller at an address.
func AntennaAt(address int) Device { return Device{Antenna, "BUA-M", address} }

// GyroAt names the gyro on a node.
func GyroAt(node int) Device { return Device{Gyro, "DUS", node} }

func explainGate(_ Hints, frame []byte) Frame {
	summary, fields, err := a4.Explain(frame)
	f := Frame{Device: GateAt(int(frame[0])), Sender: Slave, Summary: summary}
	for _, field := range fields {
		f.Fields = append(f.Fields, Field(field))
	}
	if err != nil {
		f.Summary, f.Fields = err.Error(), []Field{{frame[:len(frame)-2], "data", ""}, {frame[len(frame)-2:], "crc", "correct"}}
	}
	if a4.FindRequest(frame) == len(frame) {
		const firstWriteFunction = 5
		f.Sender, f.Acts = Master, frame[1] >= firstWriteFunction // an acknowledgement too shows that there is a master
	}
	return f
}

func antennaFields(fields []bua.Field) (all []Field) {
	for _, field := range fields {
		all = append(all, Field{field.Bytes, field.Name, field.Value})
	}
	return all
}

func explainAntenna(_ Hints, frame []byte) Frame {
	decoded, _ := bua.Decode(frame)
	fields, _ := bua.Explain(frame)
	f := Frame{Device: AntennaAt(int(decoded.From)), Sender: Slave, Summary: decoded.String(), Fields: antennaFields(fields)}
	if decoded.Op == bua.OpRead || decoded.Op == bua.OpWrite {
		f.Address, f.Sender, f.Acts = int(decoded.To), Master, decoded.Op == bua.OpWrite
	}
	return f
}

func explainPelco(_ Hints, frame []byte) Frame {
	summary, fields, _ := pelco.Explain(frame)
	f := Frame{Device: Device{Video, "Pelco-D", int(frame[1])}, Sender: Master, Summary: summary, Acts: !bytes.Equal(frame, pelco.Stop().Frame(frame[1]))}
	for _, field := range fields {
		f.Fields = append(f.Fields, Field(field))
	}
	return f
}

const sentenceStart = "$LAT0,"

func explainThrottle(h Hints, frame []byte) Frame {
	text := bytes.TrimRight(frame, "\r\n")
	f := Frame{Device: Device{Protocol: Throttle, Kind: "RUS-225"}, Sender: Slave, Summary: rus225.Explain(frame, h.Layout), text: string(text)}
	s, err := rus225.Parse(frame)
	if err != nil {
		f.Problem = "malformed fields"
	}
	named := []Field{{Name: "start"}, {Name: "left", Value: "%"}, {Name: "right", Value: "%"},
		{Name: "state", Value: strings.Join(append(s.State.Alarms(), s.State.Warnings()...), ", ")}}
	if h.Layout == rus225.Azimuth {
		named[1], named[2].Name = Field{Name: "angle", Value: "degrees"}, "speed"
	}
	star := bytes.IndexByte(text, '*')
	for i, part := range bytes.Split(text[:star], []byte(",")) {
		field := Field{Name: "count", Value: "of a converter"}
		if i < len(named) {
			field = named[i]
		}
		field.Bytes = part
		f.Fields = append(f.Fields, field)
	}
	f.Fields = append(f.Fields, Field{text[star:], "checksum", "correct"})
	return f
}

// sentenceWithChecksum gives the text of a lever's sentence the checksum that it should have.
func sentenceWithChecksum(data []byte) ([]byte, bool) {
	if !bytes.HasPrefix(data, []byte(sentenceStart)) {
		return nil, false
	}
	body, _, _ := bytes.Cut(bytes.TrimRight(data, "\r\n"), []byte("*"))
	var sum byte
	for _, b := range body[1:] {
		sum ^= b
	}
	return fmt.Appendf(nil, "%s*%02X", body, sum), true
}

func parseSLCAN(text []byte) (can.Frame, bool) {
	var scanner slcan.Scanner
	var parsed slcan.Line
	for i, b := range text {
		if scanner.Feed(b, &parsed) {
			return parsed.Frame, parsed.Kind == slcan.Frame && i == len(text)-1
		}
	}
	return can.Frame{}, false
}

func findSLCAN(buf []byte) int {
	if len(buf) > 0 && !strings.ContainsRune("tTrR", rune(buf[0])) {
		return -1
	}
	n := slcan.Find(buf)
	if _, ok := parseSLCAN(buf[:n]); n > 0 && !ok {
		return -1
	}
	return n
}

func explainSLCAN(_ Hints, text []byte) Frame {
	frame, _ := parseSLCAN(text)
	return CAN(frame)
}

// CAN explains a CAN frame. One that is not of the gyro's protocol has no Kind.
func CAN(frame can.Frame) Frame {
	explanation, err := dus.Dialect{}.Explain(frame)
	message, _ := dus.Dialect{}.Decode(frame)
	f := Frame{Device: GyroAt(int(message.Node)), Sender: Slave, Bytes: frame.Data[:frame.Length], Summary: explanation.String(), text: frame.String()}
	for _, field := range explanation.Fields {
		f.Fields = append(f.Fields, Field{field.Bytes, field.Name, field.Value})
	}
	switch {
	case errors.Is(err, dus.ErrForeign):
		f.Device, f.Sender, f.Summary, f.Fields = Device{Protocol: Gyro}, Either, explanation.Title, nil
	case err != nil:
		f.Problem = err.Error()
	case message.Kind == dus.KindNMT, message.Kind == dus.KindRequest:
		f.Sender, f.Acts = Master, message.Kind == dus.KindNMT || message.SDO.Op == dus.OpWrite
	}
	return f
}
