package core

import (
	"slices"
	"strings"

	"manifold/internal/config"
	"manifold/internal/signals"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
	"manifold/services/controller/modes"
)

// uses is what one part of the controller is wired to.
type uses struct {
	inputs, sensors, outputs, actuators []string
	switches                            config.Named[[]string]
}

// checker checks a part's names against the machine, and notes them in uses.
type checker struct {
	file *config.Checker
	cfg  *Config
	uses *uses
}

func note(list *[]string, name string) {
	if !slices.Contains(*list, name) {
		*list = append(*list, name)
	}
}

func (c checker) Errorf(field any, format string, args ...any) { c.file.Errorf(field, format, args...) }

func (c checker) Input(field *string) { c.input(field) }

func (c checker) input(field *string) (signals.Ref, bool) {
	note(&c.uses.inputs, *field)
	return signals.CheckInput(c.file, field)
}

func (c checker) Sensor(field *string) {
	note(&c.uses.sensors, *field)
	if ref, ok := c.input(field); ok && ref.Unit == signals.LoopUnit {
		c.Errorf(field, "%s reads milliamperes; name it under signals with a range, and use that name", *field)
	}
}

func (c checker) Output(field *string) { c.output(field) }

func (c checker) Valve(field *string) {
	if ref, ok := c.output(field); ok && ref.Safe != 0 {
		c.Errorf(field, "%s would be on while disarmed and in a stop; remove its safe value from the block", *field)
	}
}

func (c checker) output(field *string) (wiring.OutputRef, bool) {
	note(&c.uses.outputs, *field)
	ref, ok := c.file.Output(field)
	if ok && ref.Kind == wiring.Indicator {
		c.Errorf(field, "%s is a lamp or readout; list it under indicators", *field)
	} else if ok && isEngineBlock(ref.Device) && (c.cfg.Engine == nil || field != &c.cfg.Engine.Block) {
		c.Errorf(field, "%s commands an engine; only the engine section may drive it", *field)
	}
	return ref, ok
}

func isEngineBlock(d *wiring.Device) bool { return strings.HasPrefix(d.Kind, "PUD") }

func (c checker) Actuator(field *string) {
	note(&c.uses.actuators, *field)
	c.oneOf(field, "actuator", c.cfg.Actuators.Names())
}

func (c checker) Mode(field *string) { c.oneOf(field, "mode", c.cfg.modeNames()) }

func (c checker) oneOf(field *string, kind string, names []string) {
	if !slices.Contains(names, *field) {
		c.Errorf(field, "the machine has no %s %.60q; %s", kind, *field, suggest.Cure(*field, names))
	}
}

func (c checker) Switch(name string, bindings []string) {
	c.buttons(bindings)
	c.uses.switches = append(c.uses.switches, config.Entry[[]string]{Name: name, Value: bindings})
}

// signed checks an input that may have a minus in front.
func (c checker) signed(field *string) (signals.Ref, bool) {
	// The line is found by the field's address, so the bare name stands in it for a moment.
	defer func(written string) { *field = written }(*field)
	*field, _ = modes.SplitSign(*field)
	return c.input(field)
}

func (c checker) buttons(bindings []string) {
	for i := range bindings {
		if ref, ok := c.input(&bindings[i]); ok && !ref.Discrete {
			c.Errorf(&bindings[i], "%s is not on or off; name a button or a discrete input", bindings[i])
		}
	}
}

func (c checker) axis(bindings []string) {
	var sources []string
	for i := range bindings {
		field := &bindings[i]
		ref, ok := c.signed(field)
		if !ok || ref.Discrete {
			continue
		}
		if ref.Unit != "%" {
			c.Errorf(field, "%s is not in percent; name it under signals with lever: {min, neutral, max}, and use that name", *field)
		}
		source := c.cfg.sourceOf(ref.Device)
		if slices.Contains(sources, source) {
			c.Errorf(field, "source %q already has a lever on this axis; tell the two apart under sources", source)
		}
		sources = append(sources, source)
	}
}
