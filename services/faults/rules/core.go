// Package rules decides which faults a machine has. It is pure: [Core.Step] reads
// no clock, disk or bus, so the same inputs always give the same faults, on the
// machine and in a replay.
package rules

import (
	"cmp"
	"math"
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/signals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

const (
	eventRaised       = pb.FaultEventKind_FAULT_EVENT_KIND_RAISED
	eventLatched      = pb.FaultEventKind_FAULT_EVENT_KIND_LATCHED
	eventCleared      = pb.FaultEventKind_FAULT_EVENT_KIND_CLEARED
	eventAcknowledged = pb.FaultEventKind_FAULT_EVENT_KIND_ACKNOWLEDGED
)

// A longer pause between steps means that the service itself was held up.
const longestStep = 100 * time.Millisecond

// Inputs is what one step sees.
type Inputs struct {
	// Values follows the order of InputNames. NaN is a missing reading.
	Values []float64
	// Ack is an acknowledgement that came since the last step.
	Ack *pb.FaultAck
	// WallMS is the wall clock. It labels the faults and decides nothing.
	WallMS int64
}

// Verdict is what the faults ask of the controller.
type Verdict struct {
	Vector           uint64
	Stop, StopEngine bool
	// SpeedLimitPercent is 0 when nothing slows the machine.
	SpeedLimitPercent float64
	Blocks            []string
}

// Core holds one machine's rules and their memory.
type Core struct {
	inputs   *inputs
	bank     *signals.Bank
	raw      func(wire string) (float64, bool)
	checks   []*check
	policies [vector.Size]*policy
	window   time.Duration
	progress

	// These last one step.
	values  []float64
	wallMS  int64
	rising  []*check
	events  []*pb.FaultEvent
	changed bool

	glitches uint64
}

// progress is the memory that belongs to no one check.
type progress struct {
	// Stalled is the last step that came late.
	Now, Stalled mono.Time
	// Cascade is the newest cascade. Its first fault began at FirstBegan, and others may until Closes.
	Cascade            uint64
	FirstBegan, Closes mono.Time
}

// New starts with no fault and no reading.
func New(m *config.Machine) *Core {
	cfg := ConfigOf(m)
	c := &Core{inputs: newInputs(m), bank: signals.NewBank(m), window: cfg.CascadeWindow}
	c.raw = func(wire string) (float64, bool) {
		value := c.values[c.inputs.index[wire]]
		return value, !math.IsNaN(value)
	}
	rules := cfg.byBit()
	for b := range vector.Bit(vector.Size) {
		c.policies[b] = policyOf(b, rules[b])
		c.checks = append(c.checks, c.inputs.compile(b, &rules)...)
	}
	for _, ch := range c.checks {
		ch.Unheard, ch.Blind = true, true
	}
	return c
}

// InputNames names the values that a step takes: every DEVICE.INPUT of the
// catalog, then what an [Observer] works out from the states.
func (c *Core) InputNames() []string { return c.inputs.names }

// Step moves every rule on to now, and returns what changed, oldest cause first.
// Call it when an input changes, and often enough for the delays to be exact.
func (c *Core) Step(now mono.Time, in Inputs) []*pb.FaultEvent {
	dt := max(now.Sub(cmp.Or(c.Now, now)), 0)
	c.Now, c.values, c.wallMS = now, in.Values, in.WallMS
	if dt > longestStep {
		c.Stalled = now
	}
	c.rising, c.events, c.changed = c.rising[:0], nil, false
	c.bank.Update(now, c.raw)
	for _, ch := range c.checks {
		c.advance(ch, dt)
	}
	slices.SortStableFunc(c.rising, func(a, b *check) int { return cmp.Or(cmp.Compare(b.Held, a.Held), cmp.Compare(a.rank(), b.rank())) })
	for _, ch := range c.rising {
		if ch.Cascade == 0 {
			c.join(ch)
		}
		c.emit(ch, eventRaised)
	}
	if in.Ack != nil {
		mask, _ := vector.MaskOf(in.Ack.Names) // an unknown name acknowledges nothing
		for _, ch := range c.checks {
			if mask&ch.bit.Mask() != 0 {
				c.acknowledge(ch, in.Ack.Glitches)
			}
		}
	}
	for _, event := range c.events {
		event.Vector = c.Verdict().Vector
	}
	return c.events
}

// Changed reports whether the last step changed an active fault.
func (c *Core) Changed() bool { return c.changed }

// GlitchChanges goes up whenever a glitch count changes.
func (c *Core) GlitchChanges() uint64 { return c.glitches }

func (c *Core) emit(ch *check, kind pb.FaultEventKind) {
	c.changed = true
	c.events = append(c.events, &pb.FaultEvent{Kind: kind, TimeUnixMs: c.wallMS, Fault: ch.fault(kind == eventRaised)})
}

// rank orders faults that began in the same step, likelier causes first.
func (c *check) rank() int {
	if c.ForAbsence && c.test != notHeard {
		return 3
	}
	switch c.bit {
	case vector.Service:
		return 0
	case vector.Connection, vector.PowerSupply, vector.ControlSupply, vector.PhaseLost:
		return 1
	default:
		return 2
	}
}

// join gives a fault its cascade. First is the one whose cause began earliest,
// which with unequal delays need not be the one that was raised earliest.
func (c *Core) join(ch *check) {
	began := c.Now.Add(-ch.Held)
	member := func(other *check) bool { return other.Phase != idle && other.Cascade == c.Cascade && c.Cascade != 0 }
	if began > c.Closes || !slices.ContainsFunc(c.checks, member) {
		c.Cascade, c.FirstBegan, c.Closes = c.Cascade+1, began, began.Add(c.window)
		ch.Cascade, ch.First = c.Cascade, true
		return
	}
	if ch.First = began < c.FirstBegan; ch.First {
		c.FirstBegan = began
		for _, other := range c.checks {
			other.First = other.First && other.Cascade != c.Cascade
		}
	}
	ch.Cascade = c.Cascade
}

// Verdict returns the vector and the strictest reaction of its faults.
func (c *Core) Verdict() Verdict {
	var v Verdict
	for _, ch := range c.checks {
		if ch.Phase == idle {
			continue
		}
		v.Vector |= ch.bit.Mask()
		v.Stop = v.Stop || ch.reaction == stop || ch.reaction == stopEngine
		v.StopEngine = v.StopEngine || ch.reaction == stopEngine
		if ch.reaction == slow {
			v.SpeedLimitPercent = min(ch.speed, cmp.Or(v.SpeedLimitPercent, ch.speed))
		}
		v.Blocks = append(v.Blocks, ch.blocks...)
	}
	slices.Sort(v.Blocks)
	v.Blocks = slices.Compact(v.Blocks)
	return v
}

func (c *Core) read(in operand) signals.Reading {
	if in.signal != "" {
		return c.bank.Reading(in.signal)
	}
	if value := c.values[in.index]; !math.IsNaN(value) {
		return signals.Reading{Status: signals.OK, Value: value, Raw: value}
	}
	return signals.Reading{}
}
