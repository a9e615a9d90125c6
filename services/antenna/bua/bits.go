package bua

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// Axis is one of the three axes. Its drive has the Modbus address Axis+1.
type Axis uint16

// The axes.
const (
	Azimuth Axis = iota
	Elevation
	Z
)

// Axes lists the axes in the order that the protocol uses everywhere.
var Axes = [...]Axis{Azimuth, Elevation, Z}

var axisNames = []string{"azimuth", "elevation", "z"}

func (a Axis) String() string { return nameOf(axisNames, int(a)) }

// ParseAxis reads "azimuth", "elevation" or "z", or "az" or "el".
func ParseAxis(text string) (Axis, error) {
	for i, name := range axisNames {
		if word := canonical(text); word == name || word == name[:min(2, len(name))] {
			return Axis(i), nil
		}
	}
	return 0, fmt.Errorf("no axis is named %.40q: use %s", text, strings.Join(axisNames, ", "))
}

// Directions returns the axis's two directions: left, down or minus first.
func (a Axis) Directions() (low, high Directions) { return Left << (2 * a), Right << (2 * a) }

// Directions is a set of directions, in the bit order of status bytes 1 to 3.
type Directions byte

// The directions.
const (
	Left Directions = 1 << iota
	Right
	Down
	Up
	ZMinus
	ZPlus
	allDirections Directions = 1<<iota - 1
)

var directionNames = []string{"left", "right", "down", "up", "z_minus", "z_plus"}

// ParseDirections reads names such as "left" and "z_plus". "stop" alone is the empty set.
func ParseDirections(names ...string) (Directions, error) {
	if len(names) == 1 && (canonical(names[0]) == "stop" || names[0] == "0") {
		return 0, nil
	}
	var d Directions
	for _, name := range names {
		bit := slices.Index(directionNames, canonical(name))
		if bit < 0 {
			return 0, fmt.Errorf("no direction is named %.40q: use %s", name, strings.Join(directionNames, ", "))
		}
		d |= 1 << bit
	}
	if d == 0 || d.Opposed() {
		return 0, fmt.Errorf("give stop, or one way an axis of %s", strings.Join(directionNames, ", "))
	}
	return d, nil
}

// Names lists the directions in the set.
func (d Directions) Names() []string { return bitNames(directionNames, uint32(d)) }

// Opposed reports whether the set holds both directions of some axis.
func (d Directions) Opposed() bool { return d&(d>>1)&(Left|Down|ZMinus) != 0 }

// JogByte returns the set as register 61 takes it, with up before down and plus before minus.
func (d Directions) JogByte() byte {
	return byte(d&^(Down|Up|ZMinus|ZPlus) | d&(Down|ZMinus)<<1 | d&(Up|ZPlus)>>1)
}

// JogDirections reads a value of register 61.
func JogDirections(b byte) Directions { return Directions(Directions(b).JogByte()) }

// Alarms is the value of register 9 or 79.
type Alarms uint32

var alarmNames = []string{
	"limit_left", "limit_right", "limit_down", "limit_up", "limit_z_minus", "limit_z_plus",
	"drive_silent_azimuth", "drive_silent_elevation", "drive_silent_z",
	"drive_fault_azimuth", "drive_fault_elevation", "drive_fault_z",
	"soft_limit_left", "soft_limit_right", "soft_limit_down", "soft_limit_up", "soft_limit_z_minus", "soft_limit_z_plus",
	"encoder_fault_azimuth", "encoder_fault_elevation", "encoder_fault_z",
	"flash_fault",
}

// DecodeAlarms reads the data of register 9, at either of its lengths, or of register 79.
func DecodeAlarms(data []byte) (Alarms, error) {
	if len(data) != 4 && len(data) != 8 {
		return 0, fmt.Errorf("alarms take 4 or 8 bytes, not %d", len(data))
	}
	return Alarms(binary.LittleEndian.Uint32(data)), nil
}

// Names lists the alarms that are set. An unspecified bit is named by its number.
func (a Alarms) Names() []string { return bitNames(alarmNames, uint32(a)) }

// HardwareFaults is status byte 0.
type HardwareFaults byte

// Names lists the faults that are set.
func (f HardwareFaults) Names() []string {
	return bitNames([]string{
		"general_fault", "drive_fault_azimuth", "drive_fault_elevation", "drive_fault_z",
		"encoder_fault_azimuth", "encoder_fault_elevation", "encoder_fault_z", "flash_fault",
	}, uint32(f))
}

// EncoderFailed reports whether the controller distrusts the axis's angle.
func (f HardwareFaults) EncoderFailed(a Axis) bool { return f&(0x10<<a) != 0 }

// SoftwareFaults is status byte 39.
type SoftwareFaults byte

// Names lists the faults that are set.
func (f SoftwareFaults) Names() []string {
	return bitNames([]string{"general_software_fault", "pid_fault_azimuth", "pid_fault_elevation", "pid_fault_z"}, uint32(f))
}

func bitNames(names []string, bits uint32) []string {
	var set []string
	for i := range 32 {
		switch {
		case bits&(1<<i) == 0:
		case i < len(names):
			set = append(set, names[i])
		default:
			set = append(set, fmt.Sprintf("bit_%d", i))
		}
	}
	return set
}

func nameOf(names []string, i int) string {
	if i < len(names) {
		return names[i]
	}
	return fmt.Sprintf("reserved_%d", i)
}
