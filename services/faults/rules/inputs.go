package rules

import (
	"math"
	"slices"

	"manifold/internal/config"
	"manifold/internal/signals"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

const (
	online = "online"
	// Under this a phase voltage is no mains supply.
	leastMainsV = 50
)

// The inputs that are not a device's. No device's name has a slash.
const (
	inputStop            = "estop/engaged"
	inputHistory         = "history/failing"
	inputLinkOnline      = "link/online"
	inputLinkDegraded    = "link/degraded"
	inputRecorderOnline  = "recorder/online"
	servicePrefix        = "service/"
	linePrefix           = "line/"
	serviceOfThisPackage = "faults"
)

// Only these count the requests or sentences that their lines lose.
var countedLines = []string{"slavebus", "throttle", "gate", "antenna"}

// inputs numbers everything that a rule can read.
type inputs struct {
	machine *config.Machine
	names   []string
	all     []input
	index   map[string]int
	own     []ownInput
	// loops lists the signals on current loops.
	loops []string
}

type input struct {
	wiring.Input
	device string
}

// ownInput is a fact about the gateway itself, and the bit that it raises.
type ownInput struct {
	name, source string
	bit          vector.Bit
	test         test
}

// operand is a signal, or else the input at index.
type operand struct {
	signal       string
	index        int
	device, unit string
	discrete     bool
}

func newInputs(m *config.Machine) *inputs {
	in := &inputs{machine: m, index: map[string]int{}}
	for _, d := range m.Catalog.Devices {
		for _, raw := range slices.Concat(d.Inputs, derived(d)) {
			in.add(d.Name+"."+raw.Name, input{raw, d.Name})
		}
	}
	own := func(name, source, unit string, bit vector.Bit, test test) {
		in.own = append(in.own, ownInput{name, source, bit, test})
		in.add(name, input{Input: wiring.Input{Unit: unit}})
	}
	own(inputStop, "estop", "", vector.EmergencyStop, isOn)
	own(inputHistory, "data_dir", "", vector.History, isOn)
	for _, service := range servicesOf(m) {
		own(servicePrefix+service, service, "", vector.Service, notHeard)
	}
	if m.Has("link") {
		own(inputLinkOnline, "link", "", vector.Link, notHeard)
		own(inputLinkDegraded, "link.degraded", "", vector.Link, isOn)
	}
	if m.Has("recorder") {
		own(inputRecorderOnline, "recorder", "", vector.Recorder, notHeard)
	}
	for _, port := range m.Ports {
		if slices.Contains(countedLines, port.Section) {
			own(linePrefix+port.Written, "", "%", vector.LineErrors, nearingLimit)
		}
	}
	for _, name := range signals.Of(m).Names() {
		if raw, _ := m.Catalog.Input(signals.Of(m).Get(name).Input); raw.Unit == signals.LoopUnit {
			in.loops = append(in.loops, name)
		}
	}
	return in
}

func (in *inputs) add(name string, what input) {
	if _, taken := in.index[name]; !taken {
		in.index[name], in.names, in.all = len(in.all), append(in.names, name), append(in.all, what)
	}
}

func (in *inputs) isLoop(name string) bool { return slices.Contains(in.loops, name) }

// operand resolves a name that the file's checks have passed.
func (in *inputs) operand(name string) operand {
	if ref, ok := signals.Resolve(in.machine, name); ok && signals.Of(in.machine).Get(name) != nil {
		return operand{name, in.index[ref.Wire], ref.Device.Name, ref.Unit, ref.Discrete}
	}
	i := in.index[name]
	return operand{"", i, in.all[i].device, in.all[i].Unit, in.all[i].Unit == ""}
}

// find returns the full names of a preset's sources on this machine.
func (in *inputs) find(sources []source) []string {
	var names []string
	for _, d := range in.machine.Catalog.Devices {
		for _, s := range sources {
			if _, has := in.index[d.Name+"."+s.input]; has && (s.of == d.Kind || s.of == d.Service) {
				names = append(names, d.Name+"."+s.input)
			}
		}
	}
	return names
}

// derived returns what the rules work out from a device's state. Online has no
// Read: it is the one thing that is known of a silent device.
func derived(d *wiring.Device) []wiring.Input {
	inputs := []wiring.Input{{Name: online}}
	switch {
	case d.Kind == motor:
		return append(inputs, ofMotor("phases_lost", "", phasesLost), ofMotor("phase_imbalance", "%", phaseImbalancePercent),
			ofMotor("highest_current", "A", func(m *pb.MotorReadings) float64 { return slices.Max(m.PhaseCurrentA) }))
	case d.Service == "throttle":
		return append(inputs, flagged(func(s *pb.ThrottleState) bool { return !s.Valid }))
	case d.Service == "gate":
		return append(inputs, flagged(func(s *pb.GateState) bool { return s.GetFaultCode() != 0 }))
	case d.Service == "antenna":
		return append(inputs, flagged(func(s *pb.AntennaState) bool { return len(s.Faults) > 0 }))
	case d.Service == "gyro":
		return append(inputs, flagged(func(s *pb.GyroState) bool { return s.GyroError || s.AccelerometerError || s.AdcError }))
	}
	return inputs
}

func flagged[S deviceState](is func(S) bool) wiring.Input {
	return wiring.InputOf("flagged", "", func(s S) (float64, bool) { return wiring.Level(is(s)), true })
}

func ofMotor(name, unit string, read func(*pb.MotorReadings) float64) wiring.Input {
	return wiring.InputOf(name, unit, func(s *pb.BlockState) (float64, bool) {
		if len(s.Motor.GetPhaseVoltageV()) != 3 || len(s.Motor.GetPhaseCurrentA()) != 3 {
			return 0, false
		}
		return read(s.Motor), true
	})
}

// phasesLost is 1 when a phase has under half the voltage of the highest. No
// supply at all is a loss only to a motor that should be running.
func phasesLost(m *pb.MotorReadings) float64 {
	highest := slices.Max(m.PhaseVoltageV)
	if highest < leastMainsV {
		return wiring.Level(m.Running)
	}
	return wiring.Level(slices.Min(m.PhaseVoltageV) < highest/2)
}

// phaseImbalancePercent is the largest departure from the mean voltage. A lost phase has its own bit.
func phaseImbalancePercent(m *pb.MotorReadings) float64 {
	v := m.PhaseVoltageV
	if slices.Max(v) < leastMainsV || phasesLost(m) != 0 {
		return 0
	}
	mean := (v[0] + v[1] + v[2]) / 3
	return math.Round(max(slices.Max(v)-mean, mean-slices.Min(v))/mean*1000) / 10
}
