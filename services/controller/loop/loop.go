// Package loop holds what the controller's pure parts share: how they read
// inputs, name outputs, explain a refusal and check their settings.
package loop

// Read gives the fresh value of a signal or of a DEVICE.INPUT, or false when
// it is missing.
type Read func(input string) (float64, bool)

// Output is the value for one DEVICE.OUTPUT: a percentage, or 0 and 1.
type Output struct {
	Name  string
	Value float64
}

// Value is a live figure that a part publishes.
type Value struct {
	Name  string
	Value float64
	Unit  string
}

// Reason says why a function does not move, or why a command was refused.
type Reason struct {
	// Function is the mode, actuator or command that is held back.
	Function string
	// Code is a stable name for programs, such as "not_neutral".
	Code string
	Text string
	// Input names the reading behind Value.
	Input        string
	Value, Limit *float64
	Unit         string
	Cure         string
}

// Checker takes a part's settings for checking. Like config.Checker, it finds
// the line from a pointer to the decoded field. The controller also learns from
// these calls which inputs and outputs the part uses.
type Checker interface {
	Input(field *string)
	Output(field *string)
	Actuator(field *string)
	Mode(field *string)
	Errorf(field any, format string, args ...any)
}
