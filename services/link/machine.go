package link

import (
	"maps"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/wire"
)

// machine is the machine's end: it acts on the bus for the stations.
type machine struct {
	*end
	driven bool

	relay      *bus.Relay
	lastTicket uint64
	waiting    map[uint64]dispatch.Called
	leases     map[string]movedLease
	// stopping is a station's emergency stop that no latch has answered yet.
	stopping   bus.Envelope
	stopTicket uint64

	*reporter
	files *fileServer
}

// movedLease keeps a lease's start the same in every renewal.
type movedLease struct{ theirs, ours time.Duration }

func newMachine(e *end) *machine {
	m := &machine{end: e, waiting: map[uint64]dispatch.Called{}, leases: map[string]movedLease{},
		reporter: newReporter(e), files: &fileServer{end: e, offers: map[string]offer{}}}
	m.relay = e.inbox.Relay(m.answered)
	e.inbox.Tap(bus.EmergencyStop.Subject(e.env.Bus.Machine(), ""), func(bus.Envelope) { e.NoteStop(now()) })
	return m
}

func (m *machine) handle(event dispatch.Event) {
	switch event := event.(type) {
	case dispatch.Controls:
		controls := m.layout.decode(event.Data)
		controls.Station, controls.Channel = event.Station, string(m.config.Channels[event.Lane].Name)
		controls.ProvenAgeMs = milliseconds(now() - event.Made)
		m.driven = true
		bus.PublishAt(m.env.Bus, bus.LinkControls, string(m.config.Machine.Device), controls, mono.Time(event.Made))
	case dispatch.ControlsLost:
		m.stop()
	case dispatch.StopAsked:
		m.stopping = m.env.Bus.Seal(bus.EmergencyStop.Subject(m.env.Bus.Machine(), ""), &pb.EmergencyStop{Reason: "from station " + event.Station})
		m.lastTicket++
		m.stopping.ID, m.stopTicket = bus.NewID(), m.lastTicket
		m.relay.Send(m.stopTicket, m.stopping)
	case dispatch.Called:
		if strings.Contains(event.Subject, ".") {
			m.command(event)
		} else {
			m.files.serve(event)
		}
	}
}

// stop says that no station drives.
func (m *machine) stop() {
	if m.driven = false; m.layout.bytes() > 0 {
		bus.Publish(m.env.Bus, bus.LinkControls, string(m.config.Machine.Device), &pb.LinkControls{})
	}
}

func (m *machine) tick(*pb.LinkState) {
	if !m.driven {
		m.stop()
	}
	if m.stopTicket != 0 {
		m.relay.Send(m.stopTicket, m.stopping)
	}
	maps.DeleteFunc(m.waiting, func(_ uint64, c dispatch.Called) bool {
		return now() > c.Deadline+dispatch.LongestWork || c.Urgency != wire.Command && now() > c.Deadline+stopPatience
	})
	m.summarise()
	m.files.expire()
}

// command gives a station's command on the bus, under the deadline that the station set.
func (m *machine) command(c dispatch.Called) {
	e := bus.Envelope{Subject: m.prefix + "cmd." + c.Subject, Payload: c.Data, ID: bus.NewID(), Wall: time.Now(), Stamp: mono.Now()}
	row, _, known := bus.Lookup(e.Subject)
	if !known || !crosses(row) || urgencyOf(row) != c.Urgency || !bus.ValidPattern(e.Subject) || strings.ContainsAny(e.Subject, "*>") {
		m.Refuse(c, "the machine takes no such command from a station; run the same release at both ends")
		return
	}
	e.Type = string(row.Type.Descriptor().FullName())
	if e.Deadline = mono.Time(c.Deadline); !row.Stop {
		command, err := e.Decode()
		if err == nil {
			e.Payload, err = moveLeaseStart(command, func(theirs time.Duration) time.Duration { return m.leaseStart(c, theirs) })
		}
		if err != nil {
			m.Refuse(c, err.Error())
			return
		}
	}
	if m.lastTicket++; !m.relay.Send(m.lastTicket, e) {
		m.Refuse(c, "the machine's link cannot reach its broker")
		return
	}
	m.waiting[m.lastTicket] = c
}

func (m *machine) leaseStart(c dispatch.Called, theirs time.Duration) time.Duration {
	if len(m.leases) >= dispatch.MaxStates {
		clear(m.leases)
	}
	if m.leases[c.Subject].theirs != theirs {
		m.leases[c.Subject] = movedLease{theirs, c.PeerEpoch + theirs}
	}
	return m.leases[c.Subject].ours
}

func (m *machine) answered(ticket uint64, reply []byte, err error) {
	m.hurry()
	if ticket == m.stopTicket && err == nil { // even a latch that could not be stored holds
		m.stopTicket = 0
		m.ConfirmStop()
		return
	}
	c, ok := m.waiting[ticket]
	delete(m.waiting, ticket)
	switch {
	case !ok:
	case err != nil:
		m.Refuse(c, "nothing on the machine takes "+c.Subject+"; `manifold status` lists its services and devices")
	case len(reply) > dispatch.MaxDataBytes && c.Urgency == wire.Query:
		m.Refuse(c, "the answer is too long for the link; ask for less")
	default:
		m.Answer(c, reply)
	}
}

// answer ends a call with a message, or with why there is none.
func (e *end) answer(c dispatch.Called, result proto.Message, err error) {
	var data []byte
	if err == nil {
		data, err = proto.Marshal(result)
	}
	if err != nil {
		e.Refuse(c, err.Error())
	} else {
		e.Answer(c, data)
	}
}
