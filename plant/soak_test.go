//go:build soak

package plant_test

import (
	"testing"
	"time"
)

func TestSoakBoomStaysInItsZone(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) { wander(t, machine, 10_000) })
}

func TestSoakPowerIsNeverLongOverItsLimit(t *testing.T) {
	onBoth(t, func(t *testing.T, machine string) { keepsItsPowerLimit(t, machine, 15*time.Minute) })
}
