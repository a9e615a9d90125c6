package rules

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"manifold/internal/config"
	"manifold/internal/signals"
	"manifold/internal/suggest"
	"manifold/services/faults/vector"
)

// Limits that keep the state, which is sent ten times a second, small.
const (
	maxTextRunes    = 200
	maxInputsOfRule = 16
)

// Check reports every mistake in the section. Above all it refuses a rule that
// could never trip, since that looks like protection and is none.
func (cfg *Config) Check(c *config.Checker) {
	rules := cfg.byBit()
	inputs := newInputs(c.Machine)
	for i := range cfg.Rules {
		entry := &cfg.Rules[i]
		b, err := vector.Find(entry.Name)
		switch {
		case err != nil:
			c.Errorf(&entry.Name, "%v", err)
		case b == vector.Reserved:
			c.Errorf(&entry.Name, "this bit is reserved; use one of FAIL_USER1 to FAIL_USER8")
		case c.Unique(&entry.Name, "the rule for "+b.String(), "put its further inputs under also"):
			check := ruleChecker{c, inputs, b, &entry.Value, presetOf(b), policyOf(b, &entry.Value), &rules}
			check.conditions(&entry.Name)
			check.reaction()
			check.trend()
			check.texts()
		}
	}
}

type ruleChecker struct {
	*config.Checker
	inputs *inputs
	bit    vector.Bit
	rule   *Rule
	preset preset
	policy *policy
	rules  *[vector.Size]*Rule
}

func (c ruleChecker) conditions(name *string) {
	r := c.rule
	count := len(r.Input)
	c.condition(&r.Condition)
	for i := range r.Also {
		if count += len(r.Also[i].Input); len(r.Also[i].Input) == 0 {
			c.Errorf(&r.Also[i], "this names no input; add input: NAME")
		}
		c.condition(&r.Also[i])
	}
	switch {
	case count > maxInputsOfRule:
		c.Errorf(name, "a rule takes up to %d inputs, not %d; give the rest another bit", maxInputsOfRule, count)
	case !r.Enabled || count > 0:
	case len(c.inputs.compile(c.bit, c.rules)) == 0:
		c.Errorf(name, "nothing on this machine raises %s; add input: NAME, or remove the rule", c.bit)
	case (r.Above != nil || r.Below != nil || r.Hysteresis != nil || r.While != nil) && len(c.inputs.measured(c.bit, c.rules)) == 0:
		c.Errorf(name, "%s has no reading on this machine that limits could apply to; add input: NAME", c.bit)
	}
}

func (c ruleChecker) condition(cond *Condition) {
	limits := c.preset.limits.with(cond)
	ownLimits, analog, discrete := cond.Above != nil || cond.Below != nil, false, false
	for i := range cond.Input {
		field := &cond.Input[i]
		ref, ok := signals.CheckInput(c.Checker, field)
		if !ok || !c.Unique(field, fmt.Sprintf("%s as an input of %s", *field, c.bit), "name it once") {
			continue
		}
		analog, discrete = analog || !ref.Discrete, discrete || ref.Discrete
		preset := limits.any() || c.preset.follows != nil
		switch {
		case ref.Discrete && c.policy.isTrend():
			c.Errorf(field, "%s is on or off, so it has no trend; name a measured reading", *field)
		case ref.Discrete || ownLimits || (c.preset.loop && c.inputs.isLoop(*field)):
		case c.preset.loop:
			c.Errorf(field, "%s is no signal on a 4-20 mA loop, so its failure cannot be seen; name one from signals, or add above and below", *field)
		case !preset:
			c.Errorf(field, "%s has no usual limit; add above or below", c.bit)
		case ref.Unit == signals.LoopUnit:
			c.Errorf(field, "%s is in mA and the usual limits of %s are not; scale it under signals and name that", *field, c.bit)
		}
	}
	switch {
	case discrete && !analog && (ownLimits || cond.Hysteresis != nil):
		c.Errorf(&cond.Input, "an on/off input takes no limits; use is: true or is: false")
	case cond.Is != nil && !discrete && (analog || len(cond.Input) == 0):
		c.Errorf(&cond.Is, "is needs an on/off input; use above or below")
	case limits.below >= limits.above:
		c.Errorf(&cond.Above, "every reading is above %g or below %g; give both limits, with below the lower", limits.above, limits.below)
	case cond.Hysteresis != nil && 2**cond.Hysteresis >= limits.above-limits.below:
		c.Errorf(&cond.Hysteresis, "with this the fault could never clear; use less than %g", (limits.above-limits.below)/2)
	}
	if ownLimits && len(cond.Input) > 0 {
		c.reachable(cond)
	}
	if g := cond.While; g != nil {
		ref, ok := signals.CheckInput(c.Checker, &g.Input)
		if ok && !ref.Discrete && g.Above == nil && g.Below == nil {
			c.Errorf(&g.Input, "%s is not on or off; add above or below", g.Input)
		} else if or(g.Above, math.Inf(-1)) >= or(g.Below, math.Inf(1)) {
			c.Errorf(&g.Input, "no reading is both above and below these; make above less than below")
		}
	}
}

