package pelco

import "slices"

// Speeds run from 0, the slowest, to MaxSpeed. Only pan has TurboSpeed.
const (
	MaxSpeed   = 0x3F
	TurboSpeed = 0x40
)

// Motion is everything that a camera keeps doing until told otherwise. Of each direction only the sign
// counts, so opposite bits can never be sent together. The zero Motion is a stop.
type Motion struct {
	Pan   int // positive is right
	Tilt  int // positive is up
	Zoom  int // positive is in (tele)
	Focus int // positive is far
	Iris  int // positive is open

	PanSpeed, TiltSpeed byte
}

// Command encodes the motion. A speed past its axis's limit is sent as that limit, and a still axis's as 0.
func (m Motion) Command() Command {
	c := Command{
		Command1: bitFor(m.Iris, irisOpen, irisClose) | bitFor(m.Focus, 0, focusNear),
		Command2: bitFor(m.Pan, right, left) | bitFor(m.Tilt, up, down) | bitFor(m.Zoom, zoomTele, zoomWide) | bitFor(m.Focus, focusFar, 0),
	}
	if m.Pan != 0 {
		c.Data1 = min(m.PanSpeed, TurboSpeed)
	}
	if m.Tilt != 0 {
		c.Data2 = min(m.TiltSpeed, MaxSpeed)
	}
	return c
}

func bitFor(direction int, positive, negative byte) byte {
	switch {
	case direction > 0:
		return positive
	case direction < 0:
		return negative
	}
	return 0
}

// Motion decodes the motion that c asks for, with directions of -1, 0 or 1. Opposite bits cancel. It
// reports false for an extended command.
func (c Command) Motion() (Motion, bool) {
	if c.Command2&extended != 0 {
		return Motion{}, false
	}
	return Motion{
		Pan:      direction(c.Command2&right, c.Command2&left),
		Tilt:     direction(c.Command2&up, c.Command2&down),
		Zoom:     direction(c.Command2&zoomTele, c.Command2&zoomWide),
		Focus:    direction(c.Command2&focusFar, c.Command1&focusNear),
		Iris:     direction(c.Command1&irisOpen, c.Command1&irisClose),
		PanSpeed: c.Data1, TiltSpeed: c.Data2,
	}, true
}

// StartsMotion reports whether c may set a camera moving. Power-on and reset do, since a
// camera that starts up sweeps its axes to find home; so does any opcode not known to be still.
func (c Command) StartsMotion() bool {
	if c.Command2&extended != 0 {
		return !slices.Contains([]byte{opSetPreset, opClearPreset, opAuxOn, opAuxOff}, c.Command2)
	}
	return c.Command2 != 0 || c.Command1&(focusNear|irisOpen|irisClose|sense) != 0
}

func direction(positive, negative byte) int {
	return int(min(positive, 1)) - int(min(negative, 1))
}
