package modes

import (
	"math"
	"slices"
	"strings"
	"time"

	"manifold/services/controller/loop"
)

const (
	axisAll   = "all"
	axisLevel = "level"
	axisStow  = "stow"

	// strokeMarginM is two counts of a current loop over a usual stroke.
	strokeMarginM = 0.01
	// touchShare is the speed at which an unloaded foot feels for the ground.
	touchShare = 0.25
)

// outriggers moves the legs singly, in sequence, or until the machine is level.
type outriggers struct {
	cfg    *Outriggers
	groups [][]Leg
	state  struct {
		Grounded bool // every foot has touched since the level control was pressed
		Level    bool
	}
}

func newOutriggers(cfg *Outriggers) *outriggers {
	o := &outriggers{cfg: cfg}
	for _, names := range cfg.Sequence {
		o.groups = append(o.groups, slices.DeleteFunc(slices.Clone(cfg.Legs), func(leg Leg) bool {
			return !slices.Contains(names, leg.Actuator)
		}))
	}
	if len(o.groups) == 0 {
		o.groups = [][]Leg{cfg.Legs}
	}
	return o
}

func (o *outriggers) State() any { return &o.state }

func (o *outriggers) Step(m Machine, _ time.Duration, status *Status) {
	top := o.cfg.TopSpeedPercent
	level, stow, all := m.Held(axisLevel), m.Held(axisStow), m.Held(axisAll)
	if !level {
		o.state.Grounded, o.state.Level = false, false
	}
	status.Together = level || stow || all
	switch {
	case level && stow, all && (level || stow):
		status.Phase = "idle"
		status.explain(loop.Reason{
			Code: "conflict", Text: "two automatic cycles are held at once", Cure: "hold only one",
		})
	case level:
		status.Phase = o.level(m, status)
	case stow:
		status.Phase = o.stow(m, top)
	case all && m.Control(axisAll) < 0:
		status.Phase = o.stow(m, -m.Control(axisAll)*top/100)
	case all:
		status.Phase = o.lower(m, m.Control(axisAll)*top/100, status)
	default:
		status.Phase = movingOrIdle(m)
		for _, leg := range o.cfg.Legs {
			m.Drive(leg.Actuator, m.Control(leg.Actuator)*top/100)
		}
	}

	loaded := 0.0
	for _, leg := range o.cfg.Legs {
		leg.keepStroke(m, status)
		if leg.loaded(m) {
			loaded++
		}
	}
	status.show("feet_loaded", loaded, "")
}

// lower extends one group after another, each foot until it bears load.
func (o *outriggers) lower(m Machine, percent float64, status *Status) string {
	for _, group := range o.groups {
		waiting := false
		for _, leg := range group {
			if leg.loaded(m) {
				continue
			}
			waiting = true
			m.Drive(leg.Actuator, percent)
			if leg.extended(m) {
				status.explain(loop.Reason{
					Function: leg.Actuator, Code: "no_ground", Text: "the foot found no ground within its stroke",
					Input: leg.Pressure, Value: new(sensor(m, leg.Pressure)), Limit: new(leg.ContactBar), Unit: "bar",
					Cure: "put packing under the foot, or move the machine",
				})
			}
		}
		if waiting {
			return "lowering"
		}
	}
	return "grounded"
}

// stow sets the machine down on all legs at once, so that it does not tip,
// and then draws in the groups from last to first.
func (o *outriggers) stow(m Machine, percent float64) string {
	if slices.ContainsFunc(o.cfg.Legs, func(leg Leg) bool { return leg.loaded(m) && !leg.stowed(m) }) {
		retract(m, o.cfg.Legs, percent)
		return "unloading"
	}
	for _, group := range slices.Backward(o.groups) {
		if retract(m, group, percent) {
			return "stowing"
		}
	}
	return "stowed"
}

func retract(m Machine, legs []Leg, percent float64) (moving bool) {
	for _, leg := range legs {
		if !leg.stowed(m) {
			m.Drive(leg.Actuator, -percent)
			moving = true
		}
	}
	return moving
}

// level raises the low corners towards the highest. It only ever extends, so
// no foot is lifted off the ground.
func (o *outriggers) level(m Machine, status *Status) string {
	cfg, s := o.cfg, &o.state
	if !s.Grounded {
		if phase := o.lower(m, cfg.TopSpeedPercent, status); phase != "grounded" {
			return phase
		}
		s.Grounded = true
	}
	roll, pitch := sensor(m, cfg.Roll), sensor(m, cfg.Pitch)
	tilt := math.Hypot(roll, pitch)
	status.show("tilt", tilt, "deg")
	// Once level, a little more is allowed, or noise would keep the valves busy.
	s.Level = tilt <= cfg.ToleranceDeg || s.Level && tilt <= 1.5*cfg.ToleranceDeg

	highest := math.Abs(roll) + math.Abs(pitch)
	gain := min(cfg.LevelGainPercentPerDeg, cfg.TopSpeedPercent/max(highest, cfg.ToleranceDeg))
	demand := func(leg Leg) (percent float64) {
		if !s.Level {
			percent = gain * (highest - leg.height(roll, pitch)) / 2
		}
		if !leg.loaded(m) {
			percent = min(percent+touchShare*cfg.TopSpeedPercent, cfg.TopSpeedPercent)
		}
		return percent
	}
	for _, leg := range cfg.Legs {
		if demand(leg) > 0 && leg.extended(m) {
			status.explain(loop.Reason{
				Function: leg.Actuator, Code: "too_steep", Text: "the leg's stroke is too short for this ground",
				Value: new(tilt), Limit: new(cfg.ToleranceDeg), Unit: "deg",
				Cure: "stow, then put packing under the foot or move the machine",
			})
			return "out_of_stroke"
		}
	}
	phase := "level"
	for _, leg := range cfg.Legs {
		if percent := demand(leg); percent > 0 {
			m.Drive(leg.Actuator, percent)
			phase = "levelling"
		}
	}
	return phase
}

// height ranks a corner: roll is positive with the left side high, pitch with
// the front high.
func (l Leg) height(roll, pitch float64) float64 {
	if strings.HasSuffix(l.Corner, "right") {
		roll = -roll
	}
	if strings.HasPrefix(l.Corner, "rear") {
		pitch = -pitch
	}
	return roll + pitch
}

func (l Leg) loaded(m Machine) bool   { return sensor(m, l.Pressure) >= l.ContactBar }
func (l Leg) extended(m Machine) bool { return sensor(m, l.Position) >= l.MaxM-strokeMarginM }
func (l Leg) stowed(m Machine) bool   { return sensor(m, l.Position) <= l.MinM+strokeMarginM }

func (l Leg) keepStroke(m Machine, status *Status) {
	var sign, limit float64
	switch {
	case l.extended(m):
		m.Limit(l.Actuator, 100, 0)
		sign, limit = 1, l.MaxM
	case l.stowed(m):
		m.Limit(l.Actuator, 0, 100)
		sign, limit = -1, l.MinM
	default:
		return
	}
	status.explain(loop.Reason{
		Function: Direction(l.Actuator, sign), Code: "limit", Text: "the leg is at the end of its stroke",
		Input: l.Position, Value: new(sensor(m, l.Position)), Limit: new(limit), Unit: "m",
		Cure: "move it the other way",
	})
}
