package modes

import (
	"math"
	"time"

	"manifold/services/controller/loop"
)

const (
	// flowProportional is the share of a flow error that is answered at once.
	flowProportional = 0.3
	// flowPatience is how long the flow may miss its band before that is reported.
	flowPatience = 2 * time.Second
)

// constantFlow holds a measured flow while its control is held.
type constantFlow struct {
	cfg   *ConstantFlow
	state flowState
}

type flowState struct {
	ExpectedLPM  float64 // the target as a healthy valve would reach it
	TrimPercent  float64
	AskedPercent float64
	OutsideFor   time.Duration
}

func (c *constantFlow) State() any { return &c.state }

func (c *constantFlow) Step(m Machine, dt time.Duration, status *Status) {
	cfg, s := c.cfg, &c.state
	flow := math.Abs(sensor(m, cfg.Flow))
	status.show("flow", flow, "L/min")
	status.show("target", cfg.TargetLPM, "L/min")
	run := m.Control(axisRun)
	if !m.Held(axisRun) || run == 0 {
		*s, status.Phase = flowState{}, "idle"
		return
	}

	s.ExpectedLPM = loop.Follow(s.ExpectedLPM, cfg.TargetLPM, dt, cfg.Response/2)
	bandLPM := cfg.TargetLPM * cfg.TolerancePercent / 100
	errorLPM := s.ExpectedLPM - flow
	errorPercent := 100 * errorLPM / cfg.FullFlowLPM
	guess := 100 * cfg.TargetLPM / cfg.FullFlowLPM
	// While a pump, ramp or limit withholds what was asked, asking for more
	// would only come back later as a surge.
	withheld := math.Abs(m.Applied(cfg.Actuator)) < s.AskedPercent-1
	if math.Abs(errorLPM) > bandLPM/3 && (errorLPM < 0 || !withheld) {
		s.TrimPercent += errorPercent * dt.Seconds() / cfg.Response.Seconds()
	}
	s.TrimPercent = clamp(s.TrimPercent, -guess, cfg.TopSpeedPercent-guess)
	s.AskedPercent = clamp(guess+s.TrimPercent+flowProportional*errorPercent, 0, cfg.TopSpeedPercent)
	m.Drive(cfg.Actuator, math.Copysign(s.AskedPercent, run))

	if math.Abs(cfg.TargetLPM-flow) <= bandLPM {
		s.OutsideFor, status.Phase = 0, "holding"
		return
	}
	s.OutsideFor += dt
	status.Phase = "adjusting"
	if s.OutsideFor > flowPatience {
		status.explain(loop.Reason{
			Function: cfg.Actuator, Code: "flow_off_target", Text: "the flow does not reach its target",
			Input: cfg.Flow, Value: new(flow), Limit: new(cfg.TargetLPM), Unit: "L/min",
			Cure: "lighten the load, stop other consumers, or lower target_lpm",
		})
	}
}
