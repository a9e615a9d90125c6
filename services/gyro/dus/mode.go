package dus

import (
	"math"
	"strings"
)

// Mode is the value of object 0x2000:2, which mixes lasting settings with
// one-shot resets.
type Mode uint32

// The bits of [Mode].
const (
	HardReset        Mode = 1 << iota // resets the sensing elements, the time and the heading
	SoftReset                         // resets the time and the heading
	RateInRadians                     // rad/s instead of °/s
	AccelInG                          // g instead of m/s²
	HeadingInRadians                  // rad instead of °
	HeadingIncrement                  // the turn since the last sample instead of the sum

	// TestBits are zero while the sensor measures. See [Dialect.SelfTest].
	TestBits Mode = 3 << 6
)

const (
	degreesPerRadian = 180 / math.Pi
	standardGravity  = 9.80665 // m/s²
)

// SelfTest is the value of [TestBits] that starts the self-test.
func (d Dialect) SelfTest() Mode {
	if d.SelfTestBit7 {
		return 1 << 7
	}
	return 1 << 6
}

// Settings returns m without the reset bits, so that writing it back resets nothing.
func (m Mode) Settings() Mode { return m &^ (HardReset | SoftReset) }

// Quantity is what a value measures, where its unit depends on the [Mode].
type Quantity uint8

// The quantities.
const (
	Plain Quantity = iota // the mode does not matter
	Rate
	Acceleration
	Angle
)

// Unit names the unit in which a sensor in mode m gives q, and the factor that
// turns such a value into °/s, m/s² or °.
func (m Mode) Unit(q Quantity) (name string, toStandard float64) {
	switch {
	case q == Rate && m&RateInRadians != 0:
		return "rad/s", degreesPerRadian
	case q == Rate:
		return "°/s", 1
	case q == Acceleration && m&AccelInG != 0:
		return "g", standardGravity
	case q == Acceleration:
		return "m/s²", 1
	case q == Angle && m&HeadingInRadians != 0:
		return "rad", degreesPerRadian
	case q == Angle:
		return "°", 1
	}
	return "", 1
}

func (m Mode) standard(q Quantity, value float32) float64 {
	_, factor := m.Unit(q)
	return float64(value) * factor
}

func (m Mode) String() string {
	rate, _ := m.Unit(Rate)
	accel, _ := m.Unit(Acceleration)
	angle, _ := m.Unit(Angle)
	parts := []string{"rate in " + rate, "acceleration in " + accel, "heading in " + angle}
	for _, flag := range []struct {
		bits Mode
		name string
	}{{HeadingIncrement, "heading as increments"}, {TestBits, "self-test"}, {HardReset, "hard reset"}, {SoftReset, "soft reset"}} {
		if m&flag.bits != 0 {
			parts = append(parts, flag.name)
		}
	}
	return strings.Join(parts, ", ")
}
