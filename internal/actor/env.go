// Package actor runs services: it gives each its bus connection, lines and
// emergency-stop latch, publishes its health, and starts it again when it fails
// or its settings change.
package actor

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/estop"
	"manifold/internal/line"
	pb "manifold/proto/manifold/v1"
)

// Service is one entry of the service list.
type Service struct {
	// Name is also its role on the bus and its section of the machine file.
	Name string
	// Always makes it run without a section.
	Always bool
	// HoldsStop gives it a copy of the emergency-stop latch, Env.EStop.
	HoldsStop bool
	// Broker marks the service that carries the others' messages, and so ends last.
	Broker bool
	// Replaces names the always-on services that this one stands in for on the given machine.
	Replaces func(*config.Machine) []string
	// Run works until ctx ends, or starts goroutines with Env.Go that do. An
	// error or a panic in any of them ends ctx, and the service starts again.
	Run func(ctx context.Context, env *Env) error
}

// Env is what one run of a service has to work with.
type Env struct {
	Machine *config.Machine
	Bus     *bus.Conn
	Log     *slog.Logger
	// EStop is nil unless the service holds the stop.
	EStop *estop.Latch
	// Local is set when the broker runs in this process.
	Local *bus.Local

	health   *health
	openPort line.Opener
	fail     context.CancelCauseFunc
	running  sync.WaitGroup

	supervisor *supervisor
}

// Latest returns the newest machine file that has been applied. It differs from
// Machine only in ways for which [Affected] does not restart this service.
func (e *Env) Latest() *config.Machine { return e.supervisor.current().latest }

// Reach returns how a client gets to the bus in this service's role.
func (e *Env) Reach() client.Options {
	o := e.supervisor.busOptions
	return client.Options{Machine: o.Machine, Address: o.Address, Role: o.Role, Secret: o.Secret, Dial: o.Dial}
}

// Go runs part of the service, such as one line, in a goroutine. The service has
// ended only when every part has returned.
func (e *Env) Go(part func() error) {
	e.running.Go(func() {
		defer func() {
			if cause := recover(); cause != nil {
				e.Log.Error("panic", "cause", cause, "stack", string(debug.Stack()))
				e.fail(fmt.Errorf("panic: %v", cause))
			}
		}()
		if err := part(); err != nil {
			e.fail(err)
		}
	})
}

// Problem says what is wrong with one thing, or with nil that it is well. The
// problem shows in the service's health while it lasts and is logged once, so
// call it as often as is handy, from any goroutine, with a message that keeps still.
func (e *Env) Problem(thing string, err error) { e.health.set(thing, err) }

// Line returns a line, not yet open, whose troubles and counters show in the
// service's health and whose frames go to the wire subjects. explain gives a
// frame's meaning, and is called only while someone listens.
func (e *Env) Line(settings line.Settings, explain func(device string, frame []byte, sent bool) string) *line.Line {
	l := line.New(settings, line.Hooks{
		Open:    e.openPort,
		Problem: func(err error) { e.Problem(settings.Port, err) },
		Advice:  func(text string) { e.Log.Warn(text, "port", settings.Port) },
		Frame: func(device string, frame []byte, sent bool) {
			e.Bus.Trace(device, func() *pb.WireFrame {
				direction := pb.WireDirection_WIRE_DIRECTION_RECEIVED
				if sent {
					direction = pb.WireDirection_WIRE_DIRECTION_SENT
				}
				return &pb.WireFrame{Direction: direction, Data: frame, Meaning: validText(explain(device, frame, sent)), Port: settings.Port}
			})
		},
	})
	e.health.addLine(l)
	return l
}
