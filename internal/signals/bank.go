package signals

import (
	"math"

	"manifold/internal/config"
	"manifold/internal/mono"
)

// Status says whether a signal can be trusted, and if not, why.
type Status int

// A signal has a value only when it is OK.
const (
	Missing Status = iota
	OK
	Broken
	Short
)

func (s Status) String() string { return [...]string{"missing", "ok", "broken", "short"}[s] }

// Reading is a signal at the last update.
type Reading struct {
	Status Status
	Value  float64
	// Raw is the input before scaling; it is known unless Status is Missing.
	Raw float64
}

// Bank computes all of a machine's signals.
type Bank struct {
	channels []channel
	index    map[string]int
	raw      func(wire string) (float64, bool)
	state    struct {
		Updated  mono.Time
		Readings []Reading
	}
}

type channel struct {
	*Signal
	points            [][2]float64
	discrete          bool
	brokenMA, shortMA float64
}

// NewBank starts with every signal missing.
func NewBank(m *config.Machine) *Bank {
	defined := Of(m)
	b := &Bank{index: map[string]int{}, raw: func(string) (float64, bool) { return 0, false }}
	for i := range defined {
		signal := &defined[i].Value
		raw, _ := m.Catalog.Input(signal.Input)
		c := channel{signal, signal.points(), raw.Unit == "", math.Inf(-1), math.Inf(1)}
		if raw.Unit == LoopUnit {
			c.brokenMA, c.shortMA = signal.loopLimits()
		}
		b.index[defined[i].Name] = i
		b.channels = append(b.channels, c)
	}
	b.state.Readings = make([]Reading, len(defined))
	return b
}

// State points to what the bank remembers, for saving and restoring as JSON.
func (b *Bank) State() any { return &b.state }

// Update computes every signal as of now. raw gives the fresh value of a
// DEVICE.INPUT, as wiring.Readings does, and is kept until the next update.
func (b *Bank) Update(now mono.Time, raw func(wire string) (float64, bool)) {
	elapsed := max(now.Sub(b.state.Updated), 0)
	b.raw, b.state.Updated = raw, now
	for i, c := range b.channels {
		last, next := b.state.Readings[i], c.convert(raw(c.Input))
		// The filter starts afresh after a gap, and ends exactly on a steady value.
		if gap := last.Value - next.Value; c.Filter > 0 && last.Status == OK && next.Status == OK && math.Abs(gap) > 1e-4 {
			next.Value += gap * math.Exp(-elapsed.Seconds()/c.Filter.Seconds())
		}
		b.state.Readings[i] = next
	}
}

func (c channel) convert(raw float64, fresh bool) Reading {
	switch {
	case !fresh:
		return Reading{}
	case raw < c.brokenMA:
		return Reading{Status: Broken, Raw: raw}
	case raw > c.shortMA:
		return Reading{Status: Short, Raw: raw}
	}
	value := raw
	if c.points != nil {
		value = interpolate(c.points, raw)
	}
	if c.Lever != nil {
		value = max(-100, min(value, 100))
	}
	if c.Invert && c.discrete {
		value = 1 - value
	} else if c.Invert {
		value = -value
	}
	value += c.Offset
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return Reading{}
	}
	return Reading{Status: OK, Value: value, Raw: raw}
}

// Reading returns a signal, or a DEVICE.INPUT as it comes.
func (b *Bank) Reading(name string) Reading {
	if i, ok := b.index[name]; ok {
		return b.state.Readings[i]
	}
	if raw, ok := b.raw(name); ok {
		return Reading{Status: OK, Value: raw, Raw: raw}
	}
	return Reading{}
}

// Value returns a signal or a DEVICE.INPUT, or false unless it can be trusted.
func (b *Bank) Value(name string) (float64, bool) {
	reading := b.Reading(name)
	return reading.Value, reading.Status == OK
}
