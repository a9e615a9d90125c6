package modes

import (
	"math"
	"time"

	"manifold/services/controller/loop"
)

// headingSettle lets a turn die away before the new heading is taken.
const headingSettle = 300 * time.Millisecond

// march is travel with an automatic gear, a speed limit and a heading hold.
type march struct {
	travel
	cfg   *March
	state struct {
		HighGear bool
		ShiftFor time.Duration // how long the shift up has been due
		SpeedCut float64       // 0..1, taken off the limit by the speed sensor
		Hold     headingHold
	}
}

type headingHold struct {
	Direction   float64
	StraightFor time.Duration
	TargetDeg   float64
	TrimPercent float64
}

func (r *march) State() any { return &r.state }

func (r *march) Step(m Machine, dt time.Duration, status *Status) {
	status.Together = true
	for _, actuator := range r.actuators {
		if actuator != r.cfg.Left && actuator != r.cfg.Right {
			m.Drive(actuator, r.demand(m, actuator))
		}
	}
	left, right := r.demand(m, r.cfg.Left), r.demand(m, r.cfg.Right)
	r.shift(m, dt, math.Abs(left+right)/2*100/r.cfg.TopSpeedPercent, status)

	limit := r.limitPercent(m, dt)
	if fastest := max(math.Abs(left), math.Abs(right)); fastest > limit {
		left, right = left*limit/fastest, right*limit/fastest
	}
	left, right = r.holdHeading(m, dt, left, right, limit, status)
	m.Drive(r.cfg.Left, left)
	m.Drive(r.cfg.Right, right)
	m.Limit(r.cfg.Left, limit, limit)
	m.Limit(r.cfg.Right, limit, limit)

	status.show("demand_limit", limit, "%")
	switch {
	case m.Neutral():
		status.Phase = "idle"
	case r.state.HighGear:
		status.Phase = "high_gear"
	default:
		status.Phase = "low_gear"
	}
}

func (r *march) shift(m Machine, dt time.Duration, leverPercent float64, status *Status) {
	cfg, s := r.cfg.Shift, &r.state
	if cfg == nil {
		s.HighGear = false // a replay may come from a file that had a gear
		return
	}
	reason, barred := AnyHolds(cfg.Unless, m.Read, m.Applied)
	if barred {
		reason.Function, reason.Code = cfg.Actuator, "low_gear"
		reason.Cure = "high gear returns when the condition ends"
		status.explain(reason)
	}
	switch {
	case barred || m.Neutral() || leverPercent < cfg.DownPercent:
		s.HighGear, s.ShiftFor = false, 0
	case leverPercent < cfg.UpPercent:
		s.ShiftFor = 0
	default:
		s.ShiftFor += dt
		s.HighGear = s.HighGear || s.ShiftFor >= cfg.After
	}
	if s.HighGear {
		m.Drive(cfg.Actuator, 100)
	}
}

// limitPercent is the largest track demand that keeps the speed limit.
func (r *march) limitPercent(m Machine, dt time.Duration) float64 {
	cfg, s := r.cfg, &r.state
	limit := cfg.TopSpeedPercent
	if cfg.SpeedLimitKmH == 0 {
		return limit
	}
	fullKmH := cfg.FullSpeedKmH
	if s.HighGear {
		fullKmH *= cfg.Shift.Ratio
	}
	if fullKmH > 0 {
		limit = min(limit, 100*cfg.SpeedLimitKmH/fullKmH)
	}
	if cfg.Speed != "" {
		excess := math.Abs(sensor(m, cfg.Speed))/cfg.SpeedLimitKmH - 1
		s.SpeedCut = clamp(s.SpeedCut+excess*dt.Seconds(), 0, 0.9)
	}
	return limit * (1 - s.SpeedCut)
}

func (r *march) holdHeading(m Machine, dt time.Duration, left, right, limit float64, status *Status) (float64, float64) {
	cfg, hold := r.cfg.HeadingHold, &r.state.Hold
	if cfg == nil {
		return left, right
	}
	mean := (left + right) / 2
	direction := math.Copysign(1, mean)
	if mean == 0 || math.Abs(left-right)/2 > cfg.StraightPercent || direction != hold.Direction {
		*hold = headingHold{Direction: direction}
		return left, right
	}
	heading := sensor(m, cfg.Heading)
	if hold.StraightFor < headingSettle {
		hold.StraightFor += dt
		hold.TargetDeg = heading
	}
	errorDeg := math.Remainder(hold.TargetDeg-heading, 360)
	// The correction may stop a track but never turn it backwards.
	most := min(cfg.MaxPercent, math.Abs(mean), limit/2)
	push := cfg.GainPercentPerDeg * errorDeg
	hold.TrimPercent = clamp(hold.TrimPercent+push*dt.Seconds()/cfg.IntegralTime.Seconds(), -most, most)
	correction := clamp(push+hold.TrimPercent, -most, most)
	mean = direction * min(math.Abs(mean), limit-math.Abs(correction))

	status.show("heading_target", hold.TargetDeg, "deg")
	status.show("heading_error", errorDeg, "deg")
	if math.Abs(push) > cfg.MaxPercent {
		status.explain(loop.Reason{
			Code: "heading_lost", Text: "the tracks cannot hold the heading",
			Input: cfg.Heading, Value: new(heading), Limit: new(hold.TargetDeg), Unit: "deg",
			Cure: "look for a slipping track, and check that the heading grows in a right turn",
		})
	}
	return mean + correction, mean - correction
}
