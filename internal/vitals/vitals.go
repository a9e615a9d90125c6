// Package vitals tells from the bus whether services are alive. Container health
// checks, the systemd watchdog and the HTTP health endpoints all ask it.
package vitals

import (
	"context"
	"slices"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const maxSubjects = 4096

// Status is what a service's messages say of it.
type Status string

// A missing device leaves its service Running, since a restart would not bring it back.
const (
	Running Status = "running"
	// Restarting means that it failed and is about to be started again.
	Restarting Status = "restarting"
	// Stuck means that its process reports in, but the service publishes none of its states.
	Stuck  Status = "stuck"
	Silent Status = "silent"
)

// Verdict is one service's status, and what it says is wrong.
type Verdict struct {
	Service  string   `json:"service"`
	Status   Status   `json:"status"`
	Problems []string `json:"problems"`
}

// Board holds the latest message of each state subject. It belongs to its inbox's goroutine.
type Board struct {
	conn   *bus.Conn
	latest map[string]State
}

// State is a message, its row, and its device if the row has one.
type State struct {
	bus.Envelope
	Row    *bus.Row
	Device string
	// An offline device's state may carry an old stamp, so age counts from arrival.
	heard mono.Time
}

// Watch follows the states that match the patterns, which start after MACHINE.state.
func Watch(conn *bus.Conn, in *bus.Inbox, patterns ...string) *Board {
	b := &Board{conn: conn, latest: map[string]State{}}
	for _, pattern := range patterns {
		in.Tap(conn.Machine()+".state."+pattern, b.note)
	}
	return b
}

func (b *Board) note(e bus.Envelope) {
	state, known := b.latest[e.Subject]
	if !known {
		if state.Row, state.Device, known = bus.Lookup(e.Subject); !known || len(b.latest) >= maxSubjects {
			return
		}
	}
	state.Envelope, state.heard = e, mono.Now()
	b.latest[e.Subject] = state
}

// Fresh returns the states that their services still keep up.
func (b *Board) Fresh() []State {
	var fresh []State
	for _, state := range b.latest {
		if mono.Since(state.heard) < state.Row.StaleAfter() {
			fresh = append(fresh, state)
		}
	}
	return fresh
}

// Judge gives a verdict on each service.
func (b *Board) Judge(services []string) []Verdict {
	fresh := b.Fresh()
	verdicts := make([]Verdict, len(services))
	for i, service := range services {
		verdicts[i] = judge(service, fresh)
	}
	return verdicts
}

func judge(service string, fresh []State) Verdict {
	verdict := Verdict{Service: service, Status: Silent, Problems: []string{}}
	i := slices.IndexFunc(fresh, func(s State) bool { return s.Row == bus.Health.Row && s.Device == service })
	if i < 0 {
		return verdict
	}
	data, err := fresh[i].Decode()
	if err != nil {
		return verdict
	}
	health := data.(*pb.Health)
	verdict.Problems = append(verdict.Problems, health.Problems...)
	switch {
	case health.Status == pb.ServiceStatus_SERVICE_STATUS_STOPPED:
	case health.Status == pb.ServiceStatus_SERVICE_STATUS_RESTARTING:
		verdict.Status = Restarting
	case owesStates(health) && !slices.ContainsFunc(fresh, func(s State) bool { return s.Row.Service == service }):
		verdict.Status = Stuck
	default:
		verdict.Status = Running
	}
	return verdict
}

func owesStates(health *pb.Health) bool {
	return slices.ContainsFunc(bus.Table(), func(row *bus.Row) bool {
		return row.Kind == bus.State && row.Service == health.Service && (!row.PerDevice || len(health.Devices) > 0)
	})
}

// Probe listens until every service is running, or for as long as patience.
func Probe(ctx context.Context, conn *bus.Conn, services []string, patience time.Duration) []Verdict {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var patterns []string
	for _, service := range services {
		patterns = append(patterns, bus.Health.Service+"."+service, service, service+".>")
	}
	in := conn.Inbox(ctx)
	board := Watch(conn, in, patterns...)
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
			in.Drain()
			if verdicts := board.Judge(services); AllRunning(verdicts) {
				return verdicts
			}
		case <-ctx.Done():
			return board.Judge(services)
		}
	}
}

// AllRunning reports whether every service is running.
func AllRunning(verdicts []Verdict) bool {
	return !slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Status != Running })
}

// AllWell reports whether every service is running and has no problem.
func AllWell(verdicts []Verdict) bool {
	return AllRunning(verdicts) && !slices.ContainsFunc(verdicts, func(v Verdict) bool { return len(v.Problems) > 0 })
}

// ControlPath lists the services between a lever and a valve.
var ControlPath = []string{"broker", "controller", "faults", "slavebus", "throttle"}
