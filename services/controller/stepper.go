package controller

import (
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

// Stepper runs the core on bus messages and keeps its journal. It reads no clock.
type Stepper struct {
	core     *core.Core
	view     *view
	readings *wiring.Readings
	feeds    []*feed
	byName   map[string]*feed
	matters  []bool // by input: the core reads it
	journal  *journal

	faults      *pb.ControllerStepConditions
	faultsStamp mono.Time
	conditions  *pb.ControllerStepConditions

	// controlReadAt is when the oldest axis that has moved since the last step was read, or 0.
	controlReadAt mono.Time
}

// feed is one device's place in the view.
type feed struct {
	*wiring.Device
	index, firstInput int
	session           string
	readAt, staleAt   mono.Time
}

// Urgency says how soon a message needs a step.
type Urgency int

const (
	// AtTick is for a message that can change no output.
	AtTick Urgency = iota
	// Soon is for a new value, which a newer one that already waits may replace.
	Soon
	// Now is for what a later message could hide: a loss, a restart, a button.
	Now
)

// NewStepper starts with every device silent.
func NewStepper(machine *config.Machine) (*Stepper, error) {
	c, err := NewCore(machine)
	if err != nil {
		return nil, err
	}
	catalog := machine.Catalog
	s := &Stepper{core: c, readings: wiring.NewReadings(catalog), byName: map[string]*feed{}, faults: &pb.ControllerStepConditions{}}
	var names []string
	inputs := 0
	for i, device := range catalog.Devices {
		f := &feed{Device: device, index: i, firstInput: inputs}
		s.feeds, s.byName[device.Name] = append(s.feeds, f), f
		names, inputs = append(names, device.Name), inputs+len(device.Inputs)
	}
	wires := c.Wires()
	for _, name := range catalog.InputNames {
		s.matters = append(s.matters, slices.Contains(wires, name))
	}
	s.view = newView(catalog.InputNames, names)
	s.journal = &journal{core: c, view: s.view}
	return s, nil
}

// Observe takes a device's state.
func (s *Stepper) Observe(now mono.Time, m bus.Msg[proto.Message]) Urgency {
	// A stamp from the future would keep a dead device fresh.
	stamp := min(m.Stamp, now)
	if !s.readings.Update(m.Device, m.Data, stamp) {
		return AtTick
	}
	f := s.byName[m.Device]
	f.session, f.readAt, f.staleAt = m.Session, stamp, stamp.Add(f.StaleAfter+1)
	return s.refresh(f, now)
}

func (s *Stepper) refresh(f *feed, now mono.Time) (urgency Urgency) {
	device := core.Device{Online: s.readings.Alive(f.Name, now), Session: f.session}
	state, _ := s.readings.Last(f.Name)
	if block, ok := state.(*pb.BlockState); ok {
		device.Fence, device.FenceReason = mono.Time(block.FenceNs), block.FenceReason
	}
	if device != s.view.devices[f.index] {
		s.view.devices[f.index], urgency = device, Now
	}
	for j, input := range f.Inputs {
		i := f.firstInput + j
		value, ok := s.readings.Value(s.view.inputNames[i], now)
		if !ok {
			value = math.NaN()
		}
		if sameValue(value, s.view.values[i]) {
			continue
		}
		s.view.values[i] = value
		if s.matters[i] && (!ok || input.Unit == "") {
			urgency = Now
		} else if s.matters[i] {
			urgency = max(urgency, Soon)
			// Only levers and sticks are in percent.
			if input.Unit == "%" && s.controlReadAt == 0 {
				s.controlReadAt = f.readAt
			}
		}
	}
	return urgency
}

// ObserveFaults takes the fault service's state.
func (s *Stepper) ObserveFaults(now mono.Time, m bus.Msg[*pb.FaultsState]) Urgency {
	stamp := min(m.Stamp, now)
	if stamp < s.faultsStamp {
		return AtTick
	}
	next := &pb.ControllerStepConditions{FaultsSession: m.Session}
	applyFaults(next, m.Data)
	s.faultsStamp = stamp
	if proto.Equal(next, s.faults) {
		return AtTick
	}
	s.faults, s.conditions = next, nil
	return Now
}

// Step runs the core. session names the controller's own connection.
func (s *Stepper) Step(now mono.Time, estop bool, session string, commands ...core.Command) *core.Outputs {
	for _, f := range s.feeds {
		if s.view.devices[f.index].Online && now >= f.staleAt {
			s.refresh(f, now)
		}
	}
	alive := s.faultsStamp != 0 && now.Sub(s.faultsStamp) <= bus.FaultsState.StaleAfter()
	if c := s.conditions; c == nil || c.EmergencyStop != estop || c.Session != session || c.FaultsAlive != alive {
		c = proto.CloneOf(s.faults)
		c.EmergencyStop, c.Session, c.FaultsAlive = estop, session, alive
		s.conditions = c
		s.view.setConditions(c)
	}
	s.view.inputs.Commands, s.controlReadAt = commands, 0
	s.journal.before(now, s.conditions)
	out := s.core.Step(now, &s.view.inputs)
	s.journal.after(out)
	return out
}

// Due is the latest time for the next step: when an input goes stale or a
// manual hold ends, or else tick.
func (s *Stepper) Due(tick mono.Time) mono.Time {
	for _, f := range s.feeds {
		if s.view.devices[f.index].Online {
			tick = min(tick, f.staleAt)
		}
	}
	if end := s.core.HoldEnds(); end != 0 {
		return min(tick, end)
	}
	return tick
}

// Report describes the controller as of the last step.
func (s *Stepper) Report() *pb.ControllerState { return s.core.Report() }

// Journal hands over the steps since the last call, or nil if there were none.
// A caller that wants no journal must still call it now and then.
func (s *Stepper) Journal() (*pb.ControllerJournal, error) { return s.journal.take() }
