package plant

import (
	"math"
	"time"
)

// TracksConfig is a pair of tracks on two-speed motors.
type TracksConfig struct {
	Left       string  `yaml:"left" required:"true" doc:"The left track's valve."`
	Right      string  `yaml:"right" required:"true" doc:"The right track's valve."`
	SpeedKMH   float64 `yaml:"speed_km_h" required:"true" min:"0.1" doc:"Speed at full flow in low gear."`
	GaugeM     float64 `yaml:"gauge_m" required:"true" min:"0.3" doc:"Distance between the tracks."`
	RollingBar float64 `yaml:"rolling_bar" default:"60" min:"0" doc:"Pressure on level ground in low gear."`
	HighGear   string  `yaml:"high_gear" doc:"The output that shifts to high gear."`
	GearRatio  float64 `yaml:"gear_ratio" default:"2" min:"1" doc:"High gear multiplies speed and pressure by this."`
	Pull       float64 `yaml:"pull_percent" min:"-50" max:"50" doc:"How much slower the right track is; negative for the left."`
}

type tracks struct {
	TracksConfig
	chassis     *chassis
	left, right *valve
	highGear    *float64

	gear, speedKMH, pressureBar, northM, eastM float64
}

func newTracks(m *Model) *tracks {
	cfg := *m.cfg.Tracks
	t := &tracks{TracksConfig: cfg, chassis: m.chassis, left: m.valves[cfg.Left], right: m.valves[cfg.Right], highGear: m.wire(cfg.HighGear), gear: 1}
	t.left.strength, t.right.strength = 1+min(0, cfg.Pull)/100, 1-max(0, cfg.Pull)/100
	m.quantities["tracks.speed_km_h"] = &t.speedKMH
	m.quantities["tracks.pressure_bar"] = &t.pressureBar
	m.quantities["tracks.gear"] = &t.gear
	m.quantities["tracks.north_m"] = &t.northM
	m.quantities["tracks.east_m"] = &t.eastM
	return t
}

func (t *tracks) load() {
	const rollingResistance, brakingShare = 0.15, 0.3
	grade := math.Sin(radians(t.chassis.pitchDeg)) / rollingResistance
	skid := math.Abs(t.left.spool-t.right.spool) / 2
	for _, v := range []*valve{t.left, t.right} {
		// Downhill the counterbalance valves brake, and they need some pressure too.
		effort := max(brakingShare, 1+grade*math.Copysign(1, v.spool)) + skid
		v.loadBar = t.RollingBar * effort * t.gear * v.loadFactor
	}
}

func (t *tracks) move(dt float64) {
	const slip = 1.4 // a skidding turn is wider than the gauge alone would make it
	t.gear = follow(t.gear, 1+(t.GearRatio-1)**t.highGear/100, dt, 200*time.Millisecond)
	topMS := t.SpeedKMH / 3.6 * t.gear
	if !t.chassis.onTracks {
		topMS = 0
	}
	leftMS, rightMS := t.left.speed()*topMS, t.right.speed()*topMS
	speedMS := (leftMS + rightMS) / 2
	t.speedKMH, t.pressureBar = speedMS*3.6, max(t.left.pressureBar, t.right.pressureBar)
	t.chassis.yawDegS = degrees((leftMS - rightMS) / (t.GaugeM * slip))
	t.chassis.headingDeg += t.chassis.yawDegS * dt
	east, north := math.Sincos(radians(t.chassis.headingDeg))
	t.northM += speedMS * north * dt
	t.eastM += speedMS * east * dt
}
