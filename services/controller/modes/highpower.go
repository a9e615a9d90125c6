package modes

import (
	"math"
	"time"
)

const (
	// adaptPercentPerS is the change of flow for a pressure error as large as
	// the working pressure itself.
	adaptPercentPerS = 150
	// leastFlowPercent keeps the attachment working in the hardest material.
	leastFlowPercent = 10
)

// highPower runs a hammer or shears. A hydraulic hammer strikes at a rate
// that follows its flow, so the blow rate is set through the valve.
type highPower struct {
	cfg   *HighPower
	state struct {
		AdaptPercent float64 // added to the set flow
		OverPeak     cutOff
	}
}

func (h *highPower) State() any { return &h.state }

func (h *highPower) Step(m Machine, dt time.Duration, status *Status) {
	cfg, s := h.cfg, &h.state
	status.FirstClaim = cfg.Actuator
	pressure := sensor(m, cfg.Pressure)
	status.show("pressure", pressure, "bar")
	if cfg.FullBlowsPerMin > 0 {
		status.show("blow_rate", math.Abs(m.Applied(cfg.Actuator))/100*cfg.FullBlowsPerMin, "1/min")
	}
	if s.OverPeak.check(m, cfg.Actuator, cfg.Pressure, cfg.PeakBar, "bar", status) {
		s.AdaptPercent, status.Phase = 0, "cut_off"
		return
	}
	if !m.Held(axisRun) {
		s.AdaptPercent, status.Phase = 0, "idle"
		return
	}

	set := cfg.TopSpeedPercent
	if cfg.BlowsPerMin > 0 {
		set = min(set, 100*cfg.BlowsPerMin/cfg.FullBlowsPerMin)
	}
	headroom := 0.0
	if cfg.Adapt {
		headroom = cfg.TopSpeedPercent - set
	}
	change := (1 - pressure/cfg.WorkingBar) * adaptPercentPerS * dt.Seconds()
	s.AdaptPercent = clamp(s.AdaptPercent+change, min(leastFlowPercent-set, 0), headroom)
	switch {
	case s.AdaptPercent < 0:
		status.Phase = "hard_material"
	case s.AdaptPercent > 0:
		status.Phase = "soft_material"
	default:
		status.Phase = "working"
	}
	m.Drive(cfg.Actuator, m.Control(axisRun)/100*(set+s.AdaptPercent))
}
