package modes

import (
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/suggest"
	"manifold/services/controller/loop"
)

// Config holds the modes that a machine has.
type Config struct {
	Travel       *Travel       `yaml:"travel" doc:"Driving on tracks or wheels."`
	March        *March        `yaml:"march" doc:"Fast travel with an automatic gear, a speed limit and a heading hold."`
	Reverse      *Reverse      `yaml:"reverse" doc:"Travel whose channels a switch remaps."`
	Outriggers   *Outriggers   `yaml:"outriggers" doc:"Setting, levelling and stowing the legs."`
	Rail         *Rail         `yaml:"rail" doc:"Travel on rails, with several circuits in step."`
	Tool         *Tool         `yaml:"tool" doc:"A hand tool."`
	Boom         *Boom         `yaml:"boom" doc:"The boom, by joint or by its tip."`
	HighPower    *HighPower    `yaml:"high_power" doc:"A hammer or shears."`
	ConstantFlow *ConstantFlow `yaml:"constant_flow" doc:"An attachment that needs a steady flow."`
}

// Common holds the keys that every mode takes.
type Common struct {
	Axes            config.Named[[]string] `yaml:"axes" required:"true" doc:"The input of each control, or a list with one for each source. A minus in front inverts it."`
	DeadBandPercent float64                `yaml:"dead_band_percent" default:"5" min:"0" max:"50" doc:"A control within this of its centre is at neutral."`
	Sensitivity     float64                `yaml:"sensitivity" default:"1" min:"0.25" max:"4" doc:"Under 1 is gentler near neutral, over 1 is sharper."`
	TopSpeedPercent float64                `yaml:"top_speed_percent" default:"100" min:"1" max:"100" doc:"The demand at a control's end."`
	Ramp            time.Duration          `yaml:"ramp" min:"0s" max:"10s" doc:"Least time for a control to act from 0 to 100 %, and back."`
	Select          []string               `yaml:"select" doc:"Buttons that choose this mode."`
	With            []string               `yaml:"with" doc:"Modes that run beside this one."`
	Priority        int                    `yaml:"priority" min:"0" max:"100" doc:"The higher mode wins a shared actuator, and when two are selected at once."`
}

// Checker takes a mode's settings, and learns from them what the mode uses.
// A mode cannot work without any of its sensors.
type Checker interface {
	loop.Checker
	Switch(name string, bindings []string)
}

// Entry is one mode of a machine.
type Entry struct {
	Name string
	*Common
	Check func(Checker)
	New   func() Mode
}

// Entries lists the modes that the file has, in a fixed order.
func (c *Config) Entries() (list []Entry) {
	if m := c.Travel; m != nil {
		list = append(list, Entry{"travel", &m.Common, m.check, func() Mode { return newTravel(m) }})
	}
	if m := c.March; m != nil {
		list = append(list, Entry{"march", &m.Common, m.check, func() Mode { return &march{travel: newTravel(&m.Travel), cfg: m} }})
	}
	if m := c.Reverse; m != nil {
		list = append(list, Entry{"reverse", &m.Common, m.check, func() Mode { return &reverse{travel: newTravel(&m.Travel), cfg: m} }})
	}
	if m := c.Outriggers; m != nil {
		list = append(list, Entry{"outriggers", &m.Common, m.check, func() Mode { return newOutriggers(m) }})
	}
	if m := c.Rail; m != nil {
		list = append(list, Entry{"rail", &m.Common, m.check, func() Mode { return &rail{cfg: m, demands: make([]float64, len(m.Circuits))} }})
	}
	if m := c.Tool; m != nil {
		list = append(list, Entry{"tool", &m.Common, m.check, func() Mode { return &tool{cfg: m} }})
	}
	if m := c.Boom; m != nil {
		list = append(list, Entry{"boom", &m.Common, m.check, func() Mode { return newBoom(m) }})
	}
	if m := c.HighPower; m != nil {
		list = append(list, Entry{"high_power", &m.Common, m.check, func() Mode { return &highPower{cfg: m} }})
	}
	if m := c.ConstantFlow; m != nil {
		list = append(list, Entry{"constant_flow", &m.Common, m.check, func() Mode { return &constantFlow{cfg: m} }})
	}
	return list
}

func (c *Common) checkAxes(check Checker, known ...string) {
	for i := range c.Axes {
		if name := &c.Axes[i].Name; !slices.Contains(known, *name) {
			check.Errorf(name, "this mode has no axis %q; %s", *name, suggest.Cure(*name, known))
		}
	}
}

func (c *Common) hasAxis(name string) bool { return c.Axes.Get(name) != nil }

// checkLimited checks an optional sensor and the limit that goes with it.
func checkLimited(check Checker, input *string, limit *float64, inputKey, limitKey string) {
	switch {
	case *input != "" && *limit == 0:
		check.Errorf(input, "%s does nothing alone; add %s", inputKey, limitKey)
	case *input == "" && *limit != 0:
		check.Errorf(limit, "%s needs a sensor; add %s", limitKey, inputKey)
	case *input != "":
		check.Sensor(input)
	}
}
