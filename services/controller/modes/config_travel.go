package modes

import (
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/suggest"
)

// Travel has axes that are named after actuators, or are drive and steer.
type Travel struct {
	Common `yaml:",inline"`
	Left   string `yaml:"left" default:"left_track" doc:"The actuator of the left track."`
	Right  string `yaml:"right" default:"right_track" doc:"The actuator of the right track."`
}

func (c *Travel) check(check Checker) {
	for i := range c.Axes {
		switch name := &c.Axes[i].Name; {
		case *name == axisDrive || *name == axisSteer:
		case c.oneStick() && (*name == c.Left || *name == c.Right):
			check.Errorf(name, "drive and steer already move %s; use two levers or one stick in a mode", *name)
		default:
			check.Actuator(name)
		}
	}
	if c.oneStick() {
		c.checkTracks(check)
	}
}

func (c *Travel) checkTracks(check Checker) {
	for _, track := range []*string{&c.Left, &c.Right} {
		if slices.Contains(c.actuators(), *track) {
			check.Actuator(track)
		} else {
			check.Errorf(track, "no axis moves %s; add one, or name the tracks with left and right", *track)
		}
	}
	if c.Left == c.Right {
		check.Errorf(&c.Right, "left and right are both %s; name two actuators", c.Left)
	}
}

// March is fast travel.
type March struct {
	Travel        `yaml:",inline"`
	SpeedLimitKmH float64      `yaml:"speed_limit_km_h" min:"0.1" doc:"The speed that the mode keeps under."`
	FullSpeedKmH  float64      `yaml:"full_speed_km_h" min:"0.1" doc:"Speed at 100 % in low gear."`
	Speed         string       `yaml:"speed" doc:"Input with the measured speed in km/h."`
	Shift         *Shift       `yaml:"shift" doc:"The automatic change to the fast drive circuit."`
	HeadingHold   *HeadingHold `yaml:"heading_hold" doc:"Keeps the course while the controls ask for a straight line."`
}

// Shift is the automatic gear.
type Shift struct {
	Actuator    string        `yaml:"actuator" required:"true" doc:"The valve that is on in high gear."`
	Ratio       float64       `yaml:"ratio" default:"2" min:"1" max:"10" doc:"How many times faster high gear is."`
	UpPercent   float64       `yaml:"up_percent" default:"70" min:"1" max:"100" doc:"Shifts up with the controls beyond this."`
	DownPercent float64       `yaml:"down_percent" default:"40" min:"0" max:"100" doc:"Shifts down with the controls under this."`
	After       time.Duration `yaml:"after" default:"1s" min:"0s" max:"1m" doc:"How long a shift up must be due."`
	Unless      []Condition   `yaml:"unless" doc:"Any of these keeps low gear."`
}

// HeadingHold steers by a gyro.
type HeadingHold struct {
	Heading           string        `yaml:"heading" required:"true" doc:"Input with the heading in degrees, growing in a right turn."`
	GainPercentPerDeg float64       `yaml:"gain_percent_per_deg" default:"4" min:"0.1" max:"100" doc:"Correction for each degree off course."`
	IntegralTime      time.Duration `yaml:"integral_time" default:"2s" min:"100ms" max:"1m" doc:"How fast a steady pull is learnt."`
	MaxPercent        float64       `yaml:"max_percent" default:"30" min:"1" max:"50" doc:"The largest correction."`
	StraightPercent   float64       `yaml:"straight_percent" default:"5" min:"0" max:"50" doc:"Steering within this counts as straight."`
}

func (c *March) check(check Checker) {
	c.Travel.check(check)
	if !c.oneStick() {
		c.checkTracks(check)
	}
	if c.SpeedLimitKmH > 0 && c.FullSpeedKmH == 0 && c.Speed == "" {
		check.Errorf(&c.SpeedLimitKmH, "the speed is unknown; add full_speed_km_h or a speed input")
	}
	if c.Speed != "" {
		checkLimited(check, &c.Speed, &c.SpeedLimitKmH, "speed", "speed_limit_km_h")
	}
	if s := c.Shift; s != nil {
		check.Actuator(&s.Actuator)
		if s.DownPercent >= s.UpPercent {
			check.Errorf(&s.DownPercent, "the gear would hunt; put down_percent under up_percent")
		}
		for i := range s.Unless {
			s.Unless[i].Check(check)
		}
	}
	if c.HeadingHold != nil {
		check.Sensor(&c.HeadingHold.Heading)
	}
}

