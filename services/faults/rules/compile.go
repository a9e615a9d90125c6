package rules

import (
	"slices"
	"time"

	"manifold/services/faults/vector"
)

// Services start in any order, so what has not been heard yet gets this long.
const (
	blockGrace = time.Second
	otherGrace = 3 * time.Second
)

// test is how a reading becomes a cause.
type test int

const (
	pastLimits test = iota
	isOn
	isOff
	// notHeard is isOff for something that is expected to come up after the start.
	notHeard
	nearingLimit
)

// check is one bit as one source raises it.
type check struct {
	*policy
	bit    vector.Bit
	source string
	input  operand
	test   test
	limits limits
	loop   bool
	gate   *gate
	// ahead holds the limits that an early warning watches.
	ahead []limits
	// passing marks what says nothing about the machine after a restart.
	passing bool

	memory
	readings []reading
}

type gate struct {
	input        operand
	above, below float64
}

func (c *check) key() string { return c.bit.String() + " " + c.source }

func (c *check) grace() time.Duration {
	if c.test == notHeard && c.bit != vector.Connection {
		return otherGrace
	}
	return blockGrace
}

// compile returns a bit's checks.
func (in *inputs) compile(b vector.Bit, rules *[vector.Size]*Rule) []*check {
	rule := rules[b]
	if !rule.Enabled {
		return nil
	}
	var checks []*check
	if rule.Flags {
		checks = in.flagged(b, rules)
	}
	for _, c := range in.measured(b, rules) {
		if c.test != pastLimits || c.loop || c.limits.any() {
			checks = append(slices.DeleteFunc(checks, func(other *check) bool { return other.source == c.source }), c)
		}
	}
	p := policyOf(b, rule)
	for _, c := range checks {
		c.policy, c.bit = p, b
	}
	return checks
}

// flagged returns the checks that need no limits: silence, flags and the gateway's own troubles.
func (in *inputs) flagged(b vector.Bit, rules *[vector.Size]*Rule) []*check {
	var checks []*check
	preset := presetOf(b)
	for _, d := range in.machine.Catalog.Devices {
		if d.Service == preset.heard {
			checks = append(checks, &check{source: d.Name, input: in.operand(d.Name + "." + online), test: notHeard, passing: true})
		}
	}
	for _, name := range in.find(preset.flags) {
		checks = append(checks, &check{source: name, input: in.operand(name), test: isOn})
	}
	for _, own := range in.own {
		if own.bit == b && own.test != nearingLimit {
			checks = append(checks, &check{source: own.source, input: in.operand(own.name), test: own.test, passing: true})
		}
	}
	if b == vector.Sensor {
		for _, name := range in.loops {
			if !claimsLoop(rules, name) {
				checks = append(checks, &check{source: name, input: in.operand(name), limits: unlimited, loop: true})
			}
		}
	}
	return checks
}

// claimsLoop reports whether a sensor's failure has a bit of its own.
func claimsLoop(rules *[vector.Size]*Rule, signal string) bool {
	for b, r := range rules {
		names := func(c Condition) bool { return slices.Contains(c.Input, signal) }
		if r.Enabled && (names(r.Condition) || slices.ContainsFunc(r.Also, names)) && presetOf(vector.Bit(b)).loop {
			return true
		}
	}
	return false
}

// measured returns the checks of the inputs that the rule names, or else of the preset's readings.
func (in *inputs) measured(b vector.Bit, rules *[vector.Size]*Rule) []*check {
	rule, preset := rules[b], presetOf(b)
	var checks []*check
	for i, cond := range slices.Concat([]Condition{rule.Condition}, rule.Also) {
		names, usual := cond.Input, i == 0 && len(cond.Input) == 0
		if usual {
			names = in.usualReadings(b, rules)
		}
		for _, name := range names {
			c := &check{source: name, input: in.operand(name), limits: preset.limits.with(&cond), loop: preset.loop && in.isLoop(name)}
			switch {
			case cond.While != nil:
				c.gate = in.gate(cond.While)
			case usual && preset.while != "":
				c.gate = in.gate(&Gate{Input: c.input.device + "." + preset.while, Above: &preset.whileAbove})
			}
			switch {
			case c.input.discrete && or(cond.Is, true):
				c.test = isOn
			case c.input.discrete:
				c.test = isOff
			case policyOf(b, rule).isTrend():
				c.test, c.passing, c.ahead = nearingLimit, true, in.limitsAhead(c, preset, rules)
			}
			checks = append(checks, c)
		}
	}
	return checks
}

func (in *inputs) usualReadings(b vector.Bit, rules *[vector.Size]*Rule) []string {
	preset := presetOf(b)
	names := in.find(preset.measures)
	for _, own := range in.own {
		if own.bit == b && own.test == nearingLimit {
			names = append(names, own.name)
		}
	}
	for _, followed := range preset.follows {
		for _, c := range in.compile(followed, rules) {
			if c.test == pastLimits && !slices.Contains(names, c.source) {
				names = append(names, c.source)
			}
		}
	}
	return names
}

// limitsAhead returns an early warning's own limits, or else those of the bits that it follows.
func (in *inputs) limitsAhead(c *check, preset preset, rules *[vector.Size]*Rule) []limits {
	if c.limits.any() {
		return []limits{c.limits}
	}
	var ofSource, ofRules []limits
	for _, followed := range preset.follows {
		ofRules = append(ofRules, presetOf(followed).limits.with(&rules[followed].Condition))
		for _, other := range in.compile(followed, rules) {
			if other.test == pastLimits && other.source == c.source {
				ofSource = append(ofSource, other.limits)
			}
		}
	}
	if ofSource == nil {
		return ofRules
	}
	return ofSource
}

func (in *inputs) gate(g *Gate) *gate {
	above := unlimited.below
	if g.Below == nil {
		above = 0 // with no limit, it must be on
	}
	return &gate{in.operand(g.Input), or(g.Above, above), or(g.Below, unlimited.above)}
}
