// Package loop holds what the controller's pure parts share: how they read
// inputs, name outputs, explain a refusal and check their settings.
package loop

import "strings"

// Read gives the fresh value of a signal or of a DEVICE.INPUT, or false when
// it is missing.
type Read func(input string) (float64, bool)

// Output is the value for one DEVICE.OUTPUT: a percentage, or 0 and 1.
type Output struct {
	Name  string
	Value float64
}

// IsDiscrete reports whether a block's output takes 0 and 1 rather than a duty.
func IsDiscrete(output string) bool {
	_, point, _ := strings.Cut(output, ".")
	return strings.HasPrefix(point, "do")
}

// Value is a live figure that a part publishes.
type Value struct {
	Name  string
	Value float64
	Unit  string
}

// Checker takes a part's settings for checking. Like config.Checker, it finds
// the line from a pointer to the decoded field. The controller also learns from
// these calls which inputs and outputs the part uses.
type Checker interface {
	Input(field *string)
	// Sensor is an input that is compared with settings in bar, °C and the like, so it must be scaled.
	Sensor(field *string)
	Output(field *string)
	// Valve is an output that sets something moving, and so must be off in a stop.
	Valve(field *string)
	Actuator(field *string)
	Mode(field *string)
	Errorf(field any, format string, args ...any)
}
