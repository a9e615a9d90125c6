package core

import (
	"cmp"
	"slices"

	"manifold/internal/signals"
)

// button acts once on each press.
type button struct {
	input  string
	device *device
	act    func()
	// released is true once the button has been seen up, so that one that is
	// stuck, or held while its device comes back, does nothing.
	released bool
}

func (c *Core) onPress(inputs []string, act func()) {
	for _, input := range inputs {
		ref, _ := signals.Resolve(c.machine, input)
		c.buttons = append(c.buttons, &button{input: input, device: c.watch(ref.Device.Name), act: act})
	}
}

func (c *Core) addButtons() {
	cfg := &c.cfg.Buttons
	// Of two modes that are selected at once, the later and higher one stays.
	for _, m := range slices.SortedStableFunc(slices.Values(c.modes), func(a, b *mode) int { return cmp.Compare(a.Priority, b.Priority) }) {
		c.onPress(m.Select, func() { c.selectMode(m.Name) })
	}
	c.onPress(cfg.NextMode, func() { c.selectMode(c.modes[(slices.Index(c.modes, c.mode)+1)%len(c.modes)].Name) })
	// The press came before this step, so a stop in this step overtakes it.
	c.onPress(cfg.Arm, func() { c.arm(c.now - 1) })
	c.onPress(cfg.EngineStart, func() { c.orderEngine(Command{Kind: EngineStart, Sent: c.now - 1}) })
}

func (c *Core) obeyButtons() {
	if c.firstPressed(c.cfg.Buttons.EngineStop) != "" {
		c.orderEngine(Command{Kind: EngineStop})
	}
	if c.firstPressed(c.cfg.Buttons.Disarm) != "" {
		c.releaseHold()
	}
	for _, b := range c.buttons {
		value, ok := c.read(b.input)
		if ok && value != 0 && b.released && !b.device.restarted && !c.stalled {
			b.act()
		}
		b.released = ok && value == 0
	}
}

// firstPressed serves the stop buttons, which act for as long as they are down.
func (c *Core) firstPressed(inputs []string) string {
	for _, input := range inputs {
		if value, ok := c.read(input); ok && value != 0 {
			return input
		}
	}
	return ""
}
