package sim

import (
	"math"
	"time"

	"manifold/services/antenna/bua"
)

const (
	regBeamWidth      = 14 // plus the axis
	regTrackThreshold = 17
	regTrackSpeed     = 54 // plus the axis
	fullSignalCounts  = 4000
)

// hardLimitDeg is where the limit switches sit, either side of each axis's range.
var hardLimitDeg = [len(bua.Axes)][2]float64{{-272, 272}, {-2, 182}, {-8, 8}}

// Step lets time pass. Axes move at a steady speed, with no inertia.
func (u *Unit) Step(dt time.Duration) {
	u.booting = max(u.booting-dt, 0)
	u.moving = 0
	for _, axis := range bua.Axes {
		goal, hz := u.goal(axis)
		at := u.AngleDeg[axis]
		low, high := u.travel(axis)
		goal = max(min(goal, max(high, at)), min(low, at))
		if u.DriveFaults[axis] != 0 {
			goal = at
		}
		u.speedHz[axis] = 0
		stride := hz * u.DegPerSecondPerHz * dt.Seconds()
		if math.Abs(goal-at) <= stride {
			u.AngleDeg[axis] = goal
			continue
		}
		u.AngleDeg[axis] += math.Copysign(stride, goal-at)
		u.speedHz[axis] = hz
		if down, up := axis.Directions(); goal < at {
			u.moving |= down
		} else {
			u.moving |= up
		}
	}
	s := u.Status()
	present := bua.Alarms(s.Limits) | bua.Alarms(s.Hardware>>1&7)<<9 | bua.Alarms(s.SoftLimits)<<12 | bua.Alarms(s.Hardware>>4&7)<<18
	u.alarms |= present
	u.log |= present
}

// goal is where the mode takes an axis, and how fast.
func (u *Unit) goal(axis bua.Axis) (deg, hz float64) {
	n := uint16(axis)
	target, fastest, set := u.value(bua.RegTarget+n), u.value(bua.RegSpeedRange+2*n), u.value(bua.RegSpeed+n)
	down, up := axis.Directions()
	switch mode := u.mode(); {
	case u.jog&down != 0:
		return math.Inf(-1), set
	case u.jog&up != 0:
		return math.Inf(1), set
	case mode == bua.ModeManual, (mode == bua.ModePointZ) != (axis == bua.Z):
	case mode == bua.ModePoint, mode == bua.ModeFollow, mode == bua.ModePointZ:
		return target, fastest
	case mode == bua.ModePointAtSpeed, mode == bua.ModeFollowAtSpeed:
		return target, set
	case u.signalCounts() >= u.value(regTrackThreshold):
		return u.BeaconDeg[axis], u.value(regTrackSpeed + n)
	}
	return u.AngleDeg[axis], 0
}

func (u *Unit) softLimits(axis bua.Axis) (low, high float64) {
	if u.value(bua.RegLimitSwitches) == 1 || u.value(bua.RegLimitSwitches) == 3 {
		return math.Inf(-1), math.Inf(1)
	}
	return u.value(bua.RegSoftLimit + 2*uint16(axis)), u.value(bua.RegSoftLimit + 2*uint16(axis) + 1)
}

func (u *Unit) travel(axis bua.Axis) (low, high float64) {
	low, high = u.softLimits(axis)
	if u.value(bua.RegLimitSwitches) <= 1 {
		return max(low, hardLimitDeg[axis][0]), min(high, hardLimitDeg[axis][1])
	}
	return low, high
}

func (u *Unit) signalCounts() float64 {
	var offBeam float64
	for axis, beacon := range u.BeaconDeg {
		off := math.Remainder(u.AngleDeg[axis]-beacon, 360) / max(u.value(regBeamWidth+uint16(axis)), 0.01)
		offBeam += off * off
	}
	return fullSignalCounts * math.Exp2(-4*offBeam) // half at the edge of the beam
}

// Status is what the unit would report now.
func (u *Unit) Status() bua.Status {
	s := bua.Status{Moving: u.moving, Mode: u.mode(), Control: bua.Control(u.value(bua.RegControl)), SignalCounts: uint16(u.signalCounts())}
	for _, axis := range bua.Axes {
		at := u.AngleDeg[axis]
		s.Axes[axis] = bua.AxisStatus{SpeedHz: u.speedHz[axis], AngleDeg: float32(at), TargetDeg: float32(u.value(bua.RegTarget + uint16(axis)))}
		goal, _ := u.goal(axis)
		low, high := u.softLimits(axis)
		s.SoftLimits |= pressed(axis, at, goal, low, high)
		s.Limits |= pressed(axis, at, goal, hardLimitDeg[axis][0], hardLimitDeg[axis][1])
		if u.DriveFaults[axis] != 0 {
			s.Hardware |= 1 | 0x02<<axis
		}
		if u.EncoderFaults[axis] {
			s.Hardware |= 1 | 0x10<<axis
		}
	}
	return s
}

// pressed is the limit that the axis is at and wants to pass.
func pressed(axis bua.Axis, at, goal, low, high float64) bua.Directions {
	down, up := axis.Directions()
	switch {
	case at <= low && goal < low:
		return down
	case at >= high && goal > high:
		return up
	}
	return 0
}
