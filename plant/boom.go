package plant

import "math"

// BoomConfig is a telescopic boom on a slewing ring.
type BoomConfig struct {
	Lift  JointConfig `yaml:"lift" required:"true" doc:"Degrees above the horizontal."`
	Reach JointConfig `yaml:"reach" required:"true" doc:"Metres of extension."`
	Slew  JointConfig `yaml:"slew" required:"true" doc:"Degrees clockwise from ahead."`

	PivotHeightM float64 `yaml:"pivot_height_m" required:"true" doc:"The pivot's height above the tracks' soles."`
	PivotOffsetM float64 `yaml:"pivot_offset_m" doc:"The pivot's distance from the slewing axis."`
	LengthM      float64 `yaml:"length_m" required:"true" min:"0.5" doc:"The boom's length when retracted."`
	MassKG       float64 `yaml:"mass_kg" required:"true" min:"0" doc:"Its own mass."`
	LoadKG       float64 `yaml:"load_kg" min:"0" doc:"The mass at its tip."`
	BarPerTonneM float64 `yaml:"bar_per_tonne_m" required:"true" min:"0" doc:"The lift cylinder's pressure for each tonne-metre."`
}

// JointConfig is one of the boom's three movements, in its own unit.
type JointConfig struct {
	Valve          string  `yaml:"valve" required:"true" doc:"Its valve."`
	Min            float64 `yaml:"min" required:"true" doc:"The lower end stop."`
	Max            float64 `yaml:"max" required:"true" doc:"The upper end stop."`
	Start          float64 `yaml:"start" doc:"Where it stands at first."`
	Speed          float64 `yaml:"speed" required:"true" min:"0" doc:"Its speed at full flow, a second."`
	ReverseRatio   float64 `yaml:"reverse_ratio" default:"1" min:"0.1" max:"10" doc:"How much faster it goes back, on the piston's smaller side."`
	LinkagePercent float64 `yaml:"linkage_percent" min:"-50" max:"50" doc:"The linkage makes it this much faster at max, and as much slower at min."`
}

func (b *BoomConfig) joints() []*JointConfig { return []*JointConfig{&b.Lift, &b.Reach, &b.Slew} }

type joint struct {
	JointConfig
	valve    *valve
	position float64
}

func (j *joint) resist(bar float64) { j.valve.resist(bar, j.position, j.Min, j.Max) }

func (j *joint) move(dt float64) {
	speed := j.valve.speed() * j.Speed * (1 + j.LinkagePercent/100*(2*(j.position-j.Min)/(j.Max-j.Min)-1))
	if speed < 0 {
		speed *= j.ReverseRatio
	}
	j.position = clamp(j.position+speed*dt, j.Min, j.Max)
}

type boom struct {
	BoomConfig
	lift, reach, slew joint
	loadKG            float64

	momentKGM, cylinderBar, radiusM, xM, yM, zM float64
}

func newBoom(m *Model) *boom {
	cfg := *m.cfg.Boom
	at := func(j JointConfig) joint { return joint{j, m.valves[j.Valve], j.Start} }
	b := &boom{BoomConfig: cfg, lift: at(cfg.Lift), reach: at(cfg.Reach), slew: at(cfg.Slew), loadKG: cfg.LoadKG}
	m.offer("boom.lift_deg", &b.lift.position, cfg.Lift.Min, cfg.Lift.Max)
	m.offer("boom.reach_m", &b.reach.position, cfg.Reach.Min, cfg.Reach.Max)
	m.offer("boom.slew_deg", &b.slew.position, cfg.Slew.Min, cfg.Slew.Max)
	m.offer("boom.load_kg", &b.loadKG, 0, 20_000)
	m.quantities["boom.cylinder_bar"] = &b.cylinderBar
	m.quantities["boom.radius_m"] = &b.radiusM
	m.quantities["boom.x_m"] = &b.xM
	m.quantities["boom.y_m"] = &b.yM
	m.quantities["boom.z_m"] = &b.zM
	b.place()
	return b
}

func (b *boom) load() {
	const frictionBar, counterbalanceBar = 15, 35
	if b.lift.valve.spool > 0 {
		b.lift.resist(b.cylinderBar + frictionBar)
	} else {
		b.lift.resist(counterbalanceBar)
	}
	b.reach.resist(2*frictionBar + b.cylinderBar/4)
	b.slew.resist(2*frictionBar + b.cylinderBar/8)
}

func (b *boom) move(dt float64) {
	b.lift.move(dt)
	b.reach.move(dt)
	b.slew.move(dt)
	b.place()
}

// place finds the tip: x ahead, y to the right, z up.
func (b *boom) place() {
	up, out := math.Sincos(radians(b.lift.position))
	right, ahead := math.Sincos(radians(b.slew.position))
	lengthM := b.LengthM + b.reach.position
	b.radiusM = b.PivotOffsetM + lengthM*out
	b.xM, b.yM, b.zM = b.radiusM*ahead, b.radiusM*right, b.PivotHeightM+lengthM*up

	aboutPivotKGM := (b.MassKG/2 + b.loadKG) * lengthM * out
	b.cylinderBar = aboutPivotKGM / 1000 * b.BarPerTonneM
	b.momentKGM = aboutPivotKGM + (b.MassKG+b.loadKG)*b.PivotOffsetM
}
