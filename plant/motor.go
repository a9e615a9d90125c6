package plant

import "math"

// MotorConfig is anything that runs without end while oil flows: a hammer, a
// mixer, a hand tool, a rail wheel.
type MotorConfig struct {
	LoadBar   float64 `yaml:"load_bar" required:"true" min:"0" doc:"Its pressure at full flow."`
	FlowShare float64 `yaml:"flow_share" min:"0" max:"1" doc:"Part of that pressure that falls with the flow: 0 for a steady torque, 1 for a nozzle."`
	Speed     float64 `yaml:"speed" default:"100" doc:"Its speed at full flow, in the unit that suits it: km/h, blows a minute."`
}

type motor struct {
	MotorConfig
	valve *valve
	speed float64
}

func newMotor(m *Model, name string, cfg MotorConfig) *motor {
	o := &motor{MotorConfig: cfg, valve: m.valves[name]}
	m.quantities[name+".speed"] = &o.speed
	return o
}

func (o *motor) load() {
	flow := math.Abs(o.valve.flowLPM) / o.valve.FlowLPM
	// Half a step at a time: the load and the flow that it chokes would otherwise chase each other.
	o.valve.loadBar += (o.LoadBar*o.valve.loadFactor*(1-o.FlowShare*(1-flow)) - o.valve.loadBar) / 2
}

func (o *motor) move(float64) { o.speed = o.valve.speed() * o.Speed }
