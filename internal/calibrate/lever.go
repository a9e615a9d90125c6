package calibrate

import (
	"fmt"
	"math"

	"manifold/internal/config"
	"manifold/internal/signals"
)

// leastThrow is how far each end must lie from neutral, by unit. A shorter throw would turn a tremor into full speed.
var leastThrow = map[string]float64{"%": 20, loopUnit: 1.5}

// Lever maps the raw readings at full reverse, neutral and full forward to -100, 0 and 100 %.
func Lever(m *config.Machine, name string, reverse, neutral, forward float64) (Result, error) {
	input, err := Find(m, name)
	if err != nil {
		return Result{}, err
	}
	reverse, neutral, forward = rounded(reverse), rounded(neutral), rounded(forward)
	if !allFinite(reverse, neutral, forward) || (forward-neutral)*(neutral-reverse) <= 0 {
		return Result{}, fmt.Errorf("neutral (%g) must lie between the ends (%g and %g); check that %s is the lever that you moved", neutral, reverse, forward, input.Input)
	}
	back, ahead := math.Abs(neutral-reverse), math.Abs(forward-neutral)
	if least := leastThrow[input.RawUnit]; min(back, ahead) < least {
		return Result{}, fmt.Errorf("one end is only %.3g %s from neutral, and %g are needed; push the lever all the way", min(back, ahead), input.RawUnit, least)
	}
	r := newResult()
	at := r.signalFor(m, input)
	r.remove(at, "range", "from", "table", "offset")
	r.set(at.With("lever"), "min", min(reverse, forward))
	r.set(at.With("lever"), "neutral", neutral)
	r.set(at.With("lever"), "max", max(reverse, forward))
	backwards := forward < reverse
	if backwards {
		r.set(at, "invert", true)
	} else {
		r.remove(at, "invert")
	}
	if old := signals.Of(m).Get(input.Name); backwards != (old != nil && old.Invert) {
		r.warn("this reverses the lever, and all that it drives; try it at low speed first")
	}
	if min(back, ahead) < max(back, ahead)/2 {
		r.warn("one end is less than half as far from neutral as the other; was the lever all the way over?")
	}
	r.report("%s reads -100 %% at %g, 0 at %g and 100 %% at %g %s", at[1], reverse, neutral, forward, input.RawUnit)
	r.rewire(m, input.Input, at)
	return r, nil
}
