package link

import (
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
)

const (
	briefSubject = "brief"
	// The machine's many copies of the emergency-stop latch cross as one.
	latchSubject = "latch"
	// A brief is sent again this often, in case it was lost.
	briefRefresh = 4 * time.Second
	// A brief names this many reasons, and as many faults.
	briefItems = 4
)

// reporter sends the machine's states and events to the stations.
type reporter struct {
	link       *end
	controller stamped[*pb.ControllerState]
	faults     stamped[*pb.FaultsState]
	engagedAt  map[string]mono.Time // by service, while its latch is engaged

	brief     *pb.LinkBrief
	briefedAt time.Duration
}

type stamped[T any] struct {
	state T
	at    mono.Time
}

// fresh returns the state, or nil if its service has fallen silent.
func (s stamped[T]) fresh(row *bus.Row) (state T) {
	if mono.Since(s.at) <= row.StaleAfter() {
		state = s.state
	}
	return state
}

func newReporter(e *end) *reporter {
	r := &reporter{link: e, engagedAt: map[string]mono.Time{}, brief: &pb.LinkBrief{}}
	e.inbox.Tap(e.prefix+"state.>", r.onState)
	e.inbox.Tap(e.prefix+"event.>", func(m bus.Envelope) {
		if !strings.HasSuffix(m.Subject, ".journal") { // replay data, several a second
			e.Notify(now(), m.Subject[len(e.prefix):], m.Payload)
		}
	})
	return r
}

func (r *reporter) onState(m bus.Envelope) {
	row, device, known := bus.Lookup(m.Subject)
	if !known || row == bus.LinkState.Row {
		return
	}
	subject, weight := m.Subject[len(r.link.prefix):], dispatch.Ordinary
	var state proto.Message
	if row == bus.ControllerState.Row || row == bus.FaultsState.Row || row == bus.StopLatch.Row {
		state, _ = m.Decode()
	}
	switch state := state.(type) {
	case *pb.ControllerState:
		r.controller = stamped[*pb.ControllerState]{state, m.Stamp}
	case *pb.FaultsState:
		r.faults, weight = stamped[*pb.FaultsState]{state, m.Stamp}, dispatch.Important
	case *pb.StopLatch:
		if delete(r.engagedAt, device); state.Engaged {
			r.engagedAt[device] = m.Stamp
		}
		subject = latchSubject
		m.Payload, _ = proto.Marshal(&pb.StopLatch{Stops: state.Stops[:min(len(state.Stops), 1)]}) // the first explains it
	}
	r.link.Mirror(subject, m.Payload, time.Duration(m.Stamp), weight)
	if state != nil {
		r.summarise()
	}
}

// summarise brings up to date what every packet says, and the brief that it vouches for.
func (r *reporter) summarise() {
	controller, faults := r.controller.fresh(bus.ControllerState.Row), r.faults.fresh(bus.FaultsState.Row)
	brief := &pb.LinkBrief{Revision: r.brief.Revision, Controller: briefController(controller), Faults: briefFaults(faults)}
	changed := !proto.Equal(brief, r.brief)
	if changed {
		brief.Revision = uint32(uint8(brief.Revision + 1))
	}
	if changed || now()-r.briefedAt > briefRefresh {
		if data, err := proto.Marshal(brief); err == nil {
			r.link.Mirror(briefSubject, data, now(), dispatch.Vital)
		}
		r.brief, r.briefedAt = brief, now()
	}
	summary := dispatch.Summary{Armed: controller.GetArmed(), HasVector: faults != nil, Vector: faults.GetVector(), Revision: uint8(brief.Revision)}
	for _, at := range r.engagedAt {
		summary.Stopped = summary.Stopped || mono.Since(at) <= bus.StopLatch.StaleAfter()
	}
	r.link.SetSummary(summary)
}

func briefController(c *pb.ControllerState) *pb.ControllerState {
	if c == nil {
		return nil
	}
	brief := &pb.ControllerState{Armed: c.Armed, Mode: c.Mode, Source: c.Source, EmergencyStop: c.EmergencyStop, DisarmCode: c.DisarmCode}
	for _, reason := range c.Reasons[:min(len(c.Reasons), briefItems)] {
		brief.Reasons = append(brief.Reasons, &pb.ControllerReason{Function: reason.Function, Code: reason.Code, Text: reason.Text})
	}
	return brief
}

func briefFaults(f *pb.FaultsState) *pb.FaultsState {
	if f == nil {
		return nil
	}
	brief := &pb.FaultsState{Vector: f.Vector, Stop: f.Stop, StopEngine: f.StopEngine, SpeedLimitPercent: f.SpeedLimitPercent,
		Monitored: f.Monitored, Unknown: f.Unknown, HealthPercent: f.HealthPercent}
	for _, fault := range f.Active[:min(len(f.Active), briefItems)] {
		brief.Active = append(brief.Active, &pb.Fault{Bit: fault.Bit, Name: fault.Name, Source: fault.Source, Reaction: fault.Reaction, Severity: fault.Severity})
	}
	return brief
}
