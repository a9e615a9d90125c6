package engine

import (
	"time"

	"manifold/services/controller/loop"
)

// Config is the controller's engine section.
type Config struct {
	Block        string  `yaml:"block" required:"true" doc:"The PUD AD or PUD DVS block."`
	Running      string  `yaml:"running" required:"true" doc:"Input that shows it running: the speed of a diesel, the state of a motor."`
	RunningAbove float64 `yaml:"running_above" default:"0.5" doc:"It runs while that input is above this. For a diesel, a speed that the starter cannot reach."`
	HoldStart    bool    `yaml:"hold_start" doc:"Keep the start bit on while it runs, for a block that does not latch it."`

	ReleaseTime time.Duration `yaml:"release_time" default:"500ms" min:"50ms" max:"1m" doc:"Time between releasing the stop and starting."`
	CrankLimit  time.Duration `yaml:"crank_limit" default:"10s" min:"100ms" max:"1m" doc:"The longest that one try lasts."`
	Pause       time.Duration `yaml:"pause" default:"15s" min:"0s" max:"1h" doc:"Rest after a try that failed or was broken off."`
	Tries       int           `yaml:"tries" default:"3" min:"1" max:"20" doc:"Failed tries in a row before the long pause."`
	LongPause   time.Duration `yaml:"long_pause" default:"2m" min:"0s" max:"1h" doc:"Rest after that many, for the starter to cool."`
	StopLimit   time.Duration `yaml:"stop_limit" default:"5s" min:"100ms" max:"1m" doc:"If it still runs this long after a stop, the emergency-stop bit is set."`

	StartNeeds []Need `yaml:"start_needs" doc:"Readings that must be in range for a start."`
}

// Need is a condition for starting.
type Need struct {
	Input string   `yaml:"input" required:"true" doc:"The reading. While it is missing a start is refused."`
	Above *float64 `yaml:"above" doc:"It must be above this."`
	Below *float64 `yaml:"below" doc:"It must be below this."`
	Cure  string   `yaml:"cure" default:"bring the reading into range" doc:"What a refusal tells the operator to do."`
}

// outputs names the block's three command bits.
func (c *Config) outputs() (release, start, emergency string) {
	return c.Block + ".release", c.Block + ".start", c.Block + ".emergency_stop"
}

// Check reports every mistake in the section.
func (c *Config) Check(check loop.Checker) {
	// The checker finds a line by a field's address, so each bit's name takes its turn in the field.
	block := c.Block
	release, start, emergency := c.outputs()
	for _, c.Block = range []string{release, start, emergency} {
		check.Output(&c.Block)
	}
	c.Block = block

	check.Input(&c.Running)
	if c.LongPause < c.Pause {
		check.Errorf(&c.LongPause, "the long pause is shorter than the pause of %v; make it at least as long", c.Pause)
	}
	for i := range c.StartNeeds {
		need := &c.StartNeeds[i]
		check.Sensor(&need.Input)
		if need.Above == nil && need.Below == nil {
			check.Errorf(need, "this asks nothing of the reading; add above or below")
		} else if need.Above != nil && need.Below != nil && *need.Above >= *need.Below {
			check.Errorf(need, "no reading is both above and below these; make above less than below")
		}
	}
}
