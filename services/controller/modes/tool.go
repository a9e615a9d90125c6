package modes

import (
	"math"
	"time"

	"manifold/services/controller/loop"
)

const axisRun = "run"

// tool runs a hand tool, with a soft start and a cut-off.
type tool struct {
	cfg   *Tool
	state struct {
		Running      time.Duration
		OverPressure cutOff
		OverCurrent  cutOff
	}
}

func (t *tool) State() any { return &t.state }

func (t *tool) Step(m Machine, dt time.Duration, status *Status) {
	cfg, s := t.cfg, &t.state
	overPressure := s.OverPressure.check(m, cfg.Actuator, cfg.Pressure, cfg.MaxBar, "bar", status)
	overCurrent := s.OverCurrent.check(m, cfg.Actuator, cfg.Current, cfg.MaxA, "A", status)
	switch {
	case overPressure || overCurrent:
		s.Running, status.Phase = 0, "cut_off"
		return
	case !m.Held(axisRun):
		s.Running, status.Phase = 0, "idle"
		return
	}
	s.Running += dt
	percent := m.Control(axisRun)
	if cfg.FixedPower && percent != 0 {
		percent = math.Copysign(100, percent)
	}
	status.Phase = "running"
	if s.Running < cfg.SoftStart {
		status.Phase = "starting"
		percent *= s.Running.Seconds() / cfg.SoftStart.Seconds()
	}
	if cfg.Pulse != nil && s.Running%(cfg.Pulse.On+cfg.Pulse.Off) >= cfg.Pulse.On {
		status.Phase, percent = "between_pulses", 0
	}
	percent *= cfg.TopSpeedPercent / 100
	status.show("power", percent, "%")
	m.Drive(cfg.Actuator, percent)
}

// cutOff stops an actuator when a reading passes its limit, and keeps it
// stopped until the run control is let go.
type cutOff struct {
	Tripped bool
	At      float64
}

func (c *cutOff) check(m Machine, actuator, input string, limit float64, unit string, status *Status) bool {
	if input == "" {
		return false
	}
	switch value := sensor(m, input); {
	case value > limit:
		*c = cutOff{Tripped: true, At: value}
	case !m.Held(axisRun):
		*c = cutOff{}
	}
	if c.Tripped {
		halt(m, actuator)
		status.explain(loop.Reason{
			Function: actuator, Code: "cut_off", Text: "cut off by overload",
			Input: input, Value: new(c.At), Limit: new(limit), Unit: unit,
			Cure: "let go of the control, free the tool and start again",
		})
	}
	return c.Tripped
}
