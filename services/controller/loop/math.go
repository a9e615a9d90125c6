package loop

import (
	"math"
	"time"
)

// The two ways of an actuator, as indexes.
const (
	Backward = 0
	Forward  = 1
)

// Way is the way that a signed demand goes.
func Way(demand float64) int {
	if demand < 0 {
		return Backward
	}
	return Forward
}

// Follow moves a first-order lag with time constant tau towards target, and ends exactly on it.
func Follow(value, target float64, dt, tau time.Duration) float64 {
	if tau <= 0 || math.Abs(target-value) < 1e-9 {
		return target
	}
	return value + (target-value)*dt.Seconds()/(tau+dt).Seconds()
}
