package plant

import "time"

// OilConfig is the hydraulic oil as one well-stirred mass.
type OilConfig struct {
	CapacityKJPerC float64        `yaml:"capacity_kj_per_c" required:"true" min:"1" doc:"Heat that warms the oil and its steel by a degree."`
	StartC         float64        `yaml:"start_c" default:"35" min:"-60" max:"127" doc:"Its temperature at the start."`
	PassiveKWPerC  float64        `yaml:"passive_kw_per_c" default:"0.05" min:"0" doc:"Heat lost with no fan, for each degree above the air."`
	WorkToHeat     float64        `yaml:"work_to_heat" default:"0.25" min:"0" max:"1" doc:"Part of the mechanisms' power that comes back as heat. All other losses do."`
	Coolers        []CoolerConfig `yaml:"coolers" doc:"The oil coolers."`
}

// CoolerConfig is a radiator with a fan.
type CoolerConfig struct {
	Fan    string  `yaml:"fan" required:"true" doc:"The fan's output."`
	Valve  string  `yaml:"valve" doc:"Output that must be on for oil to pass through."`
	KWPerC float64 `yaml:"kw_per_c" required:"true" min:"0" doc:"Heat taken at full speed, for each degree above the air."`
}

type cooler struct {
	CoolerConfig
	fan, valve *float64
	speed      float64
}

type oil struct {
	OilConfig
	coolers []cooler

	temperatureC, extraHeatKW, coolerShare, levelPercent float64 // knobs
	heatKW, fanPercent                                   float64
}

func newOil(m *Model) *oil {
	o := &oil{OilConfig: m.cfg.Oil, temperatureC: m.cfg.Oil.StartC, coolerShare: 1, levelPercent: 80}
	for _, c := range o.Coolers {
		o.coolers = append(o.coolers, cooler{CoolerConfig: c, fan: m.wire(c.Fan), valve: m.wire(c.Valve)})
	}
	m.quantities["oil.heat_kw"] = &o.heatKW
	m.quantities["oil.fans_percent"] = &o.fanPercent
	m.offer("oil.temperature_c", &o.temperatureC, -60, 127)
	m.offer("oil.extra_heat_kw", &o.extraHeatKW, 0, 1000)
	m.offer("oil.cooler_strength", &o.coolerShare, 0, 1)
	m.offer("oil.level_percent", &o.levelPercent, 0, 100)
	return o
}

func (o *oil) warm(dt, shaftKW, usefulKW, airC float64) {
	kwPerC := o.PassiveKWPerC
	o.fanPercent = 0
	for i := range o.coolers {
		c := &o.coolers[i]
		c.speed = follow(c.speed, *c.fan/100, dt, time.Second)
		o.fanPercent += *c.fan / float64(len(o.coolers))
		if c.Valve == "" || *c.valve > 0 {
			kwPerC += c.KWPerC * c.speed * o.coolerShare
		}
	}
	o.heatKW = max(0, shaftKW-usefulKW*(1-o.WorkToHeat)) + o.extraHeatKW
	o.temperatureC += (o.heatKW - kwPerC*(o.temperatureC-airC)) / o.CapacityKJPerC * dt
}
