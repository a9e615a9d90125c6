package modes

import (
	"strings"
	"time"

	"manifold/services/controller/loop"
)

const switchReverse = "switch"

// reverse is travel whose channels a switch remaps, for an operator who faces
// the machine.
type reverse struct {
	travel
	cfg   *Reverse
	state struct {
		Reversed   bool
		ChangedFor time.Duration // how long the switch has disagreed
	}
}

func (r *reverse) State() any { return &r.state }

func (r *reverse) Step(m Machine, dt time.Duration, status *Status) {
	s := &r.state
	status.Together = r.cfg.oneStick()
	atRest := true
	for _, actuator := range r.actuators {
		atRest = atRest && m.Applied(actuator) == 0
	}
	on, known := m.Switch(switchReverse)
	pending := known && on != s.Reversed
	if pending {
		s.ChangedFor += dt
	} else {
		s.ChangedFor = 0
	}
	if pending && s.ChangedFor >= r.cfg.Delay && atRest && m.Neutral() {
		s.Reversed, s.ChangedFor, pending = on, 0, false
	}

	status.Phase = "normal"
	if s.Reversed {
		status.Phase = "reversed"
	}
	switch {
	case !known:
		status.explain(loop.Reason{
			Code: "switch_missing", Text: "the reverse switch cannot be read",
			Cure: "check the device that carries the switch",
		})
	case pending:
		status.Phase = "switching"
		status.explain(loop.Reason{
			Code: "switching", Text: "the direction changes after the delay, and only at rest",
			Value: new(s.ChangedFor.Seconds()), Limit: new(r.cfg.Delay.Seconds()), Unit: "s",
			Cure: "return the controls to neutral",
		})
	}
	// A move under way keeps its direction; a new one must not start against the switch.
	if atRest && (pending || !known) {
		return
	}
	for _, actuator := range r.actuators {
		from, sign := actuator, 1.0
		if mapped := r.cfg.Map.Get(actuator); mapped != nil && s.Reversed {
			from, sign = SplitSign(*mapped)
		}
		m.Drive(actuator, sign*r.demand(m, from))
	}
}

// SplitSign takes the minus off a name that is written inverted.
func SplitSign(name string) (string, float64) {
	if rest, inverted := strings.CutPrefix(name, "-"); inverted {
		return rest, -1
	}
	return name, 1
}
