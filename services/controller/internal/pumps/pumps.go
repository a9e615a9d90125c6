// Package pumps turns the actuators' demands into pump duties, and decides who
// slows down when flow or power is short. It is pure: no clock, port or bus.
package pumps

import (
	"cmp"
	"math"
	"slices"
	"time"

	"manifold/services/controller/loop"
)

// Input is what one step sees.
type Input struct {
	Armed bool
	// Demand is each actuator's signed percentage.
	Demand []float64
	// First is the actuator with first claim on flow and power, or -1.
	First int
	Read  loop.Read
}

// Result is what one step decides. The next step reuses its slices.
type Result struct {
	Outputs []loop.Output
	// Grant is the part of each actuator's demand that can be served, 0 to 1.
	Grant   []float64
	Reasons []loop.Reason
	Values  []loop.Value
}

// Pumps regulates all of a machine's pumps.
type Pumps struct {
	cfg       Config
	units     []unit
	consumers []consumer // by falling priority
	queue     []*consumer
	state     state
	result    Result
}

type state struct {
	Units     []unitState
	Consumers []consumerState
}

type unitState struct {
	// PeakBar follows the pressure up at once and down gently.
	PeakBar float64
	// Derating is the part of the flow that the limits take away.
	Derating float64
}

type consumerState struct {
	Served bool
	// ShedAtBar is the pump's pressure when this consumer lost its last flow to
	// the power limit. Shutting it hides its load, so this stands in for it.
	ShedAtBar float64
}

// unit is a pump's working figures for one step.
type unit struct {
	*Pump
	valueNames [3]string

	speedShare, pressureBar float64
	capacityLPM, grantedLPM float64
	tierLPM, tierBar        float64
	// heldBack is why capacity is less than usual; its Code is empty if it is not.
	heldBack loop.Reason
}

type consumer struct {
	Consumer
	name                  string
	index, actuator, unit int
	rank                  int
	wantedLPM, grant      float64
}

// New takes a checked Config. Demand and Grant follow the order of actuators.
func New(cfg Config, actuators []string) *Pumps {
	p := &Pumps{cfg: cfg, result: Result{Grant: make([]float64, len(actuators))}}
	for i := range cfg.Units {
		name, pump := cfg.Units[i].Name, &cfg.Units[i].Value
		p.units = append(p.units, unit{Pump: pump, valueNames: [3]string{name + "_flow", name + "_capacity", name + "_duty"}})
		for _, c := range pump.Consumers {
			p.consumers = append(p.consumers, consumer{Consumer: c.Value, name: c.Name, index: len(p.consumers), actuator: slices.Index(actuators, c.Name), unit: i})
		}
	}
	slices.SortStableFunc(p.consumers, func(a, b consumer) int { return cmp.Compare(b.Priority, a.Priority) })
	p.state = state{make([]unitState, len(p.units)), make([]consumerState, len(p.consumers))}
	return p
}

// State points to all that changes from step to step.
func (p *Pumps) State() any { return &p.state }

// Step shares out flow, then power, and strokes each pump to what it was given.
func (p *Pumps) Step(dt time.Duration, in Input) Result {
	r := &p.result
	r.Outputs, r.Reasons, r.Values = r.Outputs[:0], r.Reasons[:0], r.Values[:0]
	for i := range r.Grant {
		r.Grant[i] = 1
	}
	p.queueUp(in)
	kept := 0.0
	if p.cfg.Recovery > 0 {
		kept = math.Exp(-dt.Seconds() / p.cfg.Recovery.Seconds())
	}
	for i := range p.units {
		p.measure(i, kept, in)
	}
	p.shareFlow()
	spareKW := p.sharePower()
	for _, c := range p.queue {
		r.Grant[c.actuator] = c.grant
		p.state.Consumers[c.index].Served = c.grant > 0
	}
	p.stroke(in.Armed, spareKW)
	return *r
}

// queueUp lists the consumers that want flow, in the order in which they get it.
func (p *Pumps) queueUp(in Input) {
	p.queue = p.queue[:0]
	for i := range p.consumers {
		c := &p.consumers[i]
		c.wantedLPM, c.grant, c.rank = math.Abs(in.Demand[c.actuator])/100*c.FlowLPM, 1, c.Priority
		switch {
		case !in.Armed || c.wantedLPM == 0:
			p.state.Consumers[c.index] = consumerState{}
		case c.actuator == in.First:
			c.rank = math.MaxInt
			p.queue = slices.Insert(p.queue, 0, c)
		default:
			p.queue = append(p.queue, c)
		}
	}
}

