package pelco

import (
	"cmp"
	"fmt"
	"strings"
)

// Field is a run of a frame's bytes and what it says.
type Field struct {
	Bytes []byte
	Name  string
	Value string
}

// Explain describes one whole frame: in a line, and field by field. The fields cover every byte, in order.
func Explain(frame []byte) (summary string, fields []Field, err error) {
	address, c, err := Parse(frame)
	if err != nil {
		return "", nil, err
	}
	data1, data2 := "pan speed", "tilt speed"
	if c.Command2&extended != 0 {
		data1, data2 = "data 1", "data 2"
	}
	return fmt.Sprintf("camera %d: %v", address, c), []Field{
		{frame[0:1], "sync", "start of frame"},
		{frame[1:2], "address", fmt.Sprint(address)},
		{frame[2:4], "command", c.String()},
		{frame[4:5], data1, fmt.Sprint(c.Data1)},
		{frame[5:6], data2, fmt.Sprint(c.Data2)},
		{frame[6:7], "checksum", "right"},
	}, nil
}

var numberedOpcodes = map[byte]string{
	opSetPreset:   "set preset %d",
	opClearPreset: "clear preset %d",
	opGoToPreset:  "go to preset %d",
	opAuxOn:       "auxiliary %d on",
	opAuxOff:      "auxiliary %d off",
}

// String says in words what the command does.
func (c Command) String() string {
	if format, ok := numberedOpcodes[c.Command2]; ok {
		return fmt.Sprintf(format, c.Data2)
	}
	if c.Command2 == opReset {
		return "reset"
	}
	if c.Command2&extended != 0 {
		return fmt.Sprintf("extended command 0x%02X", c.Command2)
	}
	panSpeed, tiltSpeed := fmt.Sprint(" at ", c.Data1), fmt.Sprint(" at ", c.Data2)
	if c.Data1 == TurboSpeed {
		panSpeed = " at turbo"
	}
	onOff, scanMode := "off", "manual"
	if c.Command1&sense != 0 {
		onOff, scanMode = "on", "auto"
	}
	var words []string
	for _, part := range []struct {
		bit  byte
		text string
	}{
		{c.Command1 & power, "power " + onOff},
		{c.Command1 & scan, scanMode + " scan"},
		{c.Command2 & left, "pan left" + panSpeed},
		{c.Command2 & right, "pan right" + panSpeed},
		{c.Command2 & up, "tilt up" + tiltSpeed},
		{c.Command2 & down, "tilt down" + tiltSpeed},
		{c.Command2 & zoomTele, "zoom in"},
		{c.Command2 & zoomWide, "zoom out"},
		{c.Command1 & focusNear, "focus near"},
		{c.Command2 & focusFar, "focus far"},
		{c.Command1 & irisOpen, "iris open"},
		{c.Command1 & irisClose, "iris close"},
	} {
		if part.bit != 0 {
			words = append(words, part.text)
		}
	}
	return cmp.Or(strings.Join(words, ", "), "stop")
}
