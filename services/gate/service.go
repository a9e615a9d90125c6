// Package gate is the service of A4 gate controllers. It polls them, gives them
// commands by the protocol's timing and repeat rules, and applies the emergency
// stop only to a gate that may be moving, since a stop also locks people in.
package gate

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate/a4"
)

// Service runs one master for each line.
var Service = actor.Service{Name: "gate", HoldsStop: true, Run: func(ctx context.Context, env *actor.Env) error {
	for _, settings := range *Section.Of(env.Machine) {
		m := newMaster(ctx, env, settings)
		env.Go(func() error { m.run(ctx); return nil })
	}
	return nil
}}

var errStopped = errors.New("the gate service has stopped")

// master owns one line and its gates.
type master struct {
	env     *actor.Env
	line    *line.Line
	gates   []*gate
	files   map[*gate]*memoryFile
	inbox   *bus.Inbox
	stops   *estop.Watcher
	beat    *time.Ticker
	latched bool
	open    bool
	quietAt mono.Time
	// probed is set by the first poll of an open port, which also shows up a wrong echo setting.
	probed bool
	// mayAnswerLate is set by an unanswered request, whose reply would also be owed its quiet time.
	mayAnswerLate bool
}

func newMaster(ctx context.Context, env *actor.Env, settings Line) *master {
	m := &master{
		env: env, line: env.Line(settings.Settings, explain), files: map[*gate]*memoryFile{},
		inbox: env.Bus.Inbox(ctx), stops: env.EStop.Watch(ctx), beat: time.NewTicker(bus.GateState.Period / 2),
		latched: true, // so that a reset that came while we were away is acted on
	}
	for _, settings := range settings.Gates {
		name := string(settings.Name)
		g, file := &gate{Gate: settings}, newMemoryFile(string(env.Machine.DataDir), name)
		fileProblem := func(err error) { env.Problem(file.path, err) }
		var err error
		g.memory, err = file.load()
		fileProblem(err)
		env.Go(func() error { file.keep(fileProblem); return nil })
		m.gates, m.files[g] = append(m.gates, g), file
		for command, topic := range map[a4.Command]bus.Topic[*pb.Empty]{
			a4.Open: bus.GateOpen, a4.Close: bus.GateClose, a4.Stop: bus.GateStop, a4.Release: bus.GateRelease,
		} {
			bus.Subscribe(m.inbox, topic, name, func(msg bus.Msg[*pb.Empty]) { m.onCommand(g, command, msg.Envelope) })
		}
	}
	return m
}

func explain(_ string, frame []byte, _ bool) string {
	summary, _, err := a4.Explain(frame)
	if err != nil {
		return err.Error()
	}
	return summary
}

func (m *master) onCommand(g *gate, command a4.Command, e bus.Envelope) {
	if !m.open {
		e.Reply(actor.ErrPortClosed)
		return
	}
	now, deadline := mono.Now(), e.Deadline
	if latest := now.Add(bus.GateStop.Life); command == a4.Stop && (deadline <= now || deadline > latest) {
		deadline = latest // A stop needs no deadline, and its sender's clock may be anything.
	}
	g.accept(now, &order{command: command, deadline: deadline, done: func(err error) {
		m.publish(g) // so that the state is no older than the reply
		e.Reply(err)
	}}, m.env.EStop.Engaged())
}

func (m *master) run(ctx context.Context) {
	defer m.shutDown()
	m.followLatch()
	for ctx.Err() == nil {
		var opened bool
		if m.open, opened = m.line.Connect(ctx); !m.open {
			m.cutOff(actor.ErrPortClosed)
			m.sleep(ctx, m.line.RetryAt())
			continue
		}
		if opened {
			// Our last run, or the port's, may have had a reply just now.
			m.quietAt, m.probed = mono.Now().Add(m.line.Gap), false
			for _, g := range m.gates {
				g.problem = nil
			}
		}
		m.inbox.Drain()
		m.followLatch()
		now := mono.Now()
		for _, g := range m.gates {
			g.expire(now)
		}
		switch g, command, urgent, due := m.plan(); {
		case now < due:
			m.sleep(ctx, due)
		case m.mayAnswerLate:
			// Reading what has come restarts the quiet time.
			if err := m.line.Discard(); err != nil {
				m.cutOff(err)
			}
			m.mayAnswerLate = false
		default:
			m.exchange(g, command, urgent)
		}
	}
}

// shutDown sends the gates nothing: a stop would lock out their own buttons.
func (m *master) shutDown() {
	m.beat.Stop()
	m.followLatch()
	m.cutOff(errStopped)
	for _, g := range m.gates {
		m.publish(g)
		m.files[g].close()
	}
}

func (m *master) cutOff(why error) {
	for _, g := range m.gates {
		wasOnline := g.heard
		if g.cutOff(why); wasOnline {
			m.publish(g)
		}
	}
}

// sleep returns at the time, or sooner if something has happened.
func (m *master) sleep(ctx context.Context, until mono.Time) {
	ctx, cancel := context.WithTimeout(ctx, mono.Until(until))
	defer cancel()
	m.serveOne(ctx.Done())
}

// serveOne handles one event, and reports false if that was the end of the wait.
func (m *master) serveOne(end <-chan struct{}) bool {
	select {
	case msg := <-m.inbox.C:
		m.inbox.Handle(msg)
	case <-m.stops.C:
		m.followLatch()
	case <-m.beat.C:
		for _, g := range m.gates {
			if mono.Since(g.publishedAt) >= bus.GateState.Period/2 {
				m.publish(g)
			}
		}
	case <-end:
		return false
	}
	return true
}

func (m *master) followLatch() {
	tripped, engaged := m.stops.Poll()
	if !tripped && engaged == m.latched {
		return
	}
	m.latched = engaged
	ids := m.env.EStop.StopIDs()
	for _, g := range m.gates {
		seen := len(ids) > 0 && !slices.ContainsFunc(ids, func(id string) bool { return !slices.Contains(g.SeenStops, id) })
		if tripped && !seen {
			g.emergencyStop()
		}
		if !engaged {
			g.reset()
		}
		g.SeenStops = ids
		m.files[g].put(g.memory)
	}
}

// publish brings the bus, the health report and the disk up to date with a gate.
func (m *master) publish(g *gate) {
	// A round in which every gate times out and is waited for, for each try.
	maxAge := time.Duration((m.line.Retries+1)*len(m.gates)) * (2*m.line.Timeout + m.line.Gap)
	if g.misses > m.line.Retries {
		g.heard = false
	} else if g.heard && mono.Since(g.statusAt) > maxAge {
		g.heard, g.problem = false, cmp.Or(g.problem, errors.New("commands have kept the line too busy to read its status"))
	}
	state := g.state()
	bus.Publish(m.env.Bus, bus.GateState, string(g.Name), state)
	g.publishedAt = mono.Now()
	m.files[g].put(g.memory)

	if !errors.Is(g.problem, errStopped) {
		m.report(g, state.GetWarnings())
	}
}

func (m *master) report(g *gate, problems []string) {
	if !g.heard && g.problem != nil && m.open {
		problems = []string{g.problem.Error()} // A closed port is the line's to report.
	}
	var problem error
	if len(problems) > 0 {
		problem = errors.New(strings.Join(problems, ". "))
	}
	m.env.DeviceProblem(string(g.Name), problem)
}