// measure works out how much a pump can give now.
func (p *Pumps) measure(i int, kept float64, in Input) {
	u, s := &p.units[i], &p.state.Units[i]
	u.heldBack = loop.Reason{}
	missing := ""
	read := func(input string, otherwise float64) float64 {
		if input == "" {
			return otherwise
		}
		value, ok := in.Read(input)
		if !ok {
			missing = input
			return otherwise
		}
		return value
	}

	u.pressureBar = max(0, read(u.Pressure, 0))
	s.PeakBar = fade(s.PeakBar, u.pressureBar, kept)
	derating := 0.0
	for j := range u.Limits {
		limit := &u.Limits[j]
		value := read(limit.Input, limit.SlowAbove)
		if share := (value - limit.SlowAbove) / (limit.StopAbove - limit.SlowAbove); share > derating {
			derating = share
			u.heldBack = loop.Reason{Code: "pump_limit", Text: "a limit holds its pump back", Input: limit.Input,
				Value: new(value), Limit: new(limit.SlowAbove), Cure: "ease the load until the reading falls"}
		}
	}
	s.Derating = fade(s.Derating, min(derating, 1), kept)

	u.speedShare = 1
	if u.Speed != "" {
		rpm := read(u.Speed, 0)
		if u.speedShare = rpm / u.RatedRPM; u.speedShare < leastSpeedShare {
			u.speedShare = 0
			u.heldBack = loop.Reason{Code: "pump_not_turning", Text: "its pump is not turning", Input: u.Speed,
				Value: new(rpm), Limit: new(u.RatedRPM * leastSpeedShare), Unit: "rpm", Cure: "start the engine"}
		}
	}
	fullLPM := cmp.Or(u.NominalLPM, u.topLPM())
	if len(p.queue) > 0 && p.queue[0].actuator == in.First && p.queue[0].unit == i {
		fullLPM = u.topLPM()
	}
	commandShare := max(0, min(1, read(u.Command, u.CommandPercent)/100))
	u.capacityLPM = min(fullLPM*commandShare, u.topLPM()*u.speedShare) * (1 - s.Derating)
	if missing != "" {
		u.capacityLPM = 0
		u.heldBack = loop.Reason{Code: "input_missing", Text: "a reading that guards its pump is missing", Input: missing,
			Cure: "check the sensor, its wire and its block"}
	}
}

// leastSpeedShare keeps a pump unloaded while its engine cranks or runs down.
const leastSpeedShare = 0.3

// fade jumps up to a value and sinks down to it.
func fade(held, value, kept float64) float64 {
	if held-value < 1e-3 {
		return value
	}
	return value + (held-value)*kept
}

// stroke gives each pump its consumers' flow, and any surplus that is left to give.
func (p *Pumps) stroke(armed bool, spareKW float64) {
	r, totalKW := &p.result, 0.0
	for i := range p.units {
		u := &p.units[i]
		flowLPM, duty := 0.0, 0.0
		if armed && u.capacityLPM > 0 {
			flowLPM = u.capacityLPM
			if u.Delivery != "fixed" {
				flowLPM = min(flowLPM, max(u.StandbyLPM, u.grantedLPM*(1+u.MarginPercent/100)))
			}
			if kwPerLPM := u.shaftKW(p.state.Units[i].PeakBar, 1); kwPerLPM > 0 {
				flowLPM = min(flowLPM, u.grantedLPM+spareKW/kwPerLPM)
				spareKW = max(0, spareKW-(flowLPM-u.grantedLPM)*kwPerLPM)
			}
			duty = u.dutyFor(flowLPM / u.speedShare)
		}
		totalKW += u.shaftKW(u.pressureBar, flowLPM)
		r.Outputs = append(r.Outputs, loop.Output{Name: u.Output, Value: duty})
		r.Values = append(r.Values,
			loop.Value{Name: u.valueNames[0], Value: flowLPM, Unit: "L/min"},
			loop.Value{Name: u.valueNames[1], Value: u.capacityLPM, Unit: "L/min"},
			loop.Value{Name: u.valueNames[2], Value: duty, Unit: "%"})
	}
	// Without a limit a pump may have no pressure sensor, and the sum would mislead.
	if p.cfg.PowerLimitKW > 0 {
		r.Values = append(r.Values, loop.Value{Name: "power", Value: totalKW, Unit: "kW"})
	}
}

func (u *unit) shaftKW(bar, lpm float64) float64 { return bar * lpm / 600 / u.Efficiency }
