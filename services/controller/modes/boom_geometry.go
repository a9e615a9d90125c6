package modes

import (
	"math"

	"manifold/services/controller/loop"
)

// The boom's joints: lift in degrees above the horizontal, reach in metres of
// extension, slew in degrees clockwise from straight ahead.
const (
	lift = iota
	reach
	slew
	jointCount
)

const radPerDeg = math.Pi / 180

type joints [jointCount]float64

// vector is in metres: x ahead, y to the right and z up, from the ground
// under the slew axis.
type vector [3]float64

func (v vector) plus(w vector) vector    { return vector{v[0] + w[0], v[1] + w[1], v[2] + w[2]} }
func (v vector) minus(w vector) vector   { return v.plus(w.scaled(-1)) }
func (v vector) scaled(k float64) vector { return vector{v[0] * k, v[1] * k, v[2] * k} }
func (v vector) dot(w vector) float64    { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }
func (v vector) length() float64         { return math.Sqrt(v.dot(v)) }

// Pose is where the boom stands.
type Pose struct {
	LiftDeg, ReachM, SlewDeg float64
	RadiusM, HeightM         float64
}

func (p Pose) tip() vector {
	sin, cos := math.Sincos(p.SlewDeg * radPerDeg)
	return vector{p.RadiusM * cos, p.RadiusM * sin, p.HeightM}
}

// Measure gives the pose from the sensors, or false when one is missing.
func (c *Boom) Measure(read loop.Read) (Pose, bool) {
	var at joints
	for j, joint := range c.joints() {
		if joint == nil {
			continue
		}
		value, ok := read(joint.Position)
		if !ok {
			return Pose{}, false
		}
		at[j] = value
	}
	return c.pose(at), true
}

func (c *Boom) joints() [jointCount]*Joint { return [jointCount]*Joint{&c.Lift, &c.Reach, c.Slew} }

func (c *Boom) pose(at joints) Pose {
	sin, cos := math.Sincos(at[lift] * radPerDeg)
	length := c.LengthM + at[reach]
	return Pose{
		LiftDeg: at[lift], ReachM: at[reach], SlewDeg: at[slew],
		RadiusM: c.PivotOffsetM + length*cos, HeightM: c.PivotHeightM + length*sin,
	}
}

// slopes gives the change of radius and of height for a unit of each joint.
func (c *Boom) slopes(at joints) (radius, height joints) {
	sin, cos := math.Sincos(at[lift] * radPerDeg)
	arc := (c.LengthM + at[reach]) * radPerDeg
	return joints{-arc * sin, cos, 0}, joints{arc * cos, sin, 0}
}

// jointSpeeds gives the joint speeds that move the tip at velocity.
func (c *Boom) jointSpeeds(at joints, velocity vector) joints {
	// Over the slew axis a sideways move would need an endless slew speed.
	const leastRadiusM = 0.1
	sinSlew, cosSlew := math.Sincos(at[slew] * radPerDeg)
	sinLift, cosLift := math.Sincos(at[lift] * radPerDeg)
	outward := velocity[0]*cosSlew + velocity[1]*sinSlew
	sideways := velocity[1]*cosSlew - velocity[0]*sinSlew
	return joints{
		lift:  (velocity[2]*cosLift - outward*sinLift) / max(c.LengthM+at[reach], leastRadiusM) / radPerDeg,
		reach: outward*cosLift + velocity[2]*sinLift,
		slew:  sideways / max(c.pose(at).RadiusM, leastRadiusM) / radPerDeg,
	}
}
