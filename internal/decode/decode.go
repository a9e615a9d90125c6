// Package decode explains bytes of any of the gateway's protocols, and finds the
// protocol itself. It has no port or clock.
package decode

import (
	"fmt"
	"strings"

	"manifold/services/slavebus/avsuro"
	"manifold/services/throttle/rus225"
)

// Protocol is named as its section of the machine file.
type Protocol string

// The protocols.
const (
	SlaveBus Protocol = "slavebus"
	Gate     Protocol = "gate"
	Antenna  Protocol = "antenna"
	Throttle Protocol = "throttle"
	Video    Protocol = "video"
	Gyro     Protocol = "gyro"
)

// Sender is who sent a frame, as far as its form tells.
type Sender int

// The senders.
const (
	Either Sender = iota
	Master
	Slave
)

// Device is whom a frame is to or from.
type Device struct {
	Protocol Protocol
	// Kind is a block type, or the model.
	Kind    string
	Address int
}

func (d Device) String() string {
	if d.Address == 0 {
		return d.Kind
	}
	return fmt.Sprintf("%s %d", d.Kind, d.Address)
}

// Field is a run of a frame's bytes and what it says.
type Field struct {
	Bytes []byte
	Name  string
	Value string
}

// Frame is one explained frame or, with no Protocol, a run of bytes that are none.
type Frame struct {
	Device
	Bytes   []byte
	Sender  Sender
	Summary string
	Fields  []Field
	// Problem says why no device would take it.
	Problem string
	// Acts means that it can start or stop something.
	Acts bool
	// Block is the slave-bus block, with the dialect that fits the frame.
	Block avsuro.Block
	// Otherwise is the other reading of a frame whose form fits a request and a reply alike.
	Otherwise *Frame

	// text, if set, is shown in place of the bytes.
	text string
}

// Valid reports whether it is a whole frame with a right checksum.
func (f Frame) Valid() bool { return f.Protocol != "" && f.Problem == "" }

// Spelling is the frame as people write it: hex, or the text of a text protocol.
func (f Frame) Spelling() string {
	if f.text != "" {
		return f.text
	}
	return fmt.Sprintf("% X", f.Bytes)
}

// Line is the frame on one line.
func (f Frame) Line() string { return f.headline() + "  [" + f.Spelling() + "]" }

func (f Frame) headline() string {
	switch {
	case f.Protocol == "":
		return "no frame: " + f.Problem
	case f.Problem != "":
		return fmt.Sprintf("%s, NOT VALID (%s): %s", f.Protocol, f.Problem, f.Summary)
	}
	return fmt.Sprintf("%s: %s", f.Protocol, f.Summary)
}

// Table is the frame field by field.
func (f Frame) Table() string {
	const bytesInRow = 8
	if len(f.Fields) == 0 {
		return f.Line()
	}
	spell := func(bytes []byte) string {
		if f.Protocol == Throttle {
			return string(bytes)
		}
		return fmt.Sprintf("% X", bytes)
	}
	bytesWidth, nameWidth := 0, 0
	for _, field := range f.Fields {
		bytesWidth, nameWidth = max(bytesWidth, len(spell(field.Bytes[:min(len(field.Bytes), bytesInRow)]))), max(nameWidth, len(field.Name))
	}
	rows := []string{f.headline()}
	for _, field := range f.Fields {
		for rest, first := field.Bytes, true; first || len(rest) > 0; first = false {
			n := min(len(rest), bytesInRow)
			row := fmt.Sprintf("  %-*s  %-*s  %s", bytesWidth, spell(rest[:n]), nameWidth, field.Name, field.Value)
			rows, rest, field = append(rows, strings.TrimRight(row, " ")), rest[n:], Field{}
		}
	}
	if f.Otherwise != nil {
		rows = append(rows, "or, since a reply has the same length:", f.Otherwise.Table())
	}
	return strings.Join(rows, "\n")
}

// Hints are what a machine file knows and the bytes do not. The zero value uses the defaults.
type Hints struct {
	// Blocks give their temperature coding and field overrides to frames of the same type and number.
	Blocks []avsuro.Block
	Layout rus225.Layout
}
