package link

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
)

const (
	// What the machine and the station both have under one name gets this before the machine's.
	machinePrefix = "machine-"
	// When the whole state of the controller or the faults is this late, the brief stands in.
	wholeStateWait = 250 * time.Millisecond
)

// mirror publishes the machine's states and events on a station's bus, each with its true age.
type mirror struct {
	link    *end
	newest  map[string]time.Duration // the stamp last published on a subject
	wholeAt map[*bus.Row]time.Duration
	brief   *pb.LinkBrief
	summary dispatch.Summarised
}

func newMirror(e *end) *mirror {
	return &mirror{link: e, newest: map[string]time.Duration{}, wholeAt: map[*bus.Row]time.Duration{}}
}

// ownsName reports whether the station has a device or service of its own on that row.
func (e *end) ownsName(row *bus.Row, device string) bool {
	m := e.env.Machine
	switch {
	case row.Own:
		return device == "broker" || m.Has(device)
	case row.PerDevice:
		return m.Catalog.Device(device) != nil
	default:
		return m.Has(row.Service)
	}
}

func (m *mirror) onMessage(subject string, data []byte, made time.Duration) {
	if subject == briefSubject {
		if brief := new(pb.LinkBrief); proto.Unmarshal(data, brief) == nil {
			m.brief = brief
		}
		return
	}
	row, device, known := bus.Lookup(m.link.prefix + subject)
	if !known || row.Kind != bus.State && row.Kind != bus.Event {
		return
	}
	if m.link.ownsName(row, device) {
		if !row.PerDevice {
			return
		}
		device = machinePrefix + device
	}
	if health := new(pb.Health); row == bus.Health.Row && proto.Unmarshal(data, health) == nil {
		health.Service, health.StartedNs = device, 0 // the machine's clock means nothing here
		data, _ = proto.Marshal(health)
	}
	m.wholeAt[row] = made
	m.post(row, device, data, made)
}

func (m *mirror) post(row *bus.Row, device string, data []byte, made time.Duration) {
	subject := row.Subject(m.link.env.Bus.Machine(), device)
	if row.Kind == bus.State {
		if made < m.newest[subject] || len(m.newest) > 2*dispatch.MaxStates {
			return
		}
		m.newest[subject] = made
	}
	m.link.env.Bus.PostAs(row, bus.Envelope{Subject: subject, Type: string(row.Type.Descriptor().FullName()),
		Payload: data, Stamp: mono.Time(made), Wall: time.Now().Add(made - now())})
}

// onSummary keeps the faults and the controller current on a channel too slow for their whole states.
func (m *mirror) onSummary(s dispatch.Summarised) {
	if m.summary = s; !s.HasVector {
		return
	}
	faults := m.brief.GetFaults()
	vouched := m.brief != nil && uint8(m.brief.Revision) == s.Revision && faults.GetVector() == s.Vector
	if m.brief.GetController() != nil {
		m.standIn(bus.ControllerState.Row, controllerInBrief(m.brief.Controller, s.Summary, vouched), s.Made)
	}
	if !vouched { // the vector is ahead of the brief: keep only what it bears out
		faults = &pb.FaultsState{Vector: s.Vector, Monitored: faults.GetMonitored(), HealthPercent: faults.GetHealthPercent(),
			Active: slices.DeleteFunc(slices.Clone(faults.GetActive()), func(f *pb.Fault) bool { return s.Vector>>f.Bit&1 == 0 })}
	}
	m.standIn(bus.FaultsState.Row, faults, s.Made)
}

func (m *mirror) standIn(row *bus.Row, state proto.Message, made time.Duration) {
	if made-m.wholeAt[row] < wholeStateWait {
		return
	}
	if data, err := proto.Marshal(state); err == nil {
		m.post(row, "", data, made)
	}
}

// controllerInBrief owns up to what it leaves out, so that it does not read as a machine at rest.
func controllerInBrief(brief *pb.ControllerState, s dispatch.Summary, vouched bool) *pb.ControllerState {
	state := &pb.ControllerState{Armed: s.Armed, EmergencyStop: s.Stopped, Mode: "unknown"}
	note := &pb.ControllerReason{Function: serviceName, Code: "link_catching_up",
		Text: "something has changed, and a slow channel is still bringing the details", Cure: "ask again in a few seconds"}
	if vouched {
		state = proto.CloneOf(brief)
		note.Code, note.Text, note.Cure = "link_slow", "only a slow channel is left, so motion, readings and cures are not shown", "see `manifold link status`"
	}
	for _, reason := range state.Reasons {
		reason.Cure = "shown once a faster channel is back"
	}
	state.Reasons = append(state.Reasons, note)
	return state
}
