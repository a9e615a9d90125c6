// Package antenna is the service of BUA-M antenna controllers: it polls them,
// carries out commands, holds jogs as leases, and serves Hamlib clients.
package antenna

import (
	"context"
	"errors"
	"slices"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/antenna/bua"
)

// Service runs one goroutine for each port, and one for each rotctld listener.
var Service = actor.Service{Name: "antenna", HoldsStop: true, Run: func(ctx context.Context, env *actor.Env) error {
	ports := *Section.Of(env.Machine)
	for i := range ports {
		d := newDriver(ctx, env, &ports[i])
		env.Go(func() error { d.run(); return nil })
		env.Go(func() error { d.store.run(ctx); return nil })
		for _, u := range d.units {
			if u.Rotctld != "" {
				env.Go(func() error { serveHamlib(ctx, d, u); return nil })
			}
		}
	}
	return nil
}}

var errEnded = errors.New("the antenna service has stopped")

// driver owns one line and the state of the controllers on it.
type driver struct {
	ctx   context.Context // one run of the service
	env   *actor.Env
	port  *Port
	line  *line.Line
	units []*unit
	store *contactStore

	inbox *bus.Inbox
	// local carries the commands of Hamlib clients, which work without the broker.
	local chan func()
	estop *estop.Watcher

	queue   []*job
	running *job
	// stopAll holds those who wait for a stop to the broadcast address.
	stopAll []command
	// quietAt is when any answers to a broadcast are over.
	quietAt mono.Time
}

func newDriver(ctx context.Context, env *actor.Env, port *Port) *driver {
	d := &driver{ctx: ctx, env: env, port: port, line: env.Line(port.Settings, explain), store: newContactStore(env),
		inbox: env.Bus.Inbox(ctx), local: make(chan func()), estop: env.EStop.Watch(ctx)}
	for _, settings := range port.Units() {
		u := newUnit(settings, port.Baud)
		d.store.load(u)
		d.units = append(d.units, u)
		d.subscribe(u)
	}
	return d
}

func explain(_ string, wire []byte, _ bool) string {
	frame, err := bua.Decode(wire)
	if err != nil {
		return err.Error()
	}
	return frame.String()
}

// run does one thing at a time. A command goes before a poll, but a flood of
// commands cannot keep the polls out.
func (d *driver) run() {
	defer d.end()
	for pollsTurn := false; d.ctx.Err() == nil; {
		d.attend()
		next := slices.MinFunc(d.units, func(a, b *unit) int { return int(d.pollAt(a).Sub(d.pollAt(b)) / time.Millisecond) })
		switch due := d.pollAt(next) <= mono.Now(); {
		case len(d.queue) > 0 && (!due || !pollsTurn):
			d.runJob()
			pollsTurn = true
		case due:
			d.poll(next)
			pollsTurn = false
		default:
			d.wait(d.pollAt(next))
		}
	}
}

// pollAt keeps a silent controller from holding the line while its answer is waited out.
func (d *driver) pollAt(u *unit) mono.Time { return max(u.pollAt, d.line.ReadyAt(u.name)) }

// wait returns at the time, or earlier if anything may need attention.
func (d *driver) wait(until mono.Time) {
	timer := time.NewTimer(mono.Until(d.capped(until)))
	defer timer.Stop()
	select {
	case m := <-d.inbox.C:
		d.inbox.Handle(m)
	case accept := <-d.local:
		accept()
	case <-d.estop.C:
	case <-timer.C:
	case <-d.ctx.Done():
	}
}

// attend does what cannot wait. It runs before every frame but a stop.
func (d *driver) attend() {
	for again := true; again; {
		d.inbox.Drain()
		for more := true; more; {
			select {
			case accept := <-d.local:
				accept()
			default:
				more = false
			}
		}
		if tripped, _ := d.estop.Poll(); tripped {
			d.stopEverything(command{}, estop.ErrEngaged)
		}
		for _, u := range d.units {
			if u.jogging() && mono.Now() >= u.leaseEnd {
				d.oweStop(u)
			}
			if !u.online && u.problem != nil && mono.Since(u.publishedAt) >= bus.AntennaState.Period/4 {
				d.publishOffline(u, u.problem)
			}
		}
		again = d.sendUrgentStop()
	}
}

// end stops a jog, and leaves pointing and tracking alone.
func (d *driver) end() {
	for _, u := range d.units {
		if u.jogging() || u.stop.owed {
			d.oweStop(u)
		}
	}
	for more := true; more; {
		more = d.sendUrgentStop()
	}
	for _, j := range d.queue {
		j.finish(nil, errEnded)
	}
	for _, u := range d.units {
		u.stop.answer(errEnded)
		d.publishOffline(u, errEnded)
	}
}
