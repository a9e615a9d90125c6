package modes

import (
	"math"
	"time"

	"manifold/services/controller/loop"
)

const (
	axisPath  = "path"
	switchTip = "tip_switch"

	// observeTime is how fast the estimated position yields to its sensor.
	// A current loop has only 160 steps, too coarse to steer by alone.
	observeTime = 150 * time.Millisecond
	// lineGainPerS is how fast the tip is pulled back onto its line.
	lineGainPerS = 2.5
	// arrivalM is how near a waypoint counts as there.
	arrivalM = 0.02
	// brakingTime sets where the tip starts to slow for a waypoint.
	brakingTime = 700 * time.Millisecond
)

var (
	jointAxes = [jointCount]string{"lift", "reach", "slew"}
	tipAxes   = [3]string{"tip_x", "tip_y", "tip_z"}
	// switchedTipAxes stand in for tipAxes while the tip switch is on.
	switchedTipAxes = [3]string{"reach", "slew", "lift"}
)

// boom moves the joints singly, or the tip along straight lines.
type boom struct {
	cfg    *Boom
	joints [jointCount]*Joint // nil for a boom that does not slew
	state  struct {
		Seen       bool
		Position   joints
		Speed      joints
		Smoothed   joints // single moves, in percent
		TipSwitch  bool
		OnLine     bool
		Anchor     vector // a point of the line that the tip follows
		TipSpeed   vector
		Waypoint   uint
		Overloaded bool
	}
}

func newBoom(cfg *Boom) *boom { return &boom{cfg: cfg, joints: cfg.joints()} }

func (b *boom) State() any { return &b.state }

func (b *boom) Step(m Machine, dt time.Duration, status *Status) {
	s := &b.state
	b.observe(m, dt)
	if on, known := m.Switch(switchTip); known && m.Neutral() {
		s.TipSwitch = on
	}
	if !m.Held(axisPath) && s.Waypoint >= uint(len(b.cfg.Waypoints)) {
		s.Waypoint = 0
	}
	room := b.room(m, status)

	var demand joints
	if stick := b.tipStick(m); m.Held(axisPath) || stick != (vector{}) {
		s.Smoothed, status.Together, status.Phase = joints{}, true, "line"
		demand = b.moveTip(m, dt, stick, &room, status)
	} else {
		s.OnLine, status.Phase = false, movingOrIdle(m)
		demand = b.moveJoints(m, dt, &room)
	}
	for j, joint := range b.joints {
		if joint != nil {
			m.Drive(joint.Actuator, demand[j])
			m.Limit(joint.Actuator, 100*room.hard[j][loop.Backward], 100*room.hard[j][loop.Forward])
		}
	}
	if s.Overloaded {
		status.Phase = "overload"
	}
	pose := b.cfg.pose(s.Position)
	status.show("radius", pose.RadiusM, "m")
	status.show("height", pose.HeightM, "m")
}

// observe predicts each joint from its valve and corrects it by its sensor.
func (b *boom) observe(m Machine, dt time.Duration) {
	s := &b.state
	for j, joint := range b.joints {
		if joint == nil {
			continue
		}
		measured := sensor(m, joint.Position)
		if !s.Seen {
			s.Position[j] = measured
		}
		applied := m.Applied(joint.Actuator)
		s.Speed[j] = loop.Follow(s.Speed[j], applied/100*b.fullSpeed(m, j, applied), dt, b.cfg.ValveLag)
		s.Position[j] = loop.Follow(s.Position[j]+s.Speed[j]*dt.Seconds(), measured, dt, observeTime)
	}
	s.Seen = true
}

// fullSpeed is what 100 % gives a joint, in the direction of sign, under the
// present load.
func (b *boom) fullSpeed(m Machine, j int, sign float64) float64 {
	speed := b.joints[j].FullSpeed
	if sign < 0 && b.joints[j].ReverseFullSpeed > 0 {
		speed = b.joints[j].ReverseFullSpeed
	}
	return speed / b.loadFactor(m, j, sign)
}

