package pumps

import (
	"time"

	"manifold/internal/config"
	"manifold/services/controller/loop"
)

// Config is the controller's pumps section.
type Config struct {
	PowerLimitKW        float64 `yaml:"power_limit_kw" min:"0" doc:"Most shaft power that all pumps may draw together. 0 is no limit."`
	PowerReservePercent float64 `yaml:"power_reserve_percent" default:"8" min:"0" max:"50" doc:"Part of the limit left unused, for errors of the map and the sensors."`
	PowerSharing        string  `yaml:"power_sharing" default:"priority" enum:"priority,proportional" doc:"When power is short: serve consumers by priority, or slow all alike."`

	Recovery time.Duration      `yaml:"recovery" default:"500ms" min:"0s" max:"1m" doc:"How gently flow comes back after a pressure peak or a limit. It is cut at once."`
	Units    config.Named[Pump] `yaml:"units" required:"true" doc:"The pumps, by name."`
}

// Pump is one pump and what it feeds.
type Pump struct {
	Output     string     `yaml:"output" required:"true" doc:"The proportional output that strokes it."`
	Map        []MapPoint `yaml:"map" required:"true" doc:"Measured flow against duty at rated speed, rising, from the last duty that gives no flow."`
	NominalLPM float64    `yaml:"nominal_lpm" min:"0" doc:"Flow at a 100 % command. Only a consumer with first claim gets the rest of the map. Default: the map's top."`

	Delivery       string  `yaml:"delivery" default:"on_demand" enum:"on_demand,fixed" doc:"Follow the consumers' demand, or deliver the commanded flow whenever armed."`
	Command        string  `yaml:"command" doc:"Input of 0 to 100 % that sets the most flow, in place of command_percent."`
	CommandPercent float64 `yaml:"command_percent" default:"100" min:"0" max:"100" doc:"The most flow, as a part of nominal."`
	MarginPercent  float64 `yaml:"margin_percent" default:"5" min:"0" max:"50" doc:"Flow on top of the demand, so that no valve starves."`
	StandbyLPM     float64 `yaml:"standby_lpm" min:"0" doc:"Least flow while armed."`

	Pressure   string  `yaml:"pressure" doc:"Input with the outlet pressure in bar. The power limit needs it."`
	Efficiency float64 `yaml:"efficiency" default:"0.88" min:"0.1" max:"1" doc:"Hydraulic power out over shaft power in."`
	Speed      string  `yaml:"speed" doc:"Input with the shaft's speed, when that varies."`
	RatedRPM   float64 `yaml:"rated_rpm" min:"0" doc:"The speed at which the map was measured."`

	Limits    []Limit                `yaml:"limits" doc:"Pressures, currents and temperatures that hold the pump back."`
	Consumers config.Named[Consumer] `yaml:"consumers" required:"true" doc:"The actuators that it feeds."`
}

// MapPoint is one row of a calibration map.
type MapPoint struct {
	DutyPercent float64 `yaml:"duty_percent" required:"true" min:"0" max:"100" doc:"Duty of the output."`
	FlowLPM     float64 `yaml:"flow_lpm" required:"true" min:"0" doc:"The flow that it gives."`
}

// Limit takes a pump's flow down to nothing as a reading rises.
type Limit struct {
	Input     string  `yaml:"input" required:"true" doc:"The reading. While it is missing the pump gives nothing."`
	SlowAbove float64 `yaml:"slow_above" required:"true" doc:"Flow starts to fall here."`
	StopAbove float64 `yaml:"stop_above" required:"true" doc:"No flow is left here."`
}

// Consumer is an actuator's claim on a pump.
type Consumer struct {
	FlowLPM  float64 `yaml:"flow_lpm" required:"true" min:"0.1" doc:"What it takes at 100 % demand."`
	Priority int     `yaml:"priority" min:"-100" max:"100" doc:"Higher is served first. Equals slow down together, even on different pumps."`
}

// Check reports every mistake in the section.
func (c *Config) Check(check loop.Checker) {
	fedBy := map[string]string{}
	for i := range c.Units {
		name, p := &c.Units[i].Name, &c.Units[i].Value
		p.check(check)
		p.checkMap(check)
		if c.PowerLimitKW > 0 && p.Pressure == "" {
			check.Errorf(name, "the power limit cannot be kept without this pump's pressure; add pressure, or remove power_limit_kw")
		}
		for j := range p.Consumers {
			actuator := &p.Consumers[j].Name
			check.Actuator(actuator)
			if first, taken := fedBy[*actuator]; taken {
				check.Errorf(actuator, "%s is already fed by pump %s; list it once", *actuator, first)
			}
			fedBy[*actuator] = *name
		}
	}
}

func (p *Pump) check(check loop.Checker) {
	check.Valve(&p.Output)
	if loop.IsDiscrete(p.Output) {
		check.Errorf(&p.Output, "a pump needs a duty, and %s is only on or off; use an ao output", p.Output)
	}
	for _, input := range []*string{&p.Command, &p.Pressure, &p.Speed} {
		if *input != "" {
			check.Sensor(input)
		}
	}
	if (p.Speed == "") != (p.RatedRPM == 0) {
		check.Errorf(&p.RatedRPM, "speed and rated_rpm go together; give both or neither")
	}
	for i := range p.Limits {
		limit := &p.Limits[i]
		check.Sensor(&limit.Input)
		if limit.SlowAbove >= limit.StopAbove {
			check.Errorf(&limit.SlowAbove, "slow_above is not under stop_above; leave a band in which the flow can fall")
		}
	}
}

func (p *Pump) checkMap(check loop.Checker) {
	if len(p.Map) < 2 {
		check.Errorf(&p.Map, "a map needs two rows or more; give the last duty with no flow, and the duty at full flow")
		return
	}
	if p.Map[0].FlowLPM != 0 {
		check.Errorf(&p.Map[0], "the map does not start at no flow; begin with the last duty that gives flow_lpm: 0")
	}
	for i := 1; i < len(p.Map); i++ {
		if p.Map[i].DutyPercent <= p.Map[i-1].DutyPercent || p.Map[i].FlowLPM <= p.Map[i-1].FlowLPM {
			check.Errorf(&p.Map[i], "this row does not rise from the one before; sort the rows, and drop those that add no flow")
		}
	}
	if p.NominalLPM > p.topLPM() {
		check.Errorf(&p.NominalLPM, "the map ends at %g L/min; lower nominal_lpm or extend the map", p.topLPM())
	}
}

func (p *Pump) topLPM() float64 { return p.Map[len(p.Map)-1].FlowLPM }

// dutyFor reads the map backwards.
func (p *Pump) dutyFor(flowLPM float64) float64 {
	if flowLPM <= 0 {
		return 0
	}
	for i := 1; i < len(p.Map); i++ {
		if low, high := p.Map[i-1], p.Map[i]; flowLPM <= high.FlowLPM {
			return low.DutyPercent + (high.DutyPercent-low.DutyPercent)*(flowLPM-low.FlowLPM)/(high.FlowLPM-low.FlowLPM)
		}
	}
	return p.Map[len(p.Map)-1].DutyPercent
}
