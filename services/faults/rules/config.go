package rules

import (
	"time"

	"manifold/internal/config"
	"manifold/internal/wiring"
	"manifold/services/faults/vector"
)

// Section is the machine file's faults. The service runs without it, on the presets.
var Section = config.Register[Config]("faults", "What raises each fault bit, and what the machine does about it.")

// Config is the faults section.
type Config struct {
	Rules         config.Named[Rule] `yaml:"rules" doc:"Changes to the built-in rules, by the bit's name."`
	CascadeWindow time.Duration      `yaml:"cascade_window" default:"10s" min:"0s" max:"10m" doc:"Faults that begin this soon after the first belong to its cascade."`
	HistoryMB     int                `yaml:"history_mb" default:"8" min:"1" max:"64" doc:"Size of the history on the disk; the oldest half goes when it is full."`
}

// Rule changes one bit's preset. What it leaves out stays as preset.
type Rule struct {
	Condition `yaml:",inline"`
	Also      []Condition `yaml:"also" doc:"More inputs for this bit, with limits of their own."`
	Enabled   bool        `yaml:"enabled" default:"true" doc:"With false, the bit is not monitored."`
	Flags     bool        `yaml:"flags" default:"true" doc:"With false, the devices' own flags do not raise it."`

	OnDelay  *time.Duration `yaml:"on_delay" min:"0s" max:"1h" doc:"How long the cause must last. A shorter one counts as a glitch."`
	OffDelay *time.Duration `yaml:"off_delay" min:"0s" max:"1h" doc:"How long the cause must be gone."`
	Latch    *bool          `yaml:"latch" doc:"Hold it after the cause has gone, until it is acknowledged."`
	IfLost   string         `yaml:"if_lost" enum:"hold,raise" doc:"While the reading is missing: stay as it is, or be raised."`

	Severity     string   `yaml:"severity" enum:"notice,warning,serious,critical" doc:"Its weight in the health score."`
	Area         string   `yaml:"area" enum:"communication,power,hydraulics,drive,mechanics,equipment,gateway" doc:"The area whose health it lowers."`
	Reaction     string   `yaml:"reaction" enum:"warn,slow,block,stop,stop_engine" doc:"What the controller does while it is raised."`
	SpeedPercent *float64 `yaml:"speed_percent" min:"1" max:"99" doc:"With slow, what every motion is scaled to."`
	Blocks       []string `yaml:"blocks" doc:"With block, the modes and actuators that must not move; lift.forward or lift.reverse, lift+ or lift- for short, is one direction."`

	Horizon   *time.Duration `yaml:"horizon" min:"1s" max:"24h" doc:"For an early warning: raise it when the limit is nearer than this at the present rate."`
	Window    *time.Duration `yaml:"window" min:"9s" max:"1h" doc:"For an early warning: the shortest time over which a rate is measured."`
	MinChange *float64       `yaml:"min_change" min:"0.001" doc:"For an early warning: the least change that is not noise. Two steps of the sensor or more."`

	Meaning   string `yaml:"meaning" doc:"What it means, in English."`
	Cure      string `yaml:"cure" doc:"What to do, in English."`
	MeaningRU string `yaml:"meaning_ru" doc:"What it means, in Russian."`
	CureRU    string `yaml:"cure_ru" doc:"What to do, in Russian."`
}

// Condition says when inputs raise a bit. Each input is a fault of its own.
type Condition struct {
	Input      []string `yaml:"input" short:"true" doc:"Signals or DEVICE.INPUTs. They replace the readings that the preset takes."`
	Above      *float64 `yaml:"above" doc:"Raise it when a reading is above this."`
	Below      *float64 `yaml:"below" doc:"Raise it when a reading is below this."`
	Hysteresis *float64 `yaml:"hysteresis" min:"0" doc:"How far back inside the limit a reading must come."`
	Is         *bool    `yaml:"is" doc:"The state of an on/off input that raises it; on unless given."`
	While      *Gate    `yaml:"while" doc:"The condition counts only while this holds."`
}

// Gate is a second reading that a condition depends on.
type Gate struct {
	Input string   `yaml:"input" required:"true" short:"true" doc:"A signal or DEVICE.INPUT. With no limit, it must be on."`
	Above *float64 `yaml:"above" doc:"It must be above this."`
	Below *float64 `yaml:"below" doc:"It must be below this."`
}

// ConfigOf returns the machine's section, or the defaults.
func ConfigOf(m *config.Machine) *Config {
	if cfg := Section.Of(m); cfg != nil {
		return cfg
	}
	return new(config.Defaults[Config]())
}

// byBit gives every bit a rule; one that the file leaves out changes nothing.
func (c *Config) byBit() (rules [vector.Size]*Rule) {
	unchanged := &Rule{Enabled: true, Flags: true}
	for b := range rules {
		rules[b] = unchanged
	}
	for i := range c.Rules {
		if b, err := vector.Find(c.Rules[i].Name); err == nil {
			rules[b] = &c.Rules[i].Value
		}
	}
	return rules
}

func or[T any](given *T, preset T) T {
	if given != nil {
		return *given
	}
	return preset
}

// NoMachine returns a machine with no devices, whose rules are the presets.
func NoMachine() *config.Machine { return &config.Machine{Catalog: wiring.NewCatalog()} }
