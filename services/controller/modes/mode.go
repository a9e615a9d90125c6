// Package modes holds the nine working modes. Each is a small state machine
// that turns the operator's controls and its sensors into demands on named
// actuators. Arming, interlocks, ramps and coils are the caller's business.
package modes

import (
	"time"

	"manifold/services/controller/loop"
)

// Mode is one working mode. It is stepped armed or not, but only while every
// sensor that its settings require is fresh.
type Mode interface {
	Step(m Machine, dt time.Duration, status *Status)
	// State points to all that the mode remembers. Its zero value is the
	// state on entering the mode, and it must survive a trip through JSON.
	State() any
}

// Machine is what a mode sees and moves. Demands are in percent, positive for
// an actuator's forward coil.
type Machine interface {
	// Control is the position of an axis after dead band, sensitivity and
	// ramp. It is zero while disarmed.
	Control(name string) float64
	// Held tells whether an axis is off neutral now, whatever its ramp does.
	Held(name string) bool
	// Neutral tells whether none of the mode's axes is held.
	Neutral() bool
	// Switch reads a two-position control, which need not rest at neutral.
	Switch(name string) (on, known bool)
	Read(input string) (float64, bool)
	// Applied is the demand that the actuator really got in the last step.
	Applied(actuator string) float64
	Drive(actuator string, percent float64)
	// Limit bounds an actuator's demand in this step, ahead of any ramp.
	Limit(actuator string, reversePercent, forwardPercent float64)
}

// Status is what a mode reports about one step.
type Status struct {
	Phase   string
	Values  []loop.Value
	Reasons []loop.Reason
	// Together asks that all of the mode's actuators stop if one is blocked,
	// because the rest alone would make a different move.
	Together bool
	// FirstClaim names the actuator that the pumps serve first.
	FirstClaim string
}

// Clear empties s for the next step and keeps its storage.
func (s *Status) Clear() {
	*s = Status{Values: s.Values[:0], Reasons: s.Reasons[:0]}
}

func (s *Status) show(name string, value float64, unit string) {
	s.Values = append(s.Values, loop.Value{Name: name, Value: value, Unit: unit})
}

func (s *Status) explain(r loop.Reason) { s.Reasons = append(s.Reasons, r) }

// sensor reads an input that the mode requires, and that is therefore fresh.
func sensor(m Machine, input string) float64 {
	value, _ := m.Read(input)
	return value
}

func halt(m Machine, actuator string) { m.Limit(actuator, 0, 0) }

// Direction names one way of an actuator, as interlocks and reasons do.
func Direction(actuator string, sign float64) string {
	if sign < 0 {
		return actuator + ".reverse"
	}
	return actuator + ".forward"
}

func clamp(value, low, high float64) float64 { return max(low, min(value, high)) }
