package bua

import (
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// Field is one part of an explained frame.
type Field struct {
	Name  string
	Bytes []byte // with the stuffing taken out
	Value string
}

// Explain takes any request or reply apart. The fields' bytes, joined, are the
// frame without its stuffing. A frame whose only fault is its CRC gives both the
// fields and an error.
func Explain(wire []byte) ([]Field, error) {
	plain, err := unstuffWhole(wire)
	if err != nil {
		return nil, err
	}
	f := split(plain)
	e := explainer{rest: plain}
	e.take("start", flagSize, "")
	e.take("from", 1, addressName(f.From))
	e.take("to", 1, addressName(f.To))
	e.take("operation", 1, f.Op.String())
	r, known := ByNumber(f.Register)
	switch {
	case f.Op == OpError:
		e.take("code", 2, f.Code.Error())
	case !known:
		e.take("register", 2, fmt.Sprintf("%d (reserved)", f.Register))
	default:
		e.take("register", 2, fmt.Sprintf("%d (%s)", r.Number, r.Name))
		if f.Op != OpRead && r.Fits(f.Data) {
			e.value(r, f.Data)
		}
	}
	if extra := len(e.rest) - crcSize; extra > 0 {
		e.take("data", extra, fmt.Sprintf("%d bytes with no specified meaning", extra))
	}
	verdict := "correct"
	if err = checkCRC(plain); err != nil {
		verdict = err.Error()
	}
	e.take("crc", crcSize, verdict)
	return append(e.fields, Field{Name: "stop", Bytes: []byte{stopFlag, stopFlag}}), err
}

// String is the frame in one line, for a tap or a log.
func (f Frame) String() string {
	head := fmt.Sprintf("%d>%d", f.From, f.To)
	r, known := ByNumber(f.Register)
	switch {
	case f.Op == OpError:
		return head + " " + f.Code.Error()
	case !known:
		return strings.TrimSpace(fmt.Sprintf("%s %s register %d % X", head, f.Op, f.Register, f.Data))
	}
	head = fmt.Sprintf("%s %s %s", head, f.Op, r.Name)
	if len(f.Data) == 0 {
		return head
	}
	if s, err := DecodeStatus(f.Data); err == nil && r.Number == RegStatus {
		return fmt.Sprintf("%s: %s, azimuth %.2f deg, elevation %.2f deg", head, s.Mode, s.Axes[Azimuth].AngleDeg, s.Axes[Elevation].AngleDeg)
	}
	return strings.TrimSpace(fmt.Sprintf("%s: %s %s", head, r.Format(f.Data), r.Unit))
}

func addressName(address byte) string {
	switch address {
	case Master:
		return "0 (master)"
	case Broadcast:
		return "255 (broadcast)"
	}
	return strconv.Itoa(int(address))
}

type explainer struct {
	rest   []byte
	fields []Field
}

func (e *explainer) take(name string, size int, value string) {
	e.fields = append(e.fields, Field{Name: name, Bytes: e.rest[:size:size], Value: value})
	e.rest = e.rest[size:]
}

func (e *explainer) value(r Register, data []byte) {
	switch {
	case r.Number == RegStatus:
		e.status()
	case r.Number == RegDisplay:
		e.display()
	case r.Number == RegStatusAndDisplay:
		e.status()
		e.display()
	case r.Number == RegDriveFaults:
		for _, axis := range Axes {
			e.take("drive_fault_"+axis.String(), 1, strconv.Itoa(int(data[axis])))
		}
	case r.Number == RegDrive:
		e.modbus(data)
	case r.Type == Record:
		for _, part := range r.parts() {
			e.value(part, e.rest[:part.Sizes[0]])
		}
	default:
		e.take(r.Name, len(data), strings.TrimSpace(r.Format(data)+" "+r.Unit))
	}
}

func (e *explainer) status() {
	s, _ := DecodeStatus(e.rest[:StatusSize])
	e.take("hardware_faults", 1, listOr(s.Hardware.Names(), "none"))
	e.take("limits", 1, listOr(s.Limits.Names(), "none"))
	e.take("soft_limits", 1, listOr(s.SoftLimits.Names(), "none"))
	e.take("moving", 1, listOr(s.Moving.Names(), "none"))
	e.take("drive_state", 1, "reserved")
	e.take("mode", 1, s.Mode.String())
	for _, a := range Axes {
		e.take("speed_"+a.String(), 2, fmt.Sprintf("%g Hz", s.Axes[a].SpeedHz))
	}
	for _, a := range Axes {
		e.take(a.String(), 4, fmt.Sprintf("%g deg", s.Axes[a].AngleDeg))
	}
	for _, a := range Axes {
		e.take("target_"+a.String(), 4, fmt.Sprintf("%g deg", s.Axes[a].TargetDeg))
	}
	e.take("signal", 2, fmt.Sprintf("%d counts", s.SignalCounts))
	e.take("control", 1, s.Control.String())
	e.take("software_faults", 1, listOr(s.Software.Names(), "none"))
	for _, a := range Axes {
		e.take("monitor_"+a.String(), monitorSize, "the drive's own data")
	}
}

func (e *explainer) display() {
	e.take("display", DisplaySize, strconv.Quote(DisplayLines(e.rest[:DisplaySize], DisplaySize, charmap.Windows1251)[0]))
}

func (e *explainer) modbus(packet []byte) {
	if len(packet) < 3 {
		return
	}
	e.take("drive", 1, Axis(packet[0]-1).String())
	function := fmt.Sprintf("function %d", packet[1])
	switch {
	case packet[1] == modbusRead:
		function = "read registers"
	case packet[1] == modbusWriteOne || packet[1] == modbusWriteMany:
		function = "write registers"
	case packet[1]&modbusException != 0:
		function = DriveException(packet[2]).Error()
	}
	e.take("modbus_function", 1, function)
	if !hasModbusCRC(packet) {
		e.take("modbus_data", len(packet)-2, "with no valid Modbus CRC")
		return
	}
	e.take("modbus_data", len(packet)-2-crcSize, "")
	e.take("modbus_crc", crcSize, "correct")
}
