package decode

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"manifold/services/slavebus/avsuro"
	"manifold/services/video/pelco"
)

func slaveForms() (all []form) {
	for _, lowFirst := range []bool{false, true} {
		for _, d := range []avsuro.Dialect{{CRCLowFirst: lowFirst}, {CRCLowFirst: lowFirst, LongPUDRequest: true}} {
			find := func(buf []byte) int {
				if b, _ := d.Identify(buf); d.LongPUDRequest && !IsEngine(b.Type) {
					return -1 // the short dialect has it already
				}
				return d.FindRequest(buf)
			}
			all = append(all, form{SlaveBus, find, func(h Hints, frame []byte) Frame { return explainRequest(h.block(d, frame), frame) }})
		}
		d := avsuro.Dialect{CRCLowFirst: lowFirst}
		all = append(all, form{SlaveBus, d.FindReply, func(h Hints, frame []byte) Frame { return explainReply(h.block(d, frame), frame) }})
	}
	return all
}

// IsEngine reports whether a block of this type runs the engine or the motor.
func IsEngine(t avsuro.Type) bool { return t == avsuro.Engine || t == avsuro.Motor }

// BlockDevice names a slave-bus block.
func BlockDevice(b avsuro.Block) Device { return Device{SlaveBus, b.Type.String(), b.Number} }

func (h Hints) block(d avsuro.Dialect, frame []byte) avsuro.Block {
	b, _ := d.Identify(frame)
	for _, known := range h.Blocks {
		if known.Type == b.Type && known.Number == b.Number {
			b.Fields, b.TemperatureOffset = known.Fields, known.TemperatureOffset
		}
	}
	return b
}

// framed puts the header and the CRC around a frame's data fields.
func framed(b avsuro.Block, frame []byte, data []Field) []Field {
	address, order := fmt.Sprint(b.Number), "high-first"
	if b.Type.Traits().Outputs > 0 {
		address += fmt.Sprintf(", with %d analog outputs", b.AnalogOutputs)
	}
	if b.CRCLowFirst {
		order = "low-first"
	}
	return slices.Concat([]Field{{frame[:1], "type", b.Type.String()}, {frame[1:2], "address", address}}, data,
		[]Field{{frame[len(frame)-2:], "crc", "correct, " + order}})
}

func explainRequest(b avsuro.Block, frame []byte) Frame {
	c, _ := b.ParseRequest(frame)
	rest := frame[2 : len(frame)-2]
	var fields []Field
	take := func(size int, name, value string) {
		fields, rest = append(fields, Field{rest[:size], name, value}), rest[size:]
	}
	switch b.Type {
	case avsuro.Outputs12:
		take(2, "discrete", setBits(c.Discrete, func(bit int) string { return fmt.Sprint("do", bit+1) }))
	case avsuro.Mixed8:
		take(1, "poll", "the analog inputs to read")
		take(1, "discrete", setBits(c.Discrete, func(bit int) string { return fmt.Sprint("do", bit+1) }))
	case avsuro.Inputs8:
		take(1, "poll", "the analog inputs to read")
	case avsuro.Cameras:
		take(1, "camera", fmt.Sprint(c.Camera))
		command := "not a valid Pelco-D frame"
		if _, p, err := pelco.Parse(rest); err == nil {
			command = p.String()
		}
		take(pelco.FrameLen, "pelco", command)
	case avsuro.Motor, avsuro.Engine:
		take(1, "command", setBits(uint16(c.Power), func(bit int) string {
			return []string{"release", "start", "emergency_stop", "an unspecified bit"}[min(bit, 3)]
		}))
		take(len(rest), "reserved", fmt.Sprintf("request_bytes: %d", len(frame)))
	case avsuro.Remote:
		take(len(rest), "data", "lamps and readouts, by the block's map")
	case avsuro.Tilt:
	}
	for n := b.AnalogOutputs; n > 0; n-- {
		take(1, fmt.Sprint("ao", n), fmt.Sprintf("%d %%", rest[0]))
	}
	return Frame{Device: BlockDevice(b), Block: b, Sender: Master, Acts: b.Type != avsuro.Inputs8 && b.Type != avsuro.Tilt,
		Summary: b.ExplainRequest(frame), Fields: framed(b, frame, fields)}
}

func setBits(word uint16, name func(bit int) string) string {
	var names []string
	for bit := range 16 {
		if word>>bit&1 != 0 {
			names = append(names, name(bit))
		}
	}
	return cmp.Or(strings.Join(names, ", "), "all off")
}

func explainReply(b avsuro.Block, frame []byte) Frame {
	var fields []Field
	next := 2
	skipTo := func(offset int) {
		if offset > next {
			meaning := "not specified"
			if b.Type == avsuro.Remote {
				meaning = "axes and buttons, by the block's map"
			}
			fields = append(fields, Field{frame[next:offset], "data", meaning})
		}
	}
	for _, f := range slices.SortedStableFunc(slices.Values(b.ReplyFields()), func(a, b avsuro.Field) int { return a.Offset - b.Offset }) {
		skipTo(f.Offset)
		value := f.Decode(frame, b.Dialect)
		field := Field{Name: f.Name, Value: strings.TrimSpace(fmt.Sprintf("%g %s", value, f.Unit))}
		if f.Coding == avsuro.Flag {
			field.Value = []string{"off", "on"}[int(value)]
		}
		if end := f.Offset + f.Size; end > next { // flags share the bytes of the field before
			field.Bytes, next = frame[max(f.Offset, next):end], end
		}
		fields = append(fields, field)
	}
	skipTo(len(frame) - 2)
	return Frame{Device: BlockDevice(b), Block: b, Sender: Slave, Summary: b.ExplainReply(frame), Fields: framed(b, frame, fields)}
}
