package rules

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
)

const (
	// Inputs that no rule reads are only for snapshots and for replays with a changed file.
	unreadPeriod   = 100 * time.Millisecond
	maxDetailRunes = 200
	broker         = "broker"
)

type deviceState interface {
	proto.Message
	GetOnline() bool
}

// servicesOf lists the other services that the file asks for.
func servicesOf(m *config.Machine) []string {
	services := []string{"console", "fleet"} // these may have no subject of their own
	for _, row := range bus.Table() {
		services = append(services, row.Service)
	}
	slices.Sort(services)
	return append([]string{broker}, slices.DeleteFunc(slices.Compact(services), func(s string) bool { return !m.Has(s) || s == serviceOfThisPackage })...)
}

// Observer turns the bus's states into a core's inputs. Like the core, it reads no clock.
type Observer struct {
	// Values is what the last Sample gave.
	Values []float64

	inputs   *inputs
	readings *wiring.Readings
	devices  []observed
	// read marks the inputs that some rule reads.
	read     []bool
	unreadAt mono.Time
	facts    []fact
	lines    map[string]*pb.LineCounters
	details  map[string]string
}

// observed is a device, the range of its inputs, and what they were last read from.
type observed struct {
	name     string
	from, to int
	state    proto.Message
}

// fact is one of the gateway's own inputs. After expires it is silent.
type fact struct {
	value, silent float64
	expires       mono.Time
}

// Observer returns an observer that has heard nothing yet.
func (c *Core) Observer() *Observer {
	in := c.inputs
	o := &Observer{inputs: in, readings: wiring.NewReadings(in.machine.Catalog), Values: make([]float64, len(in.all)),
		read: make([]bool, len(in.all)), facts: make([]fact, len(in.all)), lines: map[string]*pb.LineCounters{}, details: map[string]string{}}
	for i, input := range in.all {
		o.Values[i], o.facts[i].silent = math.NaN(), math.NaN()
		if last := len(o.devices) - 1; last >= 0 && o.devices[last].name == input.device {
			o.devices[last].to++
		} else if input.device != "" {
			o.devices = append(o.devices, observed{name: input.device, from: i, to: i + 1})
		}
	}
	for _, own := range in.own {
		if own.test == notHeard {
			o.facts[in.index[own.name]].silent = 0
		}
	}
	for _, ch := range c.checks {
		if o.read[ch.input.index] = true; ch.gate != nil {
			o.read[ch.gate.input.index] = true
		}
	}
	return o
}

// Device takes a device's state.
func (o *Observer) Device(name string, state proto.Message, stamp mono.Time) {
	o.readings.Update(name, state, stamp)
}

// Gateway takes what the fault service knows at first hand.
func (o *Observer) Gateway(emergencyStop, connected, historyFailing bool) {
	o.learn(inputStop, wiring.Level(emergencyStop), math.MaxInt64)
	o.learn(servicePrefix+broker, wiring.Level(connected), math.MaxInt64)
	o.learn(inputHistory, wiring.Level(historyFailing), math.MaxInt64)
}

// Link takes the link's state.
func (o *Observer) Link(state *pb.LinkState, stamp mono.Time) {
	expires := stamp.Add(bus.LinkState.StaleAfter())
	o.learn(inputLinkOnline, wiring.Level(state.Online), expires)
	o.learn(inputLinkDegraded, wiring.Level(state.Degraded), expires)
	o.details[inputLinkOnline], o.details[inputLinkDegraded] = state.Problem, state.Problem
}

// Recorder takes the recorder's state.
func (o *Observer) Recorder(state *pb.RecorderState, stamp mono.Time) {
	o.learn(inputRecorderOnline, wiring.Level(state.Online), stamp.Add(bus.RecorderState.StaleAfter()))
	o.details[inputRecorderOnline] = state.Problem
}

