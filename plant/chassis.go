package plant

import (
	"math"

	"manifold/internal/config"
)

// OutriggersConfig is a set of like legs.
type OutriggersConfig struct {
	Legs       config.Named[LegConfig] `yaml:"legs" required:"true" doc:"Where each leg stands, under its valve's name."`
	StrokeM    float64                 `yaml:"stroke_m" required:"true" min:"0.1" doc:"A leg's travel."`
	ClearanceM float64                 `yaml:"clearance_m" default:"0.15" min:"0" doc:"A stowed foot's height above the ground."`
	SpeedMS    float64                 `yaml:"speed_m_s" required:"true" min:"0.001" doc:"A leg's speed at full flow."`
	AreaCM2    float64                 `yaml:"area_cm2" required:"true" min:"1" doc:"Its piston's area."`
}

// LegConfig places a leg, from the machine's centre.
type LegConfig struct {
	AheadM float64 `yaml:"ahead_m" required:"true" doc:"Ahead of the centre; negative behind."`
	RightM float64 `yaml:"right_m" required:"true" doc:"Right of the centre; negative left."`
}

const (
	gravity     = 9.81
	restingSagM = 0.025 // how far soil and frame give under the machine's weight on four supports
)

func radians(deg float64) float64 { return deg * math.Pi / 180 }
func degrees(rad float64) float64 { return rad * 180 / math.Pi }

// support is a foot or a track's end: a spring that can only push.
type support struct {
	aheadM, rightM float64
	valve          *valve // nil for a track

	strokeM, hollowM, forceN, pressureBar float64
}

// chassis is a rigid body on its supports.
type chassis struct {
	OutriggersConfig
	model     *Model
	supports  []*support
	stiffness float64
	// pose is the height above the ground's plane, and its rise for each metre ahead and to the right.
	pose [3]float64

	onTracks                               bool
	rollDeg, pitchDeg, headingDeg, yawDegS float64
}

func newChassis(m *Model) *chassis {
	c := &chassis{model: m, stiffness: m.cfg.MassKG * gravity / 4 / restingSagM, pose: [3]float64{-restingSagM}, onTracks: true}
	halfGaugeM := 0.8
	if m.cfg.Tracks != nil {
		halfGaugeM = m.cfg.Tracks.GaugeM / 2
	}
	for _, corner := range [][2]float64{{1.4, -1}, {1.4, 1}, {-1.4, -1}, {-1.4, 1}} {
		c.supports = append(c.supports, &support{aheadM: corner[0] * halfGaugeM, rightM: corner[1] * halfGaugeM})
	}
	if m.cfg.Outriggers != nil {
		c.OutriggersConfig = *m.cfg.Outriggers
	}
	for _, leg := range c.Legs {
		s := &support{aheadM: leg.Value.AheadM, rightM: leg.Value.RightM, valve: m.valves[leg.Name]}
		c.supports = append(c.supports, s)
		m.quantities[leg.Name+".stroke_m"] = &s.strokeM
		m.quantities[leg.Name+".force_n"] = &s.forceN
		m.quantities[leg.Name+".cylinder_bar"] = &s.pressureBar
		m.offer(leg.Name+".hollow_m", &s.hollowM, -0.1, 2)
	}
	m.quantities["chassis.roll_deg"] = &c.rollDeg
	m.quantities["chassis.pitch_deg"] = &c.pitchDeg
	m.quantities["chassis.heading_deg"] = &c.headingDeg
	m.quantities["chassis.yaw_deg_s"] = &c.yawDegS
	c.tilt()
	return c
}

func (c *chassis) load() {
	const frictionBar = 12
	for _, s := range c.supports {
		if s.valve == nil {
			continue
		}
		s.pressureBar = s.forceN / c.AreaCM2 / 10
		bar := 2.0 * frictionBar
		if s.valve.spool > 0 {
			bar = s.pressureBar + frictionBar
			s.pressureBar = max(s.pressureBar, s.valve.pressureBar)
		}
		s.valve.resist(bar, s.strokeM, 0, c.StrokeM)
	}
}

func (c *chassis) move(dt float64) {
	for _, s := range c.supports {
		if s.valve != nil {
			s.strokeM = clamp(s.strokeM+s.valve.speed()*c.SpeedMS*dt, 0, c.StrokeM)
		}
	}
	c.settle(dt)
	c.tilt()
}

// settle takes one damped, implicit step towards the balance of forces and moments.
func (c *chassis) settle(dt float64) {
	const dampingS, tippedOver = 0.1, 0.7
	unbalanced := [3]float64{-c.model.cfg.MassKG * gravity}
	if b := c.model.boom; b != nil {
		right, ahead := math.Sincos(radians(b.slew.position))
		unbalanced[0] -= (b.MassKG + b.loadKG) * gravity
		unbalanced[1], unbalanced[2] = -b.momentKGM*gravity*ahead, -b.momentKGM*gravity*right
	}
	var resistance [3][3]float64
	for i := range resistance {
		resistance[i][i] = c.stiffness * dampingS / dt
	}
	c.onTracks = false
	for _, s := range c.supports {
		arm, depthM := [3]float64{1, s.aheadM, s.rightM}, 0.0
		if s.valve != nil {
			depthM = s.strokeM - c.ClearanceM - s.hollowM
		}
		s.forceN = c.stiffness * max(0, depthM-dot(arm, c.pose))
		if s.forceN == 0 {
			continue
		}
		c.onTracks = c.onTracks || s.valve == nil
		for i := range arm {
			unbalanced[i] += s.forceN * arm[i]
			for j := range arm {
				resistance[i][j] += c.stiffness * arm[i] * arm[j]
			}
		}
	}
	for i, change := range solve(resistance, unbalanced) {
		c.pose[i] += change
	}
	c.pose[1], c.pose[2] = clamp(c.pose[1], -tippedOver, tippedOver), clamp(c.pose[2], -tippedOver, tippedOver)
}

// tilt adds the ground's slope. Roll is positive with the left side high, pitch with the front high.
func (c *chassis) tilt() {
	ground := c.model.ground
	right, ahead := math.Sincos(radians(ground.UphillDeg - c.headingDeg))
	c.pitchDeg = ground.SlopeDeg*ahead + degrees(math.Atan(c.pose[1]))
	c.rollDeg = -ground.SlopeDeg*right - degrees(math.Atan(c.pose[2]))
}

func dot(a, b [3]float64) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func cross(a, b [3]float64) [3]float64 {
	return [3]float64{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// solve is Cramer's rule for a symmetric matrix.
func solve(m [3][3]float64, v [3]float64) [3]float64 {
	a, b, c := cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])
	determinant := dot(m[0], a)
	return [3]float64{dot(v, a) / determinant, dot(v, b) / determinant, dot(v, c) / determinant}
}