// Reverse is travel with a second channel map.
type Reverse struct {
	Travel `yaml:",inline"`
	Switch []string             `yaml:"switch" required:"true" doc:"The switch that reverses the controls."`
	Delay  time.Duration        `yaml:"delay" default:"500ms" min:"0s" max:"10s" doc:"How long the switch must stay before it counts."`
	Map    config.Named[string] `yaml:"map" doc:"While reversed, whose demand each actuator takes; a minus inverts. By default the tracks swap and invert."`
}

func (c *Reverse) check(check Checker) {
	c.Travel.check(check)
	check.Switch(switchReverse, c.Switch)
	if len(c.Map) == 0 {
		if !c.oneStick() {
			c.checkTracks(check)
		}
		c.Map = config.Named[string]{{Name: c.Left, Value: "-" + c.Right}, {Name: c.Right, Value: "-" + c.Left}}
		return
	}
	driven := c.actuators()
	for i := range c.Map {
		for _, field := range []*string{&c.Map[i].Name, &c.Map[i].Value} {
			if name, _ := SplitSign(*field); !slices.Contains(driven, name) {
				check.Errorf(field, "no axis of this mode moves %q; %s", name, suggest.Cure(name, driven))
			}
		}
	}
}

const maxCircuits = 8

// Rail is travel on rails.
type Rail struct {
	Common       `yaml:",inline"`
	Circuits     []Circuit     `yaml:"circuits" required:"true" doc:"The two to eight drives that run in step."`
	Split        string        `yaml:"split" default:"ratio" enum:"ratio,priority" doc:"How a short flow is shared: all give way alike, or main is served first."`
	Main         string        `yaml:"main" doc:"The circuit that is served first."`
	TotalPercent float64       `yaml:"total_percent" min:"1" max:"800" doc:"The sum of demands that the circuits may draw."`
	LoadLimitBar float64       `yaml:"load_limit_bar" min:"1" doc:"All circuits slow down while one is over this."`
	SyncTime     time.Duration `yaml:"sync_time" default:"1s" min:"100ms" max:"1m" doc:"How fast a difference in speed is trimmed away."`
}

// Circuit is one rail drive.
type Circuit struct {
	Actuator string  `yaml:"actuator" required:"true" short:"true" doc:"Its valve."`
	Ratio    float64 `yaml:"ratio" default:"1" min:"0.05" max:"20" doc:"Its share of flow and speed."`
	Speed    string  `yaml:"speed" doc:"Input with its speed, in any unit that the circuits share."`
	Pressure string  `yaml:"pressure" doc:"Input with its pressure in bar."`
}

func (c *Rail) check(check Checker) {
	c.checkAxes(check, axisDrive)
	if len(c.Circuits) < 2 || len(c.Circuits) > maxCircuits {
		check.Errorf(&c.Circuits, "found %d circuits; list 2 to %d", len(c.Circuits), maxCircuits)
	}
	var names []string
	sensed := false
	for i := range c.Circuits {
		circuit := &c.Circuits[i]
		check.Actuator(&circuit.Actuator)
		if slices.Contains(names, circuit.Actuator) {
			check.Errorf(&circuit.Actuator, "%s is listed twice; give each circuit its own actuator", circuit.Actuator)
		}
		names = append(names, circuit.Actuator)
		if (circuit.Speed == "") != (c.Circuits[0].Speed == "") {
			check.Errorf(circuit, "speeds are compared with each other; give every circuit a speed, or none")
		} else if circuit.Speed != "" {
			check.Sensor(&circuit.Speed)
		}
		if circuit.Pressure != "" {
			checkLimited(check, &circuit.Pressure, &c.LoadLimitBar, "pressure", "load_limit_bar")
			sensed = true
		}
	}
	if c.LoadLimitBar > 0 && !sensed {
		check.Errorf(&c.LoadLimitBar, "load_limit_bar needs a sensor; add pressure to a circuit")
	}
	if (c.Split == splitPriority || c.Main != "") && !slices.Contains(names, c.Main) {
		check.Errorf(&c.Main, "main must name one of the circuits; %s", suggest.Cure(c.Main, names))
	}
}
