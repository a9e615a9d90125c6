package modes

import (
	"slices"
	"time"

	"manifold/internal/suggest"
)

// Outriggers has an axis for each leg's actuator, and all, level and stow.
type Outriggers struct {
	Common                 `yaml:",inline"`
	Legs                   []Leg      `yaml:"legs" required:"true" doc:"The legs."`
	Sequence               [][]string `yaml:"sequence" doc:"Groups of legs in the order of lowering; all at once by default."`
	Roll                   string     `yaml:"roll" doc:"Input with the roll in degrees, positive with the left side high."`
	Pitch                  string     `yaml:"pitch" doc:"Input with the pitch in degrees, positive with the front high."`
	ToleranceDeg           float64    `yaml:"tolerance_deg" default:"0.15" min:"0.02" max:"5" doc:"Levelling ends within this."`
	LevelGainPercentPerDeg float64    `yaml:"level_gain_percent_per_deg" default:"40" min:"1" max:"500" doc:"Leg speed for each degree of tilt."`
}

// Leg is one outrigger. Its actuator's forward coil extends it.
type Leg struct {
	Actuator   string  `yaml:"actuator" required:"true" doc:"Its valve."`
	Corner     string  `yaml:"corner" required:"true" enum:"front_left,front_right,rear_left,rear_right" doc:"Where it stands."`
	Pressure   string  `yaml:"pressure" required:"true" doc:"Input with its pressure in bar."`
	ContactBar float64 `yaml:"contact_bar" required:"true" min:"0.1" doc:"The foot bears load from this pressure."`
	Position   string  `yaml:"position" required:"true" doc:"Input with its extension in metres."`
	MinM       float64 `yaml:"min_m" doc:"Extension when stowed."`
	MaxM       float64 `yaml:"max_m" required:"true" doc:"The longest extension allowed."`
}

func (c *Outriggers) check(check Checker) {
	var legs, corners []string
	for i := range c.Legs {
		leg := &c.Legs[i]
		check.Actuator(&leg.Actuator)
		check.Sensor(&leg.Pressure)
		check.Sensor(&leg.Position)
		if slices.Contains(legs, leg.Actuator) || slices.Contains(corners, leg.Corner) {
			check.Errorf(leg, "an earlier leg has this actuator or corner; give each its own")
		}
		if leg.MaxM <= leg.MinM+2*strokeMarginM {
			check.Errorf(&leg.MaxM, "the leg has no stroke; put max_m well over min_m")
		}
		legs, corners = append(legs, leg.Actuator), append(corners, leg.Corner)
	}
	c.checkAxes(check, slices.Concat(legs, []string{axisAll, axisLevel, axisStow})...)
	if c.hasAxis(axisLevel) && (c.Roll == "" || c.Pitch == "" || len(legs) != 4) {
		check.Errorf(&c.Axes, "levelling needs roll, pitch and four legs; add them or remove the level axis")
	}
	for _, tilt := range []*string{&c.Roll, &c.Pitch} {
		if *tilt != "" {
			check.Sensor(tilt)
		}
	}
	for _, group := range c.Sequence {
		for i, name := range group {
			if at := slices.Index(legs, name); at >= 0 {
				legs = slices.Delete(legs, at, at+1)
			} else {
				check.Errorf(&group[i], "%q is no leg, or is listed twice; %s", name, suggest.Cure(name, legs))
			}
		}
	}
	if len(c.Sequence) > 0 && len(legs) > 0 {
		check.Errorf(&c.Sequence, "%s would never move; add it to a group", legs[0])
	}
}