// Health takes a service's health, with its lines' counters.
func (o *Observer) Health(health *pb.Health, stamp mono.Time) {
	name, expires := servicePrefix+health.Service, stamp.Add(bus.Health.StaleAfter())
	if _, known := o.inputs.index[name]; !known || health.Service == broker {
		return
	}
	o.learn(name, wiring.Level(health.Status == pb.ServiceStatus_SERVICE_STATUS_RUNNING), expires)
	o.details[name] = strings.Join(health.Problems, "; ")
	for _, now := range health.Lines {
		for _, port := range o.inputs.machine.Ports {
			if port.Port == now.Port {
				o.learn(linePrefix+port.Written, lossPercent(o.lines[now.Port], now), expires)
				o.lines[now.Port] = now
			}
		}
	}
}

// lossPercent is the share of requests with no reply or, on a line that only listens, of bytes that were noise.
func lossPercent(before, now *pb.LineCounters) float64 {
	lost, of := float64(now.Timeouts)-float64(before.GetTimeouts()), float64(now.SentFrames)-float64(before.GetSentFrames())
	if now.SentFrames == 0 {
		lost, of = float64(now.NoiseBytes)-float64(before.GetNoiseBytes()), float64(now.ReceivedBytes)-float64(before.GetReceivedBytes())
	}
	if of <= 0 || lost <= 0 {
		return 0
	}
	return math.Round(min(lost/of, 1)*1000) / 10
}

func (o *Observer) learn(name string, value float64, expires mono.Time) {
	if i, known := o.inputs.index[name]; known {
		o.facts[i].value, o.facts[i].expires = value, expires
	}
}

// Sample brings Values up to now, and reports whether one that a rule reads has changed.
func (o *Observer) Sample(now mono.Time) (changed bool) {
	all := now.Sub(o.unreadAt) >= unreadPeriod
	if all {
		o.unreadAt = now
	}
	set := func(i int, value float64) {
		changed = changed || (o.read[i] && math.Float64bits(value) != math.Float64bits(o.Values[i]))
		o.Values[i] = value
	}
	for n := range o.devices {
		d := &o.devices[n]
		var state proto.Message
		if o.readings.Alive(d.name, now) {
			state, _ = o.readings.Last(d.name)
		}
		for i := d.from; i < d.to && (all || state != d.state); i++ {
			if all || o.read[i] {
				set(i, o.inputs.all[i].valueIn(state))
			}
		}
		d.state = state
	}
	for i := len(o.facts) - len(o.inputs.own); i < len(o.facts); i++ {
		if f := o.facts[i]; now <= f.expires {
			set(i, f.value)
		} else {
			set(i, f.silent)
		}
	}
	return changed
}

// valueIn reads the input from a live device's state, or from nil for a silent one.
func (in input) valueIn(state proto.Message) float64 {
	if in.Read == nil {
		return wiring.Level(state != nil)
	}
	if state != nil {
		if value, ok := in.Read(state); ok && !math.IsInf(value, 0) {
			return value
		}
	}
	return math.NaN()
}

// Detail returns what a fault's device or service says is wrong, if it says.
func (o *Observer) Detail(f *pb.Fault) string {
	for _, own := range o.inputs.own {
		if uint32(own.bit) == f.Bit && own.source == f.Source {
			return clip(o.details[own.name])
		}
	}
	device, input, _ := strings.Cut(f.Source, ".")
	if input != "" && input != "flagged" {
		return ""
	}
	var detail string
	state, _ := o.readings.Last(device)
	if s, ok := state.(interface{ GetProblem() string }); ok {
		detail = s.GetProblem()
	}
	if gate, ok := state.(*pb.GateState); ok && gate.GetFaultCode() != 0 {
		detail = fmt.Sprintf("code %d: %s", gate.GetFaultCode(), gate.Fault)
	}
	if antenna, ok := state.(*pb.AntennaState); ok && len(antenna.Faults) > 0 {
		detail = strings.Join(antenna.Faults, ", ")
	}
	return clip(detail)
}

func clip(text string) string { return fmt.Sprintf("%.*s", maxDetailRunes, text) }
