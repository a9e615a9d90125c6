package plant

import (
	"fmt"
	"maps"
	"slices"

	"manifold/internal/suggest"
)

// knob is a quantity that may be set from outside, to load or break the machine.
type knob struct {
	value    *float64
	min, max float64
}

func (m *Model) offer(name string, value *float64, low, high float64) {
	m.quantities[name] = value
	m.knobs[name] = knob{value, low, high}
}

// Knobs lists the quantities that Set takes.
func (m *Model) Knobs() []string { return slices.Sorted(maps.Keys(m.knobs)) }

// Set changes the world: "oil.temperature_c", "hammer.load", "boom.load_kg".
func (m *Model) Set(name string, value float64) error {
	k, ok := m.knobs[name]
	if !ok {
		return fmt.Errorf("the model has no knob %q; %s", name, suggest.Cure(name, m.Knobs()))
	}
	if !(value >= k.min && value <= k.max) {
		return fmt.Errorf("%s cannot be %g; give %g to %g", name, value, k.min, k.max)
	}
	*k.value = value
	return nil
}

// Wire is the condition of a sensor's wire.
type Wire int

// The conditions of a wire.
const (
	Sound Wire = iota
	Cut
	Shorted
)

// SetWire cuts, shorts or mends the wire to an input such as "sensors.ai1".
func (m *Model) SetWire(input string, condition Wire) error {
	for _, s := range m.sensors {
		if s.input == input {
			s.wire = condition
			return nil
		}
	}
	return fmt.Errorf("no sensor of the model is wired to %q; %s", input, suggest.Cure(input, m.cfg.Sensors.Names()))
}
