package pumps

import (
	"iter"
	"math"

	"manifold/services/controller/loop"
)

// leastGrant is the grant under which a valve is shut rather than left ajar,
// where it would load the pump and move nothing.
const leastGrant = 0.02

// tiers yields the queue in runs of equal rank, with each pump's tierLPM set to
// what the run wants of it. After each, its grants count as given.
func (p *Pumps) tiers(allAlike bool) iter.Seq[[]*consumer] {
	return func(yield func([]*consumer) bool) {
		for i := range p.units {
			p.units[i].grantedLPM = 0
		}
		for rest := p.queue; len(rest) > 0; {
			for i := range p.units {
				p.units[i].tierLPM = 0
			}
			n := 0
			for ; n < len(rest) && (allAlike || rest[n].rank == rest[0].rank); n++ {
				p.units[rest[n].unit].tierLPM += rest[n].wantedLPM * rest[n].grant
			}
			if !yield(rest[:n]) {
				return
			}
			for _, c := range rest[:n] {
				p.units[c.unit].grantedLPM += c.wantedLPM * c.grant
			}
			rest = rest[n:]
		}
	}
}

// shareFlow serves each tier from what the ones above it left. A tier has one
// grant, so that a shortage bends neither a heading nor the tip's line.
func (p *Pumps) shareFlow() {
	for tier := range p.tiers(false) {
		share, shortest := 1.0, (*unit)(nil)
		for i := range p.units {
			u := &p.units[i]
			if left := max(0, u.capacityLPM-u.grantedLPM); u.tierLPM*share > left {
				share, shortest = left/u.tierLPM, u
			}
		}
		if shortest == nil {
			continue
		}
		reason := shortest.heldBack
		if reason.Code == "" {
			reason = loop.Reason{Code: "flow_short", Text: "more flow is asked than its pump can give",
				Value: new(shortest.grantedLPM + shortest.tierLPM), Limit: new(shortest.capacityLPM), Unit: "L/min",
				Cure: "work fewer functions at once"}
		}
		p.cut(tier, share, reason)
	}
}

// sharePower fits the grants into the power limit and returns the power left.
func (p *Pumps) sharePower() (spareKW float64) {
	if p.cfg.PowerLimitKW == 0 {
		return math.MaxFloat32
	}
	budgetKW := p.cfg.PowerLimitKW * (1 - p.cfg.PowerReservePercent/100)
	for tier := range p.tiers(p.cfg.PowerSharing == "proportional") {
		givenKW, tierKW := p.price(tier)
		if tierKW > 0 && givenKW+tierKW > budgetKW {
			p.cut(tier, (budgetKW-givenKW)/tierKW, loop.Reason{Code: "power_short", Text: "more power is asked than the drive can give",
				Value: new(givenKW + tierKW), Limit: new(budgetKW), Unit: "kW", Cure: "work fewer functions at once, or ease the load"})
		}
		for _, c := range tier {
			s, peakBar := &p.state.Consumers[c.index], &p.state.Units[c.unit].PeakBar
			if c.grant > 0 {
				*peakBar, s.ShedAtBar = max(*peakBar, s.ShedAtBar), 0
			} else if s.Served && tierKW > 0 {
				s.ShedAtBar = *peakBar
			}
		}
	}
	spareKW = budgetKW
	for i := range p.units {
		spareKW -= p.units[i].shaftKW(p.state.Units[i].PeakBar, p.units[i].grantedLPM)
	}
	return max(0, spareKW)
}

// price says what the flow already given and this tier's flow would cost. A
// pump works at its heaviest consumer's pressure, so opening one that was shed
// makes all of that pump's flow dearer.
func (p *Pumps) price(tier []*consumer) (givenKW, tierKW float64) {
	for i := range p.units {
		p.units[i].tierBar = p.state.Units[i].PeakBar
	}
	for _, c := range tier {
		u := &p.units[c.unit]
		u.tierBar = max(u.tierBar, p.state.Consumers[c.index].ShedAtBar)
	}
	for i := range p.units {
		u := &p.units[i]
		givenKW += u.shaftKW(u.tierBar, u.grantedLPM)
		tierKW += u.shaftKW(u.tierBar, u.tierLPM)
	}
	return givenKW, tierKW
}

func (p *Pumps) cut(tier []*consumer, share float64, reason loop.Reason) {
	if share < leastGrant {
		share = 0
	}
	for _, c := range tier {
		if c.grant > 0 {
			c.grant *= share
			reason.Function = c.name
			p.result.Reasons = append(p.result.Reasons, reason)
		}
	}
}
