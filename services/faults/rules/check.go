package rules

import (
	"math"
	"time"

	"manifold/internal/mono"
	"manifold/internal/signals"
)

type phase int

const (
	idle phase = iota
	raised
	latched
)

type cause int

const (
	none cause = iota
	// absence is a missing reading, or a device not heard since the start.
	absence
	present
)

// memory is all that a check remembers. A checkpoint holds it as JSON.
type memory struct {
	Phase phase `json:",omitzero"`
	Cause cause `json:",omitzero"`
	// Held is how long Cause has been as it is, not counting time with no reading.
	Held time.Duration `json:",omitzero"`
	// Unheard holds from the start until the source's first reading, and Blind while it has none.
	Unheard, Blind bool `json:",omitzero"`

	ForAbsence, Acknowledged, First bool     `json:",omitzero"`
	Value, Limit, TimeLeftS         *float64 `json:",omitzero"`
	Unit                            string   `json:",omitzero"`

	Count, Glitches, Cascade           uint64 `json:",omitzero"`
	FirstMS, LastMS, BeganMS, GlitchMS int64  `json:",omitzero"`
	// GlitchLoad is the recent glitches as of GlitchAt; each fades with time.
	GlitchLoad float64   `json:",omitzero"`
	GlitchAt   mono.Time `json:",omitzero"`

	Trend *trend `json:",omitzero"`
}

// finding is what a check's input says at one step. A number that does not apply is NaN.
type finding struct {
	known, cause bool
	value, limit float64
	unit         string
}

// look tests the check's input.
func (c *Core) look(ch *check, dt time.Duration) finding {
	r := c.read(ch.input)
	f := finding{value: math.NaN(), limit: math.NaN(), unit: ch.input.unit}
	if g := ch.gate; g != nil {
		if other := c.read(g.input); other.Status != signals.OK || other.Value <= g.above || other.Value >= g.below {
			f.known, ch.Trend = other.Status == signals.OK, nil
			return f
		}
	}
	switch {
	case ch.loop && (r.Status == signals.Broken || r.Status == signals.Short):
		return finding{true, true, r.Raw, math.NaN(), signals.LoopUnit}
	case ch.test == nearingLimit:
		return ch.foresee(r, dt, f)
	case r.Status != signals.OK:
		return f
	case ch.test == pastLimits:
		f.value = r.Value
		f.limit, f.cause = ch.limits.passed(r.Value, ch.Phase == raised && !ch.ForAbsence)
	case ch.test == isOn:
		f.cause = r.Value != 0
	default:
		f.cause = r.Value == 0
	}
	f.known = true
	return f
}

// advance moves a check on by one step.
func (c *Core) advance(ch *check, dt time.Duration) {
	f := c.look(ch, dt)
	ch.Unheard = ch.Unheard && (!f.known || (ch.test == notHeard && f.cause))
	if f.known == ch.Blind {
		ch.Blind, c.changed = !f.known, c.changed || ch.Phase != idle
	}
	next := none
	switch {
	case !f.known && (!ch.raiseIfLost || (ch.Phase != idle && !ch.ForAbsence)):
		return // a lost sensor clears nothing, and its delays wait
	case !f.known || ch.Unheard:
		next = absence
	case f.cause:
		next = present
	}

	was := ch.Cause
	if ch.Cause = next; (was == none) == (next == none) && (was == next || ch.Phase != raised) {
		ch.Held += dt
	} else {
		ch.Held = 0
	}
	switch {
	case next == none && ch.Phase == raised:
		if ch.Held >= ch.offDelay || (ch.ForAbsence && ch.test == notHeard) {
			c.end(ch)
		}
	case next == none:
		if ch.Held = 0; was == present && ch.test != nearingLimit {
			c.countGlitch(ch)
		}
	case ch.Held < ch.onDelay, ch.Unheard && ch.Held < ch.grace():
	case ch.Phase == idle, next == present && (ch.Phase == latched || ch.ForAbsence):
		c.raise(ch, f)
	}
}

func (c *Core) raise(ch *check, f finding) {
	// While a latch holds, the fault keeps its place in the cascade that it came with.
	if ch.Phase != latched {
		ch.Cascade = 0
	}
	ch.Phase, ch.ForAbsence, ch.Acknowledged = raised, ch.Cause == absence, false
	ch.Value, ch.Limit, ch.Unit = number(f.value), number(f.limit), f.unit
	ch.LastMS, ch.BeganMS = c.wallMS, c.wallMS-ch.Held.Milliseconds()
	if ch.Count++; ch.Count == 1 {
		ch.FirstMS = c.wallMS
	}
	ch.readings = c.snapshot(ch)
	c.rising = append(c.rising, ch)
}

func (c *Core) end(ch *check) {
	ch.Held, ch.Acknowledged, ch.TimeLeftS = 0, false, nil
	if ch.latch && !ch.ForAbsence {
		ch.Phase = latched
		c.emit(ch, eventLatched)
		return
	}
	ch.Phase = idle
	c.emit(ch, eventCleared)
}

func (c *Core) countGlitch(ch *check) {
	if ch.test == notHeard && c.Now.Sub(c.Stalled) <= ch.onDelay+longestStep {
		return // it was we who did not listen
	}
	ch.Glitches++
	ch.GlitchLoad, ch.GlitchAt, ch.GlitchMS = ch.recentGlitches(c.Now)+1, c.Now, c.wallMS
	c.glitches++
}

// acknowledge releases a latch whose cause has gone. A fault that is still there is only marked as seen.
func (c *Core) acknowledge(ch *check, glitches bool) {
	if glitches && ch.Glitches > 0 {
		ch.Glitches, ch.GlitchLoad, ch.GlitchMS = 0, 0, 0
		c.glitches++
	}
	switch {
	case ch.Phase == latched && ch.Cause != present:
		ch.Phase, ch.Acknowledged = idle, true
		c.emit(ch, eventCleared)
	case ch.Phase == raised && !ch.Acknowledged:
		ch.Acknowledged = true
		c.emit(ch, eventAcknowledged)
	}
}

// number rounds away the noise of arithmetic, and is nil for what is no number.
func number(value float64) *float64 {
	if value = math.Round(value*1000) / 1000; math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}
