// Package plant models a hydraulic machine well enough to close the controller's
// loops: a drive of finite power, pumps, valves, tracks, outriggers, a boom,
// tools and oil that heats. It sees only what the simulated blocks were told,
// and answers only through their inputs.
package plant

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// maxStep is the longest step that the equations take at once.
const maxStep = 20 * time.Millisecond

// Model is the machine's true state. It is not safe for concurrent use.
type Model struct {
	cfg    *Config
	airC   float64
	ground Ground
	random *rand.Rand

	drive   *drive
	pumps   []*pump
	valves  map[string]*valve
	oil     *oil
	chassis *chassis
	boom    *boom
	parts   []mechanism
	sensors []*sensor

	outputs    []output
	quantities map[string]*float64
	knobs      map[string]knob
}

// mechanism is something that valves drive.
type mechanism interface {
	// load tells its valves what pressure it takes to move.
	load()
	// move follows their flow for dt seconds.
	move(dt float64)
}

// output is a block's output as the model feels it, in percent.
type output struct {
	name    string
	scale   float64
	percent *float64
}

// New builds the model of a checked Config, at rest. The seed fixes its noise.
func New(cfg *Config, seed uint64) *Model {
	m := &Model{cfg: cfg, airC: cfg.AirC, ground: cfg.Ground, random: rand.New(rand.NewPCG(seed, 0)),
		valves: map[string]*valve{}, quantities: map[string]*float64{}, knobs: map[string]knob{}}
	m.offer("air.temperature_c", &m.airC, -60, 70)
	m.offer("ground.slope_deg", &m.ground.SlopeDeg, 0, 30)
	m.offer("ground.uphill_deg", &m.ground.UphillDeg, -360, 360)
	m.drive = newDrive(m)
	m.addHydraulics()
	m.oil = newOil(m)
	if cfg.Boom != nil {
		m.boom = newBoom(m)
		m.parts = append(m.parts, m.boom)
	}
	m.chassis = newChassis(m)
	m.parts = append(m.parts, m.chassis)
	if cfg.Tracks != nil {
		m.parts = append(m.parts, newTracks(m))
	}
	for _, motor := range cfg.Motors {
		m.parts = append(m.parts, newMotor(m, motor.Name, motor.Value))
	}
	for _, s := range cfg.Sensors {
		m.sensors = append(m.sensors, &sensor{SensorConfig: s.Value, input: s.Name, truth: m.quantities[s.Value.Measures]})
	}
	return m
}

func (m *Model) addHydraulics() {
	for _, named := range m.cfg.Pumps {
		p := &pump{PumpConfig: named.Value, duty: m.wire(named.Value.Output)}
		m.pumps = append(m.pumps, p)
		m.quantities[named.Name+".pressure_bar"] = &p.pressureBar
		m.quantities[named.Name+".flow_lpm"] = &p.flowLPM
		m.quantities[named.Name+".power_kw"] = &p.shaftKW
	}
	for _, named := range m.cfg.Valves {
		v := &valve{ValveConfig: named.Value, forward: m.wire(named.Value.Forward), reverse: m.wire(named.Value.Reverse), loadFactor: 1, strength: 1}
		p := m.pumps[slices.Index(m.cfg.Pumps.Names(), v.Pump)]
		p.valves = append(p.valves, v)
		m.valves[named.Name] = v
		m.quantities[named.Name+".pressure_bar"] = &v.pressureBar
		m.quantities[named.Name+".flow_lpm"] = &v.flowLPM
		m.offer(named.Name+".load", &v.loadFactor, 0, 20)
		m.offer(named.Name+".strength", &v.strength, 0, 1)
	}
}

// wire returns where an output's value will be. With no name it stays zero.
func (m *Model) wire(name string) *float64 {
	out := output{name: name, scale: 100, percent: new(float64)}
	if _, point, _ := strings.Cut(name, "."); strings.HasPrefix(point, "ao") {
		out.scale = 1
	}
	if name != "" {
		m.outputs = append(m.outputs, out)
	}
	return out.percent
}

// Step lets time pass under the blocks' outputs: a duty in percent, or 0 and 1.
func (m *Model) Step(elapsed time.Duration, read func(output string) float64) {
	for _, out := range m.outputs {
		*out.percent = read(out.name) * out.scale
	}
	for ; elapsed > 0; elapsed -= maxStep {
		m.advance(min(elapsed, maxStep).Seconds())
	}
}

func (m *Model) advance(dt float64) {
	for _, p := range m.pumps {
		for _, v := range p.valves {
			v.moveSpool(dt)
		}
	}
	for _, part := range m.parts {
		part.load()
	}
	shaftKW, usefulKW := 0.0, 0.0
	for _, p := range m.pumps {
		p.deliver(dt, m.drive.rpm/m.drive.RatedRPM)
		shaftKW += p.shaftKW
		usefulKW += p.usefulKW()
	}
	for _, part := range m.parts {
		part.move(dt)
	}
	m.drive.turn(dt, shaftKW, m.airC)
	m.oil.warm(dt, shaftKW, usefulKW, m.airC)
}

// quantityNames lists all that can be measured or watched.
func (m *Model) quantityNames() []string { return slices.Sorted(maps.Keys(m.quantities)) }

// Value returns a quantity's true value. It panics on a name that the model lacks.
func (m *Model) Value(quantity string) float64 {
	value := m.quantities[quantity]
	if value == nil {
		panic("the model has no quantity " + quantity)
	}
	return *value
}
