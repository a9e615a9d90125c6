// Package rus225 reads and writes the sentences of the RUS-225 throttle lever
// (115200 baud, 8N1):
//
//	$LAT0,<first>,<second>,<state>[,<converter count>…]*<XOR checksum><CR><LF>
//
// The specification's format line calls the first two fields the left and right
// speeds, and its table calls them an angle and a speed. We take these for two
// builds of the device; see [Layout]. An XOR checksum misses a sign that moved and
// two equal bytes lost, so a sentence must also be well formed and in range.
package rus225

import (
	"errors"
	"fmt"
)

// Baud is the device's fixed rate.
const Baud = 115200

// Layout says what the first two fields mean.
type Layout int

// The layouts.
const (
	// Twin is a left and a right speed, -100 to 100 %.
	Twin Layout = iota
	// Azimuth is an angle, 0 to 360°, and a speed.
	Azimuth
)

// MaxCounts is how many converter counts a Sentence keeps. Further fields are ignored.
const MaxCounts = 4

// Sentence is one message of the device.
type Sentence struct {
	First, Second float64
	State         State
	// Counts are for diagnosis; the first NumCounts were sent.
	Counts    [MaxCounts]int16
	NumCounts int
}

// State is the state word. Bits 0 and 1 are alarms, which void the sentence; the rest are warnings.
type State uint16

const alarmBits State = 0b11

var bitNames = [...]string{
	"speed_failed", "angle_failed", "angle_sensor_0_failed", "angle_sensor_1_failed",
	"speed_sensor_0_failed", "speed_sensor_1_failed", "angle_sensors_disagree", "speed_sensors_disagree",
}

// Alarms names the alarm bits that are set.
func (s State) Alarms() []string { return (s & alarmBits).names() }

// Warnings names the other bits that are set. One that has no name is bit_N.
func (s State) Warnings() []string { return (s &^ alarmBits).names() }

func (s State) names() []string {
	var names []string
	for bit := 0; s>>bit != 0; bit++ {
		switch {
		case s>>bit&1 == 0:
		case bit < len(bitNames):
			names = append(names, bitNames[bit])
		default:
			names = append(names, fmt.Sprintf("bit_%d", bit))
		}
	}
	return names
}

// Why a sentence that parses must not move anything.
var (
	ErrAlarm = errors.New("the lever reports an alarm")
	ErrRange = errors.New("a value is out of range")
)

// Check returns nil if the sentence may be acted on.
func (s Sentence) Check(layout Layout) error {
	low, high := -100.0, 100.0
	if layout == Azimuth {
		low, high = 0, 360
	}
	switch {
	case s.State&alarmBits != 0:
		return ErrAlarm
	case s.First < low || s.First > high || s.Second < -100 || s.Second > 100:
		return ErrRange
	}
	return nil
}

// Append adds the sentence to buf as the device would send it.
func (s Sentence) Append(buf []byte) []byte {
	start := len(buf)
	buf = fmt.Appendf(buf, "%s%.1f,%.1f,%d", header, s.First, s.Second, s.State)
	for _, count := range s.Counts[:s.NumCounts] {
		buf = fmt.Appendf(buf, ",%d", count)
	}
	return fmt.Appendf(buf, "*%02X\r\n", checksum(buf[start+1:]))
}

// Explain says what a sentence means, or what is wrong with it.
func Explain(frame []byte, layout Layout) string {
	s, err := Parse(frame)
	if err != nil {
		return err.Error()
	}
	text := fmt.Sprintf("left %g %%, right %g %%", s.First, s.Second)
	if layout == Azimuth {
		text = fmt.Sprintf("angle %g°, speed %g %%", s.First, s.Second)
	}
	if text += fmt.Sprintf(", state %d", s.State); s.State != 0 {
		text += fmt.Sprint(" ", s.State.names())
	}
	if s.NumCounts > 0 {
		text += fmt.Sprint(", counts ", s.Counts[:s.NumCounts])
	}
	if err := s.Check(layout); err != nil {
		text += "; not valid: " + err.Error()
	}
	return text
}
