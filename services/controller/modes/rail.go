package modes

import (
	"math"
	"time"

	"manifold/services/controller/loop"
)

const (
	splitPriority = "priority"

	// maxSyncTrim keeps a spinning wheel from starving the other circuits.
	maxSyncTrim = 0.3
	// loadReliefPerS is how fast demand backs off for each share of overload.
	loadReliefPerS = 5
)

// rail drives two or more circuits in step from one axis.
type rail struct {
	cfg     *Rail
	demands []float64
	state   struct {
		Trim    [maxCircuits]float64
		LoadCut float64 // 0..1
	}
}

func (r *rail) State() any { return &r.state }

func (r *rail) Step(m Machine, dt time.Duration, status *Status) {
	cfg := r.cfg
	status.Phase, status.Together = movingOrIdle(m), true
	if cfg.Split == splitPriority {
		status.FirstClaim = cfg.Main
	}
	drive := m.Control(axisDrive) * cfg.TopSpeedPercent / 100
	if drive == 0 {
		clear(r.state.Trim[:])
	} else {
		r.synchronise(m, dt)
	}
	r.limitLoad(m, dt, status)

	largest := 0.0
	for i, circuit := range cfg.Circuits {
		r.demands[i] = circuit.Ratio * (1 + r.state.Trim[i])
		largest = max(largest, r.demands[i])
	}
	for i := range r.demands {
		r.demands[i] *= math.Abs(drive) * (1 - r.state.LoadCut) / largest
	}
	r.split()
	for i, circuit := range cfg.Circuits {
		m.Drive(circuit.Actuator, math.Copysign(r.demands[i], drive))
		status.show(circuit.Actuator+"_trim", 100*r.state.Trim[i], "%")
	}
}

// synchronise trims each circuit until its speed is its share of the mean.
func (r *rail) synchronise(m Machine, dt time.Duration) {
	circuits := r.cfg.Circuits
	if circuits[0].Speed == "" {
		return
	}
	pace := func(c Circuit) float64 { return math.Abs(sensor(m, c.Speed)) / c.Ratio }
	mean := 0.0
	for _, circuit := range circuits {
		mean += pace(circuit) / float64(len(circuits))
	}
	if mean == 0 {
		return
	}
	for i, circuit := range circuits {
		change := (1 - pace(circuit)/mean) * dt.Seconds() / r.cfg.SyncTime.Seconds()
		r.state.Trim[i] = clamp(r.state.Trim[i]+change, -maxSyncTrim, maxSyncTrim)
	}
}

// limitLoad slows all circuits alike while any is over the load limit.
func (r *rail) limitLoad(m Machine, dt time.Duration, status *Status) {
	limit := r.cfg.LoadLimitBar
	if limit == 0 {
		return
	}
	worstBar, worstInput := 0.0, ""
	for _, circuit := range r.cfg.Circuits {
		if circuit.Pressure != "" && sensor(m, circuit.Pressure) >= worstBar {
			worstBar, worstInput = sensor(m, circuit.Pressure), circuit.Pressure
		}
	}
	r.state.LoadCut = clamp(r.state.LoadCut+(worstBar/limit-1)*loadReliefPerS*dt.Seconds(), 0, 1)
	status.show("load", worstBar, "bar")
	if r.state.LoadCut > 0 {
		status.Phase = "load_limited"
		status.explain(loop.Reason{
			Code: "overload", Text: "the drive is slowed to keep its load limit",
			Input: worstInput, Value: new(worstBar), Limit: new(limit), Unit: "bar",
			Cure: "lighten the load, or check the brakes",
		})
	}
}

// split fits the demands into the total that the circuits may draw.
func (r *rail) split() {
	budget, wanted := r.cfg.TotalPercent, 0.0
	if budget == 0 {
		return
	}
	first := func(i int) bool { return r.cfg.Split == splitPriority && r.cfg.Circuits[i].Actuator == r.cfg.Main }
	for i := range r.demands {
		if first(i) {
			r.demands[i] = min(r.demands[i], budget)
			budget -= r.demands[i]
		} else {
			wanted += r.demands[i]
		}
	}
	for i := range r.demands {
		if !first(i) && wanted > budget {
			r.demands[i] *= budget / wanted
		}
	}
}
