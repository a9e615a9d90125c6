package cooling

import (
	"time"

	"manifold/internal/config"
	"manifold/services/controller/loop"
)

// Config is the controller's cooling section.
type Config struct {
	Circuits config.Named[Circuit] `yaml:"circuits" required:"true" doc:"The cooling circuits, by name."`
	Default  Program               `yaml:"default" doc:"The program of every mode that has none of its own."`
	Programs []Program             `yaml:"programs" doc:"Programs for particular modes."`

	CriticalC  float64       `yaml:"critical_c" default:"75" doc:"From here every algorithm cools in full, until the oil is 5 °C cooler."`
	MinPercent float64       `yaml:"min_percent" default:"25" min:"0" max:"100" doc:"The slowest that a fan turns."`
	LookAhead  time.Duration `yaml:"look_ahead" default:"3m" min:"0s" max:"1h" doc:"How far ahead preventive_1 looks."`
	RunOn      time.Duration `yaml:"run_on" default:"1m" min:"0s" max:"1h" doc:"How long powerful_1 and powerful_2 blow after the need has passed."`
	CapPercent float64       `yaml:"cap_percent" default:"50" min:"1" max:"100" doc:"The fastest that limited turns a fan."`

	Ambient     string  `yaml:"ambient" doc:"Input with the air's temperature, for main."`
	HotAmbientC float64 `yaml:"hot_ambient_c" default:"30" doc:"main acts a degree sooner for each degree of air above this."`
	Supply      string  `yaml:"supply" doc:"Input with the supply voltage, for main."`
	LowSupplyV  float64 `yaml:"low_supply_v" default:"22" doc:"Under this, main turns the fans no faster than cap_percent."`
}

// Circuit is one temperature and the fans that lower it.
type Circuit struct {
	Temperature string   `yaml:"temperature" required:"true" doc:"Input with its temperature. While it is missing the circuit cools in full."`
	Fans        []string `yaml:"fans" required:"true" doc:"Outputs of its fans, in the order in which they start. A discrete one is on at any speed."`
	Valve       string   `yaml:"valve" doc:"Output that sends oil through the cooler while a fan turns."`
	OffsetC     float64  `yaml:"offset_c" doc:"How much hotter than the programs' thresholds this circuit may run."`
}

// Program is an algorithm with its hysteresis.
type Program struct {
	Modes     []string `yaml:"modes" doc:"The machine's modes that use this program."`
	Algorithm string   `yaml:"algorithm" default:"main" enum:"energy_saving,direct,preventive_1,preventive_2,compound,powerful_1,powerful_2,limited,main" doc:"What the fans do."`
	OnC       float64  `yaml:"on_c" default:"55" doc:"Cooling is needed from here."`
	OffC      float64  `yaml:"off_c" default:"48" doc:"The need ends here."`
	FullC     float64  `yaml:"full_c" default:"68" doc:"Algorithms that follow the temperature reach full speed here."`
}

// Check reports every mistake in the section.
func (c *Config) Check(check loop.Checker) {
	for i := range c.Circuits {
		circuit := &c.Circuits[i].Value
		check.Sensor(&circuit.Temperature)
		if len(circuit.Fans) == 0 {
			check.Errorf(&circuit.Fans, "the circuit has no fan; name an output, or remove the circuit")
		}
		for j := range circuit.Fans {
			check.Output(&circuit.Fans[j])
		}
		if circuit.Valve != "" {
			check.Output(&circuit.Valve)
		}
	}
	for _, input := range []*string{&c.Ambient, &c.Supply} {
		if *input != "" {
			check.Sensor(input)
		}
	}
	c.checkPrograms(check)
}

func (c *Config) checkPrograms(check loop.Checker) {
	c.checkThresholds(check, &c.Default)
	if len(c.Default.Modes) > 0 {
		check.Errorf(&c.Default.Modes, "the default program serves every other mode; remove modes, or move this under programs")
	}
	taken := map[string]bool{}
	for i := range c.Programs {
		program := &c.Programs[i]
		c.checkThresholds(check, program)
		if len(program.Modes) == 0 {
			check.Errorf(program, "no mode uses this program; add modes: [NAME], or remove it")
		}
		for j, mode := range program.Modes {
			check.Mode(&program.Modes[j])
			if taken[mode] {
				check.Errorf(&program.Modes[j], "%s has two cooling programs; list it once", mode)
			}
			taken[mode] = true
		}
	}
}

func (c *Config) checkThresholds(check loop.Checker, p *Program) {
	if p.OffC >= p.OnC || p.OnC >= p.FullC || p.FullC > c.CriticalC {
		check.Errorf(p, "the thresholds are out of order (off_c %g, on_c %g, full_c %g, critical_c %g); make them rise in that order",
			p.OffC, p.OnC, p.FullC, c.CriticalC)
	}
}

// level is a speed as the output takes it: a discrete output knows only on and off.
func level(output string, percent float64) float64 {
	if loop.IsDiscrete(output) && percent > 0 {
		return 1
	}
	return percent
}
