package a4

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Field is a run of a frame's bytes and what it says.
type Field struct {
	Bytes []byte
	Name  string
	Value string
}

// Explain describes any one whole frame, request or reply: in a line, and field by field. The fields
// cover every byte, in order.
func Explain(frame []byte) (summary string, fields []Field, err error) {
	e := explainer{rest: frame}
	if refusal, ok := ParseException(frame); ok {
		summary = e.exception(refusal)
	} else if status, err := ParseStatus(frame); err == nil {
		summary = e.status(status)
	} else if r, err := ParseRequest(frame); !errors.Is(err, ErrMalformed) {
		summary = e.request(r, err)
	} else {
		return "", nil, err
	}
	e.take(2, "crc", "right")
	return fmt.Sprintf("gate %d: %s", frame[0], summary), e.fields, nil
}

type explainer struct {
	rest   []byte
	fields []Field
}

func (e *explainer) take(length int, name string, value any) {
	e.fields = append(e.fields, Field{Bytes: e.rest[:length:length], Name: name, Value: fmt.Sprint(value)})
	e.rest = e.rest[length:]
}

func (e *explainer) header(function string) {
	e.take(1, "address", e.rest[0])
	e.take(1, "function", function)
}

func (e *explainer) takeHex(name string) {
	e.take(2, name, fmt.Sprintf("0x%04X", binary.BigEndian.Uint16(e.rest)))
}

func (e *explainer) exception(refusal Exception) string {
	e.header(fmt.Sprintf("refusal of function 0x%02X", e.rest[1]&^exceptionFlag))
	e.take(1, "exception", refusal)
	return refusal.Error()
}

func (e *explainer) request(r Request, refusal error) string {
	switch {
	case refusal != nil:
		e.header(fmt.Sprintf("0x%02X", r.Function))
		e.takeHex("data address")
		e.takeHex("data")
		return "a request that a controller does not serve: " + refusal.Error()
	case r.Command != 0:
		e.header("write coil")
		e.takeHex("coil")
		e.take(2, "command", r.Command)
		return r.Command.String() + " (command or acknowledgement)"
	}
	e.header("read registers")
	e.takeHex("first register")
	e.take(2, "registers", registerCount)
	return "status request"
}

func (e *explainer) status(s Status) string {
	e.header("read registers")
	e.take(1, "data bytes", e.rest[0])
	e.take(4, "cycles", s.Cycles)
	e.take(4, "cycles since service", s.CyclesSinceService)
	e.take(2, "fault", fmt.Sprintf("%d (%v)", uint16(s.Fault), s.Fault))
	e.take(2, "position", s.Position)
	e.take(2, "height", fmt.Sprintf("%d %%", s.HeightPercent))
	e.take(2, "bus voltage", fmt.Sprintf("%d V", s.BusVoltageV))
	e.take(2, "phase current", s.PhaseCurrentRaw)
	e.take(2, "motor speed", s.MotorSpeedRaw)
	e.take(2, "inputs", s.Inputs)
	for range s.Reserved {
		e.takeHex("reserved")
	}
	return fmt.Sprintf("%v, height %d %%, %v", s.Position, s.HeightPercent, s.Fault)
}
