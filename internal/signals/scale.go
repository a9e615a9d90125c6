package signals

import "math"

// points gives the signal's scale as a table, or nil if it has none.
func (s *Signal) points() [][2]float64 {
	switch {
	case s.Range != nil:
		return [][2]float64{{s.From[0], s.Range[0]}, {s.From[1], s.Range[1]}}
	case s.Lever != nil:
		return [][2]float64{{s.Lever.Min, -100}, {s.Lever.Neutral, 0}, {s.Lever.Max, 100}}
	case len(s.Table) > 1:
		return s.Table
	}
	return nil
}

// loopLimits gives the currents outside which the loop is faulty.
func (s *Signal) loopLimits() (brokenMA, shortMA float64) {
	brokenMA, shortMA = usualBrokenMA, usualShortMA
	if points := s.points(); points != nil {
		if points[0][0] < brokenMA {
			brokenMA = 0
		}
		if points[len(points)-1][0] > shortMA {
			shortMA = math.Inf(1)
		}
	}
	if s.BrokenBelowMA != nil {
		brokenMA = *s.BrokenBelowMA
	}
	if s.ShortAboveMA != nil {
		shortMA = *s.ShortAboveMA
	}
	return brokenMA, shortMA
}

// interpolate carries the end segments on past the table, so that a reading
// beyond the scale is not mistaken for one at its end.
func interpolate(points [][2]float64, x float64) float64 {
	i := 1
	for i < len(points)-1 && x >= points[i][0] {
		i++
	}
	a, b := points[i-1], points[i]
	return a[1] + (b[1]-a[1])*(x-a[0])/(b[0]-a[0])
}
