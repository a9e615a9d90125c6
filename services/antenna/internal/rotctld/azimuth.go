package rotctld

import "math"

const turnDeg = 360

// shortWay returns the angle within travel that faces the bearing and is
// nearest to where the rotator is.
func shortWay(bearingDeg, fromDeg float64, travel Range) (deg float64, ok bool) {
	for _, candidate := range []float64{bearingDeg, bearingDeg - turnDeg, bearingDeg + turnDeg} {
		if travel.Contains(candidate) && (!ok || math.Abs(candidate-fromDeg) < math.Abs(deg-fromDeg)) {
			deg, ok = candidate, true
		}
	}
	return deg, ok
}

// asAsked gives the rotator's angle in the terms of the last target. Trackers
// compare the two, so one that asked for 350 must read 350 and not -10.
func asAsked(deg, askedDeg float64) float64 {
	deg -= turnDeg * math.Round((deg-askedDeg)/turnDeg)
	const settledDeg = 1 // resting just beside north must not read as a whole turn off
	if askedDeg < 0 || math.Abs(deg-askedDeg) < settledDeg {
		return deg
	}
	return deg - turnDeg*math.Floor(deg/turnDeg)
}

// bearings is the range of azimuths that clients may ask for: the travel, and
// also the compass bearings of its negative part.
func bearings(travel Range) Range {
	if travel.MinDeg < 0 {
		travel.MaxDeg = max(travel.MaxDeg, turnDeg)
	}
	return travel
}
