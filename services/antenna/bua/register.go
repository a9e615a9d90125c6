package bua

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/suggest"
)

// Type says how a register's bytes are read.
type Type string

// The types.
const (
	Uint8     Type = "uint8"
	Uint16    Type = "uint16"
	Tenths    Type = "uint16, tenths" // ten counts to the unit
	Float32   Type = "float32"
	Choice    Type = "choice"     // one byte with named values
	AlarmBits Type = "alarm bits" // see Alarms
	JogBits   Type = "jog bits"   // see Directions.JogByte
	Record    Type = "record"     // the registers of Parts, one after another
	Block     Type = "bytes"
)

// Access says whether a register can be read and written.
type Access string

// The kinds of access.
const (
	ReadOnly  Access = "R"
	WriteOnly Access = "W"
	ReadWrite Access = "R/W"
)

// Effect says what writing a register does.
type Effect string

// The effects.
const (
	Stores Effect = "setting" // kept by the controller, and part of a backup
	Moves  Effect = "moves"   // may start a motion
	Jogs   Effect = "jogs"    // unless zero, starts a motion that runs until it is stopped
	Acts   Effect = "action"  // happens once and starts no motion
)

// Option is one named value of a Choice register.
type Option struct {
	Value byte
	Name  string
}

// Register describes one register of the controller.
type Register struct {
	Number   uint16
	Name     string
	Type     Type
	Unit     string
	Min, Max float64 // of a number, in Unit; infinite where no range is specified
	Options  []Option
	Parts    []uint16
	Sizes    []int // the lengths that a reply may have; a write has the first; none: any
	Access   Access
	Effect   Effect // empty for a read-only register
	Meaning  string
}

// Registers returns every register, in order of number.
func Registers() []Register { return slices.Clone(table) }

// ByNumber finds a register by its number.
func ByNumber(number uint16) (Register, bool) {
	i, ok := slices.BinarySearchFunc(table, number, func(r Register, n uint16) int { return int(r.Number) - int(n) })
	if !ok {
		return Register{}, false
	}
	return table[i], true
}

// Lookup finds a register by its name or decimal number, as a person types it.
func Lookup(text string) (Register, error) {
	name := canonical(text)
	if n, err := strconv.ParseUint(name, 10, 16); err == nil {
		if r, ok := ByNumber(uint16(n)); ok {
			return r, nil
		}
		return Register{}, fmt.Errorf("register %d is reserved: the controller has 0-79, 1000-1003 and 65535", n)
	}
	names := make([]string, len(table))
	for i, r := range table {
		if names[i] = r.Name; r.Name == name {
			return r, nil
		}
	}
	return Register{}, fmt.Errorf("no register is named %.40q; %s", text, suggest.Cure(name, names))
}

func canonical(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
}

func (r Register) String() string { return fmt.Sprintf("%s (register %d)", r.Name, r.Number) }

// Readable reports whether the controller lets the register be read.
func (r Register) Readable() bool { return r.Access != WriteOnly }

// Writable reports whether the controller lets the register be written.
func (r Register) Writable() bool { return r.Access != ReadOnly }

// Fits reports whether data has a length that the register's value may have.
func (r Register) Fits(data []byte) bool {
	if len(r.Sizes) == 0 {
		return len(data) > 0 && len(data) <= MaxData
	}
	return slices.Contains(r.Sizes, len(data))
}

// MayMove reports whether writing data to the register may start a motion.
func (r Register) MayMove(data []byte) bool {
	if r.Effect == Jogs || r.Number == RegMode {
		return len(data) != 1 || data[0] != 0
	}
	if r.Number == RegDrive {
		return !isDriveRead(data)
	}
	return r.Effect == Moves
}

// Hazard says why a person should confirm the write of data, or is empty.
func (r Register) Hazard(data []byte) string {
	switch {
	case r.Number == RegReboot:
		return "the controller reboots and drops what it is doing"
	case r.Number == RegLimitSwitches && len(data) == 1 && data[0] != 0:
		return "with limit switches off, the antenna can run into its end stops"
	case r.Number == RegDrive && !isDriveRead(data):
		return "a write to a drive can run its motor past the controller and its limit switches"
	}
	return ""
}

func (r Register) parts() []Register {
	parts := make([]Register, len(r.Parts))
	for i, number := range r.Parts {
		parts[i], _ = ByNumber(number)
	}
	return parts
}