// reachable refuses a limit outside a loop's range: the sensor would read as failed before it got there.
func (c ruleChecker) reachable(cond *Condition) {
	for _, name := range cond.Input {
		signal := signals.Of(c.Machine).Get(name)
		if signal == nil || signal.Range == nil || signal.Invert || !c.inputs.isLoop(name) {
			continue
		}
		low, high := slices.Min(signal.Range[:])+signal.Offset, slices.Max(signal.Range[:])+signal.Offset
		if cond.Above != nil && *cond.Above > high {
			c.Errorf(&cond.Above, "%s reads only up to %g; use a lower limit", name, high)
		}
		if cond.Below != nil && *cond.Below < low {
			c.Errorf(&cond.Below, "%s reads only down to %g; use a higher limit", name, low)
		}
	}
}

func (c ruleChecker) reaction() {
	r := c.rule
	if r.SpeedPercent != nil && c.policy.reaction != slow {
		c.Errorf(&r.SpeedPercent, "this does nothing here; add reaction: slow, or remove it")
	}
	if c.policy.reaction != block {
		if len(r.Blocks) > 0 {
			c.Errorf(&r.Blocks, "this does nothing here; add reaction: block, or remove it")
		}
		return
	}
	modes, actuators := c.KeysUnder("controller.modes"), c.KeysUnder("controller.actuators")
	if len(r.Blocks) == 0 && r.Enabled && (len(c.policy.blocks) == 0 || (c.Machine.Has("controller") && !slices.Contains(modes, c.policy.blocks[0]))) {
		c.Errorf(&r.Blocks, "say what %s blocks, as in blocks: [lift.forward, reach.forward], or choose another reaction", c.bit)
	}
	known := slices.Concat(modes, actuators)
	for _, actuator := range actuators {
		known = append(known, actuator+"+", actuator+"-", actuator+".forward", actuator+".reverse")
	}
	for i, name := range r.Blocks {
		if c.Machine.Has("controller") && (!slices.Contains(known, name) || (strings.HasSuffix(name, "-") && slices.Contains(actuators, name))) {
			c.Errorf(&r.Blocks[i], "the controller has no mode or actuator %.60q; %s", name, suggest.Cure(name, known))
		}
	}
}

func (c ruleChecker) trend() {
	r := c.rule
	switch tuned := r.Horizon != nil || r.Window != nil || r.MinChange != nil; {
	case !tuned || c.preset.horizon > 0:
	case c.bit < vector.User1:
		c.Errorf(&r.Horizon, "%s is no early warning; use a WARN_ bit, or one of FAIL_USER1 to FAIL_USER8", c.bit)
	case r.Horizon == nil || r.MinChange == nil:
		c.Errorf(&r.Horizon, "an early warning needs both horizon and min_change, as in horizon: %v", 3*time.Minute)
	}
}

func (c ruleChecker) texts() {
	for _, text := range []*string{&c.rule.Meaning, &c.rule.Cure, &c.rule.MeaningRU, &c.rule.CureRU} {
		if utf8.RuneCountInString(*text) > maxTextRunes || !utf8.ValidString(*text) {
			c.Errorf(text, "this is too long to show; keep it to %d characters of plain text", maxTextRunes)
		}
	}
}
