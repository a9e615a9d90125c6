package rules

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

const (
	warn       = pb.FaultReaction_FAULT_REACTION_WARN
	slow       = pb.FaultReaction_FAULT_REACTION_SLOW
	block      = pb.FaultReaction_FAULT_REACTION_BLOCK
	stop       = pb.FaultReaction_FAULT_REACTION_STOP
	stopEngine = pb.FaultReaction_FAULT_REACTION_STOP_ENGINE

	notice   = pb.FaultSeverity_FAULT_SEVERITY_NOTICE
	warning  = pb.FaultSeverity_FAULT_SEVERITY_WARNING
	serious  = pb.FaultSeverity_FAULT_SEVERITY_SERIOUS
	critical = pb.FaultSeverity_FAULT_SEVERITY_CRITICAL
)

// policy is what a bit does, whichever source raises it.
type policy struct {
	area     string
	severity pb.FaultSeverity
	reaction pb.FaultReaction
	speed    float64
	blocks   []string
	latch    bool

	onDelay, offDelay time.Duration
	raiseIfLost       bool

	horizon, window time.Duration
	minChange       float64

	text vector.Text
}

func (p *policy) isTrend() bool { return p.horizon > 0 }

// policyOf lays the file's rule over the bit's preset.
func policyOf(b vector.Bit, r *Rule) *policy {
	p := presetOf(b).policy
	p.area = cmp.Or(r.Area, p.area)
	p.severity = cmp.Or(pb.FaultSeverity(pb.FaultSeverity_value["FAULT_SEVERITY_"+strings.ToUpper(r.Severity)]), p.severity)
	p.reaction = cmp.Or(pb.FaultReaction(pb.FaultReaction_value["FAULT_REACTION_"+strings.ToUpper(r.Reaction)]), p.reaction)
	p.speed = or(r.SpeedPercent, cmp.Or(p.speed, usualSpeedPercent))
	if len(r.Blocks) > 0 {
		p.blocks = r.Blocks
	}
	if p.reaction != block {
		p.blocks = nil
	}
	p.latch, p.onDelay, p.offDelay = or(r.Latch, p.latch), or(r.OnDelay, p.onDelay), or(r.OffDelay, p.offDelay)
	// A rule that blocks is an interlock, and an interlock that cannot see blocks.
	p.raiseIfLost = r.IfLost == "raise" || (r.IfLost == "" && (p.raiseIfLost || p.reaction == block))
	p.horizon, p.window, p.minChange = or(r.Horizon, p.horizon), or(r.Window, cmp.Or(p.window, usualWindow)), or(r.MinChange, p.minChange)

	// A text given in one language says more than the preset in the other.
	text := b.Text()
	p.text = vector.Text{Meaning: cmp.Or(r.Meaning, text.Meaning), Cure: cmp.Or(r.Cure, text.Cure),
		MeaningRU: cmp.Or(r.MeaningRU, text.MeaningRU), CureRU: cmp.Or(r.CureRU, text.CureRU)}
	if b >= vector.User1 {
		p.text = vector.Text{Meaning: cmp.Or(r.Meaning, r.MeaningRU, text.Meaning), Cure: cmp.Or(r.Cure, r.CureRU, text.Cure),
			MeaningRU: cmp.Or(r.MeaningRU, r.Meaning, text.MeaningRU), CureRU: cmp.Or(r.CureRU, r.Cure, text.CureRU)}
	}
	return &p
}

// limits bound the good readings. A side with no limit is infinite.
type limits struct{ below, above, hysteresis float64 }

var unlimited = limits{below: math.Inf(-1), above: math.Inf(1)}

func over(limit, hysteresis float64) limits  { return limits{unlimited.below, limit, hysteresis} }
func under(limit, hysteresis float64) limits { return limits{limit, unlimited.above, hysteresis} }

func (l limits) any() bool { return len(l.finite()) > 0 }

func (l limits) finite() []float64 {
	return slices.DeleteFunc([]float64{l.below, l.above}, func(limit float64) bool { return math.IsInf(limit, 0) })
}

// with lays a condition's limits over the preset's.
func (l limits) with(c *Condition) limits {
	l.below, l.above = or(c.Below, l.below), or(c.Above, l.above)
	if l.hysteresis == 0 {
		for _, limit := range l.finite() {
			l.hysteresis = max(l.hysteresis, math.Abs(limit)*usualHysteresisShare)
		}
	}
	l.hysteresis = or(c.Hysteresis, min(l.hysteresis, (l.above-l.below)/4))
	return l
}

// passed returns the limit that a value is past. A raised fault is judged with the hysteresis.
func (l limits) passed(value float64, raised bool) (limit float64, past bool) {
	margin := 0.0
	if raised {
		margin = l.hysteresis
	}
	if value > l.above-margin {
		return l.above, true
	}
	return l.below, value < l.below+margin
}
