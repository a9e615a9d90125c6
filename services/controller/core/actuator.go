package core

import (
	"cmp"
	"math"
	"time"

	"manifold/internal/wiring"
	"manifold/services/controller/loop"
)

type actuator struct {
	*Actuator
	name  string
	index int
	coils [2]string // by way; a single-acting valve has no backward one
	block *block
	onOff bool
	state struct {
		// Ramped is the demand before the pumps' grant, and Applied after it.
		Ramped, Applied float64
		// Owner is the mode that last asked for it.
		Owner string
	}
	// As of this step.
	wanted float64
	limits [2]float64
}

func (c *Core) addActuators() {
	for i := range c.cfg.Actuators {
		name, cfg := c.cfg.Actuators[i].Name, &c.cfg.Actuators[i].Value
		a := &actuator{Actuator: cfg, name: name, index: i, coils: [2]string{cfg.Reverse, cmp.Or(cfg.Forward, cfg.Output)}}
		ref, _ := c.machine.Catalog.Output(a.coils[loop.Forward])
		a.block, a.onOff = c.coils[a.coils[loop.Forward]], ref.Kind == wiring.Discrete
		c.actuators, c.byName[name] = append(c.actuators, a), a
	}
	c.demands = make([]float64, len(c.actuators))
}

// follow ramps towards target, and then obeys the limits, which know no ramp.
func (a *actuator) follow(target float64, dt time.Duration) {
	next := ramp(a.state.Ramped, target, dt, a.RampUp, a.RampDown)
	if a.onOff && target != 0 {
		next = math.Copysign(100, target)
	} else if a.onOff {
		next = 0
	}
	a.state.Ramped = max(-a.limits[loop.Backward], min(next, a.limits[loop.Forward]))
}

// duty is the value of the one coil that the applied demand switches on.
func (a *actuator) duty() float64 {
	applied := a.state.Applied
	if a.onOff || applied == 0 {
		return wiring.Level(applied != 0)
	}
	start, end := a.coilStart(applied), a.coilEnd(applied)
	return math.Round(start + (end-start)*math.Abs(curve(applied, a.Curve))/100)
}

func (a *Actuator) coilStart(sign float64) float64 {
	if sign < 0 && a.ReverseStartPercent != nil {
		return *a.ReverseStartPercent
	}
	return a.StartPercent
}

func (a *Actuator) coilEnd(sign float64) float64 {
	if sign < 0 && a.ReverseEndPercent != nil {
		return *a.ReverseEndPercent
	}
	return a.EndPercent
}

// curve bends a signed percentage and keeps its ends.
func curve(percent, exponent float64) float64 {
	if exponent == 1 || percent == 0 {
		return percent
	}
	return math.Copysign(100*math.Pow(math.Abs(percent)/100, exponent), percent)
}

// ramp moves value towards target. up and down are the times for 100 % away
// from zero and towards it; a reversal runs down first.
func ramp(value, target float64, dt, up, down time.Duration) float64 {
	if value*target < 0 {
		if value = approach(value, 0, dt, down); value != 0 {
			return value
		}
	}
	if math.Abs(target) < math.Abs(value) {
		return approach(value, target, dt, down)
	}
	return approach(value, target, dt, up)
}

func approach(value, target float64, dt, fullScale time.Duration) float64 {
	if fullScale == 0 {
		return target
	}
	most := 100 * dt.Seconds() / fullScale.Seconds()
	return max(value-most, min(target, value+most))
}
