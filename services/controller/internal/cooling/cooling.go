// Package cooling drives the fans of each cooling circuit by the algorithm that
// the machine's mode selects. The specification names nine algorithms and
// defines none; the definitions here are ours. It is pure: no clock, port or bus.
package cooling

import (
	"math"
	"slices"
	"time"

	"manifold/services/controller/loop"
)

// Input is what one step sees.
type Input struct {
	Mode string
	// LoadPercent is the largest demand on any actuator.
	LoadPercent   float64
	EngineRunning bool
	Read          loop.Read
}

// Result is what one step decides. The next step reuses its slices.
type Result struct {
	Outputs   []loop.Output
	Algorithm string
	Values    []loop.Value
}

// Cooling regulates all of a machine's cooling circuits.
type Cooling struct {
	cfg        Config
	valueNames []string
	state      state
	result     Result
}

type state struct {
	// Load is the machine's recent work, 0 to 1, and Working what is left of its run-on.
	Load     float64
	Working  time.Duration
	Circuits []circuitState
}

type circuitState struct {
	// Known is false while the temperature is missing.
	Known bool
	// TemperatureC is smoothed and has the circuit's offset taken off. SlowC trails it by trendLag.
	TemperatureC, SlowC float64
	// Needed, Foreseen and Critical are switches with hysteresis.
	Needed, Foreseen, Critical bool
	RunOn                      time.Duration
	// Effort is energy_saving's integral, 0 to 1.
	Effort float64
}

const (
	smoothing     = 2 * time.Second // so that one count of a sensor switches nothing
	trendLag      = time.Minute
	loadLag       = 20 * time.Second
	criticalBandC = 5
)

// New takes a checked Config.
func New(cfg Config) *Cooling {
	c := &Cooling{cfg: cfg, state: state{Circuits: make([]circuitState, len(cfg.Circuits))}}
	for _, circuit := range cfg.Circuits {
		c.valueNames = append(c.valueNames, circuit.Name+"_fans")
	}
	return c
}

// State points to all that changes from step to step.
func (c *Cooling) State() any { return &c.state }

// Step sets every fan. Cooling does not wait for arming.
func (c *Cooling) Step(dt time.Duration, in Input) Result {
	program := c.program(in.Mode)
	r := &c.result
	r.Outputs, r.Values, r.Algorithm = r.Outputs[:0], r.Values[:0], program.Algorithm

	c.state.Load = loop.Follow(c.state.Load, in.LoadPercent/100, dt, loadLag)
	c.state.Working = runDown(c.state.Working, in.LoadPercent > 0, c.cfg.RunOn, dt)
	for i := range c.cfg.Circuits {
		c.watch(i, program, dt, in.Read)
	}
	algorithm := algorithms[program.Algorithm]
	for i := range c.cfg.Circuits {
		s := &c.state.Circuits[i]
		plan := algorithm(situation{Cooling: c, Program: program, circuitState: s, in: in, dt: dt})
		if !s.Known || s.Critical {
			plan = fans{effort: 1}
		}
		c.turn(i, plan)
	}
	return *r
}

func (c *Cooling) program(mode string) *Program {
	for i := range c.cfg.Programs {
		if slices.Contains(c.cfg.Programs[i].Modes, mode) {
			return &c.cfg.Programs[i]
		}
	}
	return &c.cfg.Default
}

// watch is the threshold module: it decides whether a circuit needs cooling at all.
func (c *Cooling) watch(i int, program *Program, dt time.Duration, read loop.Read) {
	s := &c.state.Circuits[i]
	temperatureC, ok := read(c.cfg.Circuits[i].Value.Temperature)
	if !ok {
		s.Known = false
		return
	}
	temperatureC -= c.cfg.Circuits[i].Value.OffsetC
	if !s.Known {
		s.Known, s.TemperatureC, s.SlowC = true, temperatureC, temperatureC
	}
	s.TemperatureC = loop.Follow(s.TemperatureC, temperatureC, dt, smoothing)
	s.SlowC = loop.Follow(s.SlowC, s.TemperatureC, dt, trendLag)
	s.Needed = hysteresis(s.Needed, s.TemperatureC, program.OffC, program.OnC)
	s.Critical = hysteresis(s.Critical, s.TemperatureC, c.cfg.CriticalC-criticalBandC, c.cfg.CriticalC)
	s.RunOn = runDown(s.RunOn, s.Needed, c.cfg.RunOn, dt)
}

// turn spreads a plan over a circuit's fans.
func (c *Cooling) turn(i int, plan fans) {
	circuit, r := &c.cfg.Circuits[i].Value, &c.result
	count, sum := float64(len(circuit.Fans)), 0.0
	for n, fan := range circuit.Fans {
		effort := plan.effort
		if plan.staged {
			effort = effort*count - float64(n)
		}
		percent := 0.0
		if effort > 0 {
			percent = math.Round(max(c.cfg.MinPercent, min(effort, 1)*100))
		}
		sum += percent
		r.Outputs = append(r.Outputs, loop.Output{Name: fan, Value: level(fan, percent)})
	}
	if circuit.Valve != "" {
		r.Outputs = append(r.Outputs, loop.Output{Name: circuit.Valve, Value: level(circuit.Valve, min(sum, 1)*100)})
	}
	r.Values = append(r.Values, loop.Value{Name: c.valueNames[i], Value: sum / count, Unit: "%"})
}

func hysteresis(on bool, value, offAt, onAt float64) bool {
	// A smoothed reading only nears a value that the sensor holds, hence the slack.
	const slack = 0.01
	return value >= onAt-slack || (on && value > offAt+slack)
}

// runDown keeps a timer full while renewed, and counts it down after.
func runDown(left time.Duration, renewed bool, full, dt time.Duration) time.Duration {
	if renewed {
		return full
	}
	return max(0, left-dt)
}
