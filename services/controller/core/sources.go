package core

import (
	"math"
	"slices"

	"manifold/internal/signals"
	"manifold/internal/wiring"
	"manifold/services/controller/loop"
	"manifold/services/controller/modes"
)

// localSource is the levers and switches on the machine itself.
const localSource = "levers"

// source is one operator's set of controls.
type source struct {
	name  string
	state struct {
		// Admitted means alive without a break since the last arming.
		Admitted bool
		// Ready means seen at neutral since anyone last drove.
		Ready bool
	}
	// As of this step, for the chosen mode's controls.
	bound, alive, neutral, restarted bool
}

// binding is one input on one axis.
type binding struct {
	input    string
	scale    float64 // to percent, with its sign
	deadBand float64
	source   *source
	device   *device
}

func (cfg *Config) sourceOf(d *wiring.Device) string {
	for _, source := range cfg.Sources {
		if slices.Contains(source.Value, d.Name) {
			return source.Name
		}
	}
	if isLocal(d) {
		return localSource
	}
	return d.Name
}

func isLocal(d *wiring.Device) bool {
	return d.Service == "throttle" || d.Service == "slavebus" && d.Kind != "PDU"
}

func (c *Core) sourceNamed(name string) *source {
	for _, s := range c.sources {
		if s.name == name {
			return s
		}
	}
	c.sources = append(c.sources, &source{name: name})
	return c.sources[len(c.sources)-1]
}

func (c *Core) bind(written []string, deadBand float64) (bindings []binding) {
	for _, name := range written {
		input, scale := modes.SplitSign(name)
		ref, _ := signals.Resolve(c.machine, input)
		if ref.Discrete {
			scale *= 100
		}
		bindings = append(bindings, binding{input, scale, deadBand, c.sourceNamed(c.cfg.sourceOf(ref.Device)), c.watch(ref.Device.Name)})
	}
	return bindings
}

// position is the binding's percent, rising from 0 at the edge of its dead band.
func (b binding) position(read loop.Read) (float64, bool) {
	value, ok := read(b.input)
	past := min(math.Abs(value*b.scale), 100) - b.deadBand
	if !ok || past <= 0 {
		return 0, ok
	}
	return math.Copysign(past*100/(100-b.deadBand), value*b.scale), true
}

// positionOf adds up one source's inputs on an axis, such as a pair of buttons.
func positionOf(axis []binding, source string, read loop.Read) (percent float64) {
	for _, b := range axis {
		if b.source.name == source {
			position, _ := b.position(read)
			percent += position
		}
	}
	return max(-100, min(percent, 100))
}

func (c *Core) senseSources(m *mode) {
	for _, s := range c.sources {
		s.bound, s.alive, s.neutral, s.restarted = false, true, true, false
	}
	for _, b := range m.plan.controls {
		position, ok := b.position(c.read)
		s := b.source
		s.bound, s.alive, s.neutral = true, s.alive && ok, s.neutral && position == 0
		s.restarted = s.restarted || b.device.restarted
	}
	for _, s := range c.sources {
		s.alive = s.alive && s.bound
		s.state.Admitted = s.state.Admitted && s.alive && !s.restarted
	}
}

// admitSources lets in those that are alive now. All of them are at neutral.
func (c *Core) admitSources() {
	for _, s := range c.sources {
		s.state.Admitted, s.state.Ready = s.alive, s.alive
	}
	if c.state.Source != "" && c.sourceNamed(c.state.Source).alive {
		return
	}
	first := slices.IndexFunc(c.mode.plan.controls, func(b binding) bool { return b.source.alive })
	c.state.Source = c.mode.plan.controls[first].source.name
}

// handOver gives control to a source that leaves neutral while the driver's
// controls rest, provided that it too was at neutral after they came to rest.
func (c *Core) handOver() {
	if !c.state.Armed {
		return
	}
	resting := c.sourceNamed(c.state.Source).neutral
	for _, s := range c.sources {
		if resting && s.state.Admitted && s.state.Ready && !s.neutral {
			c.state.Source, resting = s.name, false
		}
	}
	for _, s := range c.sources {
		s.state.Ready = resting && s.alive && s.neutral
	}
}

func (c *Core) offNeutral(m *mode) (found []loop.Reason) {
	for _, b := range m.plan.controls {
		if position, _ := b.position(c.read); position != 0 {
			value, _ := c.read(b.input)
			found = append(found, loop.Reason{
				Function: wholeMachine, Code: "not_neutral", Text: b.input + " is off neutral",
				Input: b.input, Value: new(value * math.Abs(b.scale)), Limit: new(b.deadBand), Unit: "%",
				Cure: "let go of it; if it rests there, calibrate it or widen dead_band_percent",
			})
		}
	}
	return found
}

func (c *Core) sourceProblems(m *mode, s *source) (found []loop.Reason) {
	for _, b := range m.plan.controls {
		if _, ok := c.read(b.input); !ok && b.source == s {
			found = append(found, c.unreadable(b.input))
		}
	}
	return found
}

// ignoredSources explains each source that is being moved to no effect.
func (c *Core) ignoredSources() (found []loop.Reason) {
	for _, s := range c.sources {
		switch {
		case s.neutral || s.name == c.state.Source:
		case !s.state.Admitted:
			found = append(found, loop.Reason{
				Function: s.name, Code: "not_admitted", Text: s.name + " has not been there ever since arming",
				Cure: "put all controls at neutral and arm again",
			})
		default:
			found = append(found, loop.Reason{
				Function: s.name, Code: "not_driving", Text: c.state.Source + " is in control",
				Cure: "put both at neutral, then move " + s.name,
			})
		}
	}
	return found
}