// loadFactor is the extra opening that a load needs on the way up, and the
// lesser one on the way down.
func (b *boom) loadFactor(m Machine, j int, sign float64) float64 {
	load := b.cfg.Load
	if j != lift || load == nil {
		return 1
	}
	factor := 1 + load.CompensationPercentPer100Bar/100*max(0, sensor(m, load.Pressure))/100
	if sign < 0 {
		return 1 / factor
	}
	return factor
}

func (b *boom) moveJoints(m Machine, dt time.Duration, room *room) (demand joints) {
	s := &b.state
	for j, joint := range b.joints {
		if joint == nil || s.TipSwitch {
			continue
		}
		s.Smoothed[j] = b.smooth(s.Smoothed[j], m.Control(jointAxes[j]), dt)
		top := b.cfg.TopSpeedPercent
		percent := math.Abs(s.Smoothed[j]) * top / 100 * b.loadFactor(m, j, s.Smoothed[j])
		demand[j] = math.Copysign(min(percent, top*room.single[j][loop.Way(s.Smoothed[j])]), s.Smoothed[j])
	}
	return demand
}

// smooth filters a shaking hand, but never outlasts or opposes it.
func (b *boom) smooth(value, target float64, dt time.Duration) float64 {
	if value*target <= 0 {
		value = 0
	}
	return loop.Follow(value, target, dt, b.cfg.Smoothing)
}

// tipStick is the tip's wanted velocity, of length 1 at most.
func (b *boom) tipStick(m Machine) (stick vector) {
	for i := range stick {
		stick[i] = m.Control(tipAxes[i]) / 100
		if b.state.TipSwitch {
			stick[i] += m.Control(switchedTipAxes[i]) / 100
		}
	}
	if b.joints[slew] == nil {
		stick[1] = 0
	}
	return stick.scaled(1 / max(1, stick.length()))
}

func (b *boom) moveTip(m Machine, dt time.Duration, stick vector, room *room, status *Status) (demand joints) {
	s := &b.state
	tip := b.cfg.pose(s.Position).tip()
	if !s.OnLine {
		s.OnLine, s.Anchor, s.TipSpeed = true, tip, vector{}
	}
	wanted := stick.scaled(b.cfg.TipSpeedMS)
	if m.Held(axisPath) {
		wanted = b.alongPath(status)
	}
	speed := wanted.length()
	if speed == 0 {
		return demand
	}
	direction := wanted.scaled(1 / speed)
	speed = b.smooth(s.TipSpeed.dot(direction), speed, dt)
	s.TipSpeed = direction.scaled(speed)

	// The anchor slides along the line with the tip, so a slow pump delays
	// the move without bending it.
	s.Anchor = s.Anchor.plus(direction.scaled(tip.minus(s.Anchor).dot(direction)))
	offLine := s.Anchor.minus(tip)
	status.show("line_error", offLine.length(), "m")
	pull := offLine.scaled(lineGainPerS)
	pull = pull.scaled(min(1, speed/max(pull.length(), 1e-9)))
	speeds := b.cfg.jointSpeeds(s.Position, s.TipSpeed.plus(pull))

	scale := room.tipScale(speeds, b.cfg.TipSpeedMS)
	for j, joint := range b.joints {
		if joint == nil {
			continue
		}
		demand[j] = 100 * speeds[j] / b.fullSpeed(m, j, speeds[j])
		if math.Abs(demand[j]) < 0.5 {
			demand[j] = 0
			continue
		}
		scale = min(scale, b.cfg.TopSpeedPercent*room.hard[j][loop.Way(demand[j])]/math.Abs(demand[j]))
	}
	for j := range demand {
		demand[j] *= scale
	}
	return demand
}

// alongPath is the velocity towards the next waypoint, or zero after the last.
func (b *boom) alongPath(status *Status) vector {
	s := &b.state
	for ; s.Waypoint < uint(len(b.cfg.Waypoints)); s.Waypoint++ {
		point := b.cfg.Waypoints[s.Waypoint]
		ahead := vector{point.XM, point.YM, point.ZM}.minus(s.Anchor)
		if distance := ahead.length(); distance > arrivalM {
			status.Phase = "path"
			status.show("waypoint", float64(s.Waypoint+1), "")
			return ahead.scaled(min(b.cfg.TipSpeedMS, distance/brakingTime.Seconds()) / distance)
		}
	}
	status.Phase = "path_done"
	return vector{}
}
