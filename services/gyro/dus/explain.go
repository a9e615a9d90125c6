package dus

import (
	"errors"
	"fmt"
	"strings"

	"go.einride.tech/can"
)

// Field is one part of an explained frame.
type Field struct {
	Name  string
	Bytes []byte // the data bytes that it came from; none for the identifier's parts
	Value string
}

// Explanation is a frame in words.
type Explanation struct {
	Title  string
	Fields []Field
}

func (e Explanation) String() string {
	parts := make([]string, len(e.Fields))
	for i, f := range e.Fields {
		parts[i] = f.Name + " " + f.Value
	}
	return e.Title + ": " + strings.Join(parts, "; ")
}

func (k Kind) String() string {
	switch k {
	case KindNMT:
		return "NMT command"
	case KindEmergency:
		return "emergency"
	case KindRate:
		return "rate and heading"
	case KindAccel:
		return "acceleration"
	case KindTime:
		return "time stamp"
	case KindReply:
		return "SDO reply"
	case KindRequest:
		return "SDO request"
	case KindHeartbeat:
		return "heartbeat"
	}
	return fmt.Sprintf("function 0x%03X", uint32(k))
}

// Explain describes any frame field by field. A frame alone does not tell the
// units of its readings, so they are shown as sent. The error is that of
// [Dialect.Decode]; the explanation then says what is wrong.
func (d Dialect) Explain(f can.Frame) (Explanation, error) {
	m, err := d.Decode(f)
	data := f.Data[:min(f.Length, can.MaxDataLength)]
	e := Explanation{Title: m.Kind.String()}
	add := func(name string, bytes []byte, value any) {
		e.Fields = append(e.Fields, Field{name, bytes, fmt.Sprint(value)})
	}
	if m.Kind != KindNMT {
		add("node", nil, m.Node)
	}
	switch {
	case err != nil:
		if errors.Is(err, ErrForeign) {
			e.Title = "other CAN traffic"
		}
		add("identifier", nil, fmt.Sprintf("0x%03X", f.ID))
		add("problem", data, err)
	case m.Kind == KindRate:
		add("rate", data[:4], m.Rate)
		add("heading", data[4:], m.Heading)
	case m.Kind == KindAccel:
		add("accel_x", data[:4], m.AccelX)
		add("accel_y", data[4:], m.AccelY)
	case m.Kind == KindTime:
		add("time_ms", data[:4], m.TimeMs)
	case m.Kind == KindHeartbeat:
		add("state", data[:1], m.State)
	case m.Kind == KindEmergency:
		add("errors", data, m.Errors)
	case m.Kind == KindNMT && m.Node == 0:
		add("command", data[:1], m.Command)
		add("node", data[1:], "all")
	case m.Kind == KindNMT:
		add("command", data[:1], m.Command)
		add("node", data[1:], m.Node)
	default:
		e.Fields = append(e.Fields, d.explainSDO(m, data)...)
	}
	return e, err
}

func (d Dialect) explainSDO(m Message, data []byte) []Field {
	op := map[Op]string{OpWrite: "write", OpDone: "done", OpWritten: "written", OpRefused: "refused"}[m.SDO.Op]
	isRead := m.Kind == KindRequest && m.SDO.Op == OpRead
	if isRead {
		op = "read"
	}
	object, known := At(m.SDO.Address)
	if !known {
		object.Name = "unknown"
	}
	fields := []Field{
		{"operation", data[:1], op},
		{"object", data[1:sdoHeaderBytes], fmt.Sprintf("%s (%v)", object.Name, m.SDO.Address)},
	}
	payload := data[sdoHeaderBytes:]
	if isRead || m.SDO.Op == OpWritten || len(payload) == 0 {
		return fields
	}
	if bits, err := d.Unpack(m.SDO, object.Type); known && err == nil && m.SDO.Op != OpRefused {
		return append(fields, Field{"value", payload, object.Format(bits)})
	}
	return append(fields, Field{"data", payload, fmt.Sprintf("% X", payload)})
}
