package core

import (
	"slices"
	"strings"

	"manifold/services/controller/internal/pumps"
	"manifold/services/controller/loop"
	"manifold/services/controller/modes"
)

// move runs the modes, and passes their demands through interlocks, the speed
// limit, ramps and the pumps.
func (c *Core) move() {
	c.blocked, c.hindered = c.blocked[:0], false
	for _, a := range c.actuators {
		a.wanted, a.limits = 0, [2]float64{100, 100}
	}
	running := c.mode.plan.running
	for _, m := range running {
		m.step(c.dt)
		m.forgiveAtRest()
		for i, want := range m.wants {
			if a := c.actuators[i]; want != 0 && a.wanted == 0 {
				a.wanted, a.state.Owner = want, m.Name
			}
		}
	}
	c.applyBlocks()

	scale := 1.0
	if limit := c.in.Faults.SpeedLimitPercent; limit != nil {
		scale = max(0, min(*limit/100, 1))
	}
	for i, a := range c.actuators {
		a.follow(a.wanted*scale, c.dt)
		c.demands[i] = a.state.Ramped
		c.hindered = c.hindered || a.wanted != 0 && a.limits[loop.Way(a.wanted)] == 0
	}
	c.shareFlow()
}

func (c *Core) shareFlow() {
	for i, a := range c.actuators {
		a.state.Applied = c.demands[i]
	}
	if c.pumps == nil {
		return
	}
	first := -1
	for _, m := range slices.Backward(c.mode.plan.running) {
		if claim := m.status.FirstClaim; claim != "" {
			first = c.byName[claim].index
		}
	}
	c.pumped = c.pumps.Step(c.dt, pumps.Input{Armed: c.state.Armed, Demand: c.demands, First: first, Read: c.read})
	// A pump that has stopped, or lost a sensor, must not restart a move by coming back.
	for _, reason := range c.pumped.Reasons {
		if reason.Code == "input_missing" || reason.Code == "pump_not_turning" {
			c.bar(reason.Function)
		}
	}
	c.enforceWaits()
	for i, a := range c.actuators {
		a.follow(a.state.Ramped, 0)
		a.state.Applied = a.state.Ramped * c.pumped.Grant[i]
	}
}

// halt drops every demand to zero at once.
func (c *Core) halt() {
	for _, a := range c.actuators {
		a.state.Ramped, a.state.Applied = 0, 0
	}
	for _, m := range c.modes {
		clear(m.state.Controls)
		clear(m.state.Waiting)
		m.state.Stopped = false
	}
}

// applyBlocks bars what the faults and the interlocks name.
func (c *Core) applyBlocks() {
	for _, reason := range c.in.Faults.Reasons {
		if reason.Code == FaultBlocks && c.bar(reason.Function) {
			c.blocked = append(c.blocked, reason)
		}
	}
	// What already moves is judged first, so that of two functions that exclude
	// each other the one under way goes on.
	pending := make([]*Interlock, 0, 16)
	for i := range c.cfg.Interlocks {
		if lock := &c.cfg.Interlocks[i]; !c.applyInterlock(lock, c.mode.Applied) {
			pending = append(pending, lock)
		}
	}
	c.enforceWaits()
	for _, lock := range pending {
		if slices.ContainsFunc(lock.When, func(w modes.Condition) bool { return w.Moving != "" }) {
			c.applyInterlock(lock, c.aboutToMove)
		}
	}
	c.enforceWaits()
}

func (c *Core) aboutToMove(name string) float64 {
	a := c.byName[name]
	return max(-a.limits[loop.Backward], min(a.wanted, a.limits[loop.Forward]))
}

func (c *Core) applyInterlock(lock *Interlock, demand func(string) float64) bool {
	reason, holds := modes.AnyHolds(lock.When, c.read, demand)
	if !holds {
		return false
	}
	reason.Code, reason.Text, reason.Cure = "interlock", "interlock "+string(lock.Name)+": "+reason.Text, lock.Cure
	if reason.Input != "" {
		if _, ok := c.read(reason.Input); !ok {
			reason.Cure = c.unreadable(reason.Input).Cure
		}
	}
	for _, reason.Function = range lock.Block {
		c.bar(reason.Function)
		c.blocked = append(c.blocked, reason)
	}
	return true
}

// bar stops a mode, an actuator or one direction of it, and reports whether
// the machine has such a function.
func (c *Core) bar(function string) (known bool) {
	if m := c.modeNamed(function); m != nil {
		known = true
		m.state.Stopped = m.state.Stopped || m.asks()
		m.haltOwn()
	}
	name, direction, _ := strings.Cut(function, ".")
	a := c.byName[name]
	if a == nil {
		return known
	}
	for w, other := range [2]string{loop.Backward: "forward", loop.Forward: "reverse"} {
		if direction == other {
			continue
		}
		a.limits[w] = 0
		for _, m := range c.mode.plan.running {
			if want := m.wants[a.index]; want != 0 && loop.Way(want) == w {
				m.state.Waiting[a.index][w] = true
				m.state.Stopped = m.state.Stopped || m.status.Together
			}
		}
	}
	return true
}

// enforceWaits keeps what was blocked from starting again under a held control.
func (c *Core) enforceWaits() {
	for _, m := range c.mode.plan.running {
		if m.state.Stopped {
			m.haltOwn()
		}
		for i, ways := range m.state.Waiting {
			for w, waiting := range ways {
				if waiting {
					c.actuators[i].limits[w] = 0
				}
			}
		}
	}
}

func (m *mode) asks() bool {
	return slices.ContainsFunc(m.wants, func(want float64) bool { return want != 0 })
}

func (m *mode) haltOwn() {
	for _, a := range m.core.actuators {
		if a.state.Owner == m.Name {
			a.limits = [2]float64{}
		}
	}
}

func (m *mode) forgiveAtRest() {
	if m.Neutral() && !m.asks() {
		clear(m.state.Waiting)
		m.state.Stopped = false
	}
}

// waits explains what stays stopped until the controls rest.
func (m *mode) waits() (found []loop.Reason) {
	wait := func(function string) {
		found = append(found, loop.Reason{
			Function: function, Code: "wait_for_neutral", Text: "it was blocked while its control was held",
			Cure: "return the controls to neutral",
		})
	}
	if m.state.Stopped {
		wait(m.Name)
		return found
	}
	for i, ways := range m.state.Waiting {
		if ways[loop.Backward] || ways[loop.Forward] {
			wait(m.core.actuators[i].name)
		}
	}
	return found
}