// Tool is a hand tool, on the axis run.
type Tool struct {
	Common     `yaml:",inline"`
	Actuator   string        `yaml:"actuator" required:"true" doc:"Its valve or drive."`
	FixedPower bool          `yaml:"fixed_power" doc:"Any deflection gives top_speed_percent."`
	SoftStart  time.Duration `yaml:"soft_start" min:"0s" max:"1m" doc:"Time to rise to full power."`
	Pulse      *Pulse        `yaml:"pulse" doc:"Runs in pulses; without it the tool runs continuously."`
	Pressure   string        `yaml:"pressure" doc:"Input with its pressure in bar."`
	MaxBar     float64       `yaml:"max_bar" min:"0.1" doc:"Cuts off over this pressure."`
	Current    string        `yaml:"current" doc:"Input with its current in amperes."`
	MaxA       float64       `yaml:"max_a" min:"0.1" doc:"Cuts off over this current."`
}

// Pulse is a tool's rhythm.
type Pulse struct {
	On  time.Duration `yaml:"on" required:"true" min:"40ms" max:"1m" doc:"Length of a pulse."`
	Off time.Duration `yaml:"off" required:"true" min:"40ms" max:"1m" doc:"Pause between pulses."`
}

func (c *Tool) check(check Checker) {
	c.checkAxes(check, axisRun)
	check.Actuator(&c.Actuator)
	checkLimited(check, &c.Pressure, &c.MaxBar, "pressure", "max_bar")
	checkLimited(check, &c.Current, &c.MaxA, "current", "max_a")
}

// HighPower is a hammer or shears, on the axis run.
type HighPower struct {
	Common          `yaml:",inline"`
	Actuator        string  `yaml:"actuator" required:"true" doc:"Its valve."`
	Pressure        string  `yaml:"pressure" required:"true" doc:"Input with its pressure in bar."`
	WorkingBar      float64 `yaml:"working_bar" required:"true" min:"1" doc:"Flow backs off over this pressure."`
	PeakBar         float64 `yaml:"peak_bar" required:"true" min:"1" doc:"Cuts off over this pressure."`
	BlowsPerMin     float64 `yaml:"blows_per_min" min:"1" doc:"A hammer's blow rate."`
	FullBlowsPerMin float64 `yaml:"full_blows_per_min" min:"1" doc:"Its blow rate at 100 %."`
	Adapt           bool    `yaml:"adapt" doc:"Strikes faster in material that keeps the pressure under working_bar."`
}

func (c *HighPower) check(check Checker) {
	c.checkAxes(check, axisRun)
	check.Actuator(&c.Actuator)
	check.Sensor(&c.Pressure)
	if c.PeakBar <= c.WorkingBar {
		check.Errorf(&c.PeakBar, "it would cut off before it works; put peak_bar over working_bar")
	}
	if c.BlowsPerMin > c.FullBlowsPerMin {
		check.Errorf(&c.BlowsPerMin, "the hammer cannot reach this rate; set full_blows_per_min to its rate at 100 %%, and keep under that")
	}
}

// ConstantFlow is a mixer or a cutter, on the axis run.
type ConstantFlow struct {
	Common           `yaml:",inline"`
	Actuator         string        `yaml:"actuator" required:"true" doc:"Its valve."`
	Flow             string        `yaml:"flow" required:"true" doc:"Input with the measured flow in litres a minute."`
	TargetLPM        float64       `yaml:"target_lpm" required:"true" min:"0.1" doc:"The flow to hold."`
	FullFlowLPM      float64       `yaml:"full_flow_lpm" required:"true" min:"0.1" doc:"The flow at 100 %."`
	TolerancePercent float64       `yaml:"tolerance_percent" default:"3" min:"0.1" max:"50" doc:"The allowed deviation."`
	Response         time.Duration `yaml:"response" default:"400ms" min:"50ms" max:"1m" doc:"Time constant of the regulator."`
}

func (c *ConstantFlow) check(check Checker) {
	c.checkAxes(check, axisRun)
	check.Actuator(&c.Actuator)
	check.Sensor(&c.Flow)
	if c.TargetLPM > c.FullFlowLPM {
		check.Errorf(&c.TargetLPM, "the valve cannot pass this flow; keep it under full_flow_lpm")
	}
}
