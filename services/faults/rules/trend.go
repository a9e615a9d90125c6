package rules

import (
	"math"
	"slices"
	"time"

	"manifold/internal/signals"
)

const (
	// The shortest window holds this many means. Its thirds have an odd number, so a median is one of them.
	meansInWindow = 9
	// Slower changes show in windows 2, 4, 8 and 16 times as long.
	maxMeans = 16 * meansInWindow
)

// trend measures how fast a reading moves. It compares the medians of a window's
// three thirds, so that neither a dip nor a single step looks like a slope.
type trend struct {
	Means []float64
	// Sum and Filled are the mean that is being gathered, and Gap the time since the last reading.
	Sum         float64
	Filled, Gap time.Duration
	// Level is the reading without its noise, and PerS its steady rate, or 0.
	Level, PerS float64
}

// foresee finds whether the reading will reach a limit within the horizon.
func (c *check) foresee(r signals.Reading, dt time.Duration, f finding) finding {
	if r.Status != signals.OK {
		if t := c.Trend; t != nil {
			if t.Gap += dt; t.Gap > c.window {
				c.Trend = nil
			}
		}
		return f
	}
	if c.Trend == nil {
		c.Trend = &trend{}
	}
	t := c.Trend
	t.add(r.Value, dt, c.policy)
	warned := c.Phase == raised && !c.ForAbsence
	if len(t.Means) < meansInWindow {
		f.known = !warned
		return f
	}
	leftS, limit := t.timeLeft(c.ahead, warned)
	horizon := c.horizon
	if warned {
		horizon *= 2
	}
	f.known, f.cause, f.value, f.limit = true, leftS <= horizon.Seconds(), t.Level, limit
	switch {
	case !f.cause:
		c.TimeLeftS = nil
	case c.TimeLeftS == nil || *c.TimeLeftS != leftS:
		c.TimeLeftS = new(leftS)
		if warned {
			c.Value, c.Limit = number(t.Level), number(limit)
		}
	}
	return f
}

// timeLeft returns the seconds to the next limit. A warning that has come true has none left.
func (t *trend) timeLeft(ahead []limits, warned bool) (leftS, limit float64) {
	leftS, limit = math.Inf(1), math.NaN()
	for _, l := range ahead {
		next := l.above
		if t.PerS < 0 {
			next = l.below
		}
		if left := math.Round((next - t.Level) / t.PerS); t.PerS != 0 && left >= 0 && left < leftS {
			leftS, limit = left, next
		}
	}
	if warned && math.IsNaN(limit) {
		for _, l := range ahead {
			if passed, past := l.passed(t.Level, false); past {
				leftS, limit = 0, passed
			}
		}
	}
	return leftS, limit
}

func (t *trend) add(value float64, dt time.Duration, p *policy) {
	span := p.window / meansInWindow
	dt = min(dt, span)
	t.Sum, t.Filled, t.Gap = t.Sum+value*dt.Seconds(), t.Filled+dt, 0
	if t.Filled < span {
		return
	}
	if mean := number(t.Sum / t.Filled.Seconds()); mean != nil {
		t.Means = append(t.Means[max(len(t.Means)+1-maxMeans, 0):], *mean)
	}
	if t.Sum, t.Filled = 0, 0; len(t.Means) >= meansInWindow {
		t.PerS = steadyRate(t.Means, span, p.minChange)
		t.Level = median(t.Means[len(t.Means)-3:]) + t.PerS*1.5*span.Seconds()
	}
}

// steadyRate returns the rate in the shortest window in which the reading both
// changed enough and kept changing.
func steadyRate(means []float64, span time.Duration, minChange float64) float64 {
	// What did not show in a short window bounds the rate now, whatever came before.
	fastest, lately := math.Inf(1), 0.0
	for n := meansInWindow; n <= len(means); n *= 2 {
		window, third := means[len(means)-n:], n/3
		early, middle, late := median(window[:third]), median(window[third:2*third]), median(window[2*third:])
		change, apartS := late-early, float64(2*third)*span.Seconds()
		if math.Abs(change) < minChange {
			fastest, lately = minChange/apartS, change
			continue
		}
		turnedBack := lately*change < 0 && math.Abs(lately) > minChange/2
		if share := (middle - early) / change; share < 0.2 || share > 0.8 || turnedBack {
			return 0
		}
		return math.Copysign(min(math.Abs(change)/apartS, fastest), change)
	}
	return 0
}

// median takes the upper of two middle values, so that it is always one of them.
func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
