package hub

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/display"
	pb "manifold/proto/manifold/v1"
)

// A machine is offline once it has missed this many reports.
const missedReports = 3

// Machine is what the hub last heard from one machine.
type Machine struct {
	Name string
	// LastContact, zero for never, and the Silence since are by the hub's clock.
	LastContact time.Time
	Silence     time.Duration
	Report      *pb.FleetReport
}

// Summary is a machine's line of the list. What its report does not tell is nil.
type Summary struct {
	Machine       string     `json:"machine"`
	Online        bool       `json:"online"`
	LastContact   *time.Time `json:"last_contact"`
	Mode          *string    `json:"mode"`
	Armed         *bool      `json:"armed"`
	EmergencyStop *bool      `json:"emergency_stop"`
	HealthPercent *float64   `json:"health_percent"`
	Faults        []string   `json:"faults"`
	Problems      []string   `json:"problems"`
	LostEvents    uint64     `json:"lost_events"`
}

// Decode returns a record's subject on its machine's bus, and its message.
func Decode(machine string, record *pb.FleetRecord) (string, proto.Message, error) {
	subject := machine + "." + record.Subject
	data, err := bus.Envelope{Subject: subject, Type: record.Type, Payload: record.Payload}.Decode()
	return subject, data, err
}

// Summary boils the report down.
func (m Machine) Summary() Summary {
	s := Summary{Machine: m.Name, Online: m.Silence < missedReports*time.Duration(m.Report.GetPeriodMs())*time.Millisecond}
	if !m.LastContact.IsZero() {
		s.LastContact = &m.LastContact
	}
	for _, record := range m.Report.GetStates() {
		_, data, _ := Decode(m.Name, record)
		switch state := data.(type) {
		case *pb.ControllerState:
			s.Mode, s.Armed = &state.Mode, &state.Armed
		case *pb.StopLatch:
			if s.EmergencyStop == nil || state.Engaged {
				s.EmergencyStop = &state.Engaged
			}
		case *pb.FaultsState:
			s.HealthPercent, s.Faults = &state.HealthPercent, []string{}
			for _, fault := range state.Active {
				if !slices.Contains(s.Faults, fault.Name) {
					s.Faults = append(s.Faults, fault.Name)
				}
			}
		case *pb.Health:
			if s.Problems == nil {
				s.Problems = []string{}
			}
			for _, problem := range state.Problems {
				s.Problems = append(s.Problems, state.Service+": "+problem)
			}
		case *pb.FleetState:
			s.LostEvents = state.LostEvents
		}
	}
	return s
}

// Contact says when the machine was last heard.
func (m Machine) Contact() string {
	switch {
	case m.LastContact.IsZero():
		return "never"
	case m.Summary().Online:
		return m.Silence.Round(time.Second).String() + " ago"
	}
	return "OFFLINE since " + m.LastContact.Local().Format(time.DateTime)
}

// Status lays out the report as `manifold status` would have on the machine.
func (m Machine) Status() string {
	states := map[string]proto.Message{}
	for _, record := range m.Report.GetStates() {
		if subject, data, err := Decode(m.Name, record); err == nil {
			states[subject] = data
		}
	}
	return display.Status(m.Name, states, nil)
}

// oneLine keeps a machine's text from adding rows or columns.
func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// Table lists machines, a line each.
func Table(machines []Machine) string {
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MACHINE\tLAST CONTACT\tMODE\tHEALTH\tPROBLEMS\tFAULTS")
	for _, m := range machines {
		s := m.Summary()
		var doing []string
		if s.Mode != nil {
			if doing = append(doing, *s.Mode); *s.Armed {
				doing = append(doing, "ARMED")
			}
		}
		if s.EmergencyStop != nil && *s.EmergencyStop {
			doing = append(doing, "EMERGENCY STOP")
		}
		health, problems, faults := "-", "-", "-"
		if s.HealthPercent != nil {
			health, faults = fmt.Sprintf("%.0f %%", *s.HealthPercent), cmp.Or(strings.Join(s.Faults, " "), "none")
		}
		if s.Problems != nil {
			problems = fmt.Sprint(len(s.Problems))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", m.Name, m.Contact(), cmp.Or(oneLine(strings.Join(doing, ", ")), "-"), health, problems, oneLine(faults))
	}
	_ = table.Flush()
	return strings.TrimSuffix(out.String(), "\n")
}

// EventLine gives an event with its time.
func EventLine(machine string, event *pb.FleetRecord) string {
	_, data, _ := Decode(machine, event)
	return time.Unix(0, event.TimeUnixNs).Local().Format(time.DateTime) + "  " + oneLine(describe(event, data))
}

func describe(event *pb.FleetRecord, data proto.Message) string {
	switch e := data.(type) {
	case nil:
		return fmt.Sprintf("%s, %d bytes that this manifold cannot read", event.Subject, len(event.Payload))
	case *pb.FaultEvent:
		kind := strings.ToLower(display.Enum(e.Kind.Descriptor(), e.Kind.Number()))
		if e.Fault == nil {
			return "fault service " + kind + " " + e.Note
		}
		return kind + " " + display.FaultLine(e.Fault) + " " + e.Note
	case *pb.FleetActivity:
		switch {
		case e.EmergencyStop:
			return "EMERGENCY STOP, mode " + e.Mode
		case e.Armed:
			return "armed, mode " + e.Mode
		}
		return display.Arming(&pb.ControllerState{Mode: e.Mode, DisarmReason: e.DisarmReason})
	}
	return strings.TrimPrefix(event.Subject, eventWord+".") + " " + display.Line(data)
}
