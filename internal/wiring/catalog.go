// Package wiring names what is plugged in. Each device service declares its
// devices' inputs and outputs here, and the controller and the fault rules find
// them by name (levers.left, valves.ao1) without knowing the service.
package wiring

import (
	"time"

	"google.golang.org/protobuf/proto"
)

// Device is one thing whose state is published on MACHINE.state.SERVICE.NAME.
// Its name is unique on the machine.
type Device struct {
	Service string
	Name    string
	// Kind is the model: a block type, "RUS-225", and so on.
	Kind string
	// StaleAfter is the age past which its last state counts for nothing.
	StaleAfter time.Duration
	Inputs     []Input
	Outputs    []Output
	// Unknown marks a device whose own entry in the file is wrong, so that
	// references to it add no errors of their own.
	Unknown bool
}

// Input is one value in a device's state. A discrete one reads 0 or 1.
type Input struct {
	// Name is the part after the device's name: "ai3".
	Name string
	// Unit is empty for a discrete input and "%" for a control axis.
	Unit string
	// Read reports false when the state does not hold a value to trust.
	Read func(state proto.Message) (float64, bool)
}

// OutputKind says which values an output takes.
type OutputKind int

// The kinds of output.
const (
	// Analog takes a duty of 0 to 100 %.
	Analog OutputKind = iota
	// Discrete takes 0 or 1.
	Discrete
	// Indicator is a lamp or readout. It moves nothing, so it works unarmed.
	Indicator
)

// Output is one value that a device can be told.
type Output struct {
	// Name is the part after the device's name: "ao1".
	Name string
	Kind OutputKind
	// Safe is its value whenever no lease holds.
	Safe float64
}

// InputOf declares an input that is read from a state of type S.
func InputOf[S proto.Message](name, unit string, read func(S) (float64, bool)) Input {
	return Input{Name: name, Unit: unit, Read: func(state proto.Message) (float64, bool) {
		typed, ok := state.(S)
		if !ok {
			return 0, false
		}
		return read(typed)
	}}
}

// OptionalInput declares an input that is a field which may be missing from the state.
func OptionalInput[S proto.Message](name, unit string, field func(S) *float64) Input {
	return InputOf(name, unit, func(state S) (float64, bool) { return Optional(field(state)) })
}

// Optional reads a field that may be missing.
func Optional(field *float64) (float64, bool) {
	if field == nil {
		return 0, false
	}
	return *field, true
}

// Level turns a discrete state into 0 or 1.
func Level(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

// InputRef is an input and the device that has it.
type InputRef struct {
	Device *Device
	Input
}

// OutputRef is an output and the device that has it.
type OutputRef struct {
	Device *Device
	Output
}

// Catalog holds a machine's devices. It does not change once the file is loaded.
type Catalog struct {
	// Devices, InputNames and OutputNames keep the order of the file.
	Devices     []*Device
	InputNames  []string
	OutputNames []string

	devices map[string]*Device
	inputs  map[string]InputRef
	outputs map[string]OutputRef
}

// NewCatalog returns an empty catalog.
func NewCatalog() *Catalog {
	return &Catalog{devices: map[string]*Device{}, inputs: map[string]InputRef{}, outputs: map[string]OutputRef{}}
}

// Add enters a device.
func (c *Catalog) Add(d Device) {
	c.Devices = append(c.Devices, &d)
	c.devices[d.Name] = &d
	for _, in := range d.Inputs {
		name := d.Name + "." + in.Name
		c.InputNames = append(c.InputNames, name)
		c.inputs[name] = InputRef{&d, in}
	}
	for _, out := range d.Outputs {
		name := d.Name + "." + out.Name
		c.OutputNames = append(c.OutputNames, name)
		c.outputs[name] = OutputRef{&d, out}
	}
}

// Device returns the device of that name, or nil.
func (c *Catalog) Device(name string) *Device { return c.devices[name] }

// Input finds an input by its full name, DEVICE.INPUT.
func (c *Catalog) Input(name string) (InputRef, bool) {
	ref, ok := c.inputs[name]
	return ref, ok
}

// Output finds an output by its full name, DEVICE.OUTPUT.
func (c *Catalog) Output(name string) (OutputRef, bool) {
	ref, ok := c.outputs[name]
	return ref, ok
}
