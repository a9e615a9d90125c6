// Package servicetest runs real services, the real broker and the simulators in
// one synctest bubble, where time is exact and a minute costs milliseconds.
package servicetest

import (
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/broker"
)

// Setup is the machine to run.
type Setup struct {
	// File is the machine file's text. Its ports can have any names.
	File       string
	Services   []actor.Service
	Simulators []simkit.Simulator
	// Before runs once the simulators are up and before any service is.
	Before func(*Machine)
}

// Machine is a running machine.
type Machine struct {
	Config *config.Machine
	Rig    *simkit.Rig
	// Client and Bus are an operator's connections.
	Client *client.Client
	Bus    *bus.Conn

	t        *testing.T
	services []actor.Service
	local    *bus.Local
	stops    map[string]func()
}

// Run calls test with the machine started and connected, and stops it afterwards.
func Run(t *testing.T, setup Setup, test func(t *testing.T, m *Machine)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, Start(t, setup)) })
}

// Start is Run for a test that has made its own bubble, perhaps for two machines.
func Start(t *testing.T, setup Setup) *Machine {
	t.Helper()
	file, err := config.Parse(filepath.Join(t.TempDir(), "machine.yaml"), setup.File)
	if err != nil {
		t.Fatal(err)
	}
	rig, err := simkit.StartInMemory(file, setup.Simulators...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(rig.Close)
	m := &Machine{Config: file, Rig: rig, t: t, local: &bus.Local{Only: true}, stops: map[string]func(){},
		services: append([]actor.Service{broker.Service}, setup.Services...)}
	t.Cleanup(func() {
		for _, s := range slices.Backward(m.services) {
			m.Stop(s.Name)
		}
		time.Sleep(5 * time.Second) // the server's last timers
	})
	if setup.Before != nil {
		setup.Before(m)
	}
	m.Start(broker.Service.Name)
	time.Sleep(150 * time.Millisecond)
	m.Bus = m.Connect(bus.RoleOperator)
	options := m.options(bus.RoleOperator)
	m.Client, err = client.Connect(t.Context(), client.Options{Machine: options.Machine, Secret: options.Secret, Dial: options.Dial})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Client.Close)
	for _, s := range setup.Services {
		m.Start(s.Name)
	}
	return m
}

func (m *Machine) options(role string) bus.Options {
	options, err := bus.OptionsFor(m.Config.Frame, role)
	if err != nil {
		m.t.Fatal(err)
	}
	options.Dial = m.local.Dial
	return options
}

// Connect joins the bus in a role, so that a test can stand in for a service.
func (m *Machine) Connect(role string) *bus.Conn {
	conn := bus.Start(m.options(role))
	m.t.Cleanup(conn.Close)
	synctest.Wait()
	return conn
}

// Start starts a service that is stopped.
func (m *Machine) Start(name string) {
	i := slices.IndexFunc(m.services, func(s actor.Service) bool { return s.Name == name })
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		log := slog.New(slog.NewTextHandler(m.t.Output(), nil))
		if err := actor.Run(ctx, m.Config, m.services[i:i+1], actor.Options{Log: log, OpenPort: m.Rig.OpenPort, Local: m.local}); err != nil {
			m.t.Error(err)
		}
	}()
	m.stops[name] = func() { cancel(); <-done }
	synctest.Wait()
}

// Stop ends a service as SIGTERM would. The broker is one.
func (m *Machine) Stop(name string) {
	if stop := m.stops[name]; stop != nil {
		stop()
		delete(m.stops, name)
	}
}

// Set turns a simulator's knob.
func (m *Machine) Set(device, knob, value string) {
	m.t.Helper()
	if err := m.Rig.Set(device, knob, value); err != nil {
		m.t.Fatal(err)
	}
}

// Await fails the test unless done becomes true within the time. It looks every millisecond.
func (m *Machine) Await(within time.Duration, what string, done func() bool) {
	m.t.Helper()
	for deadline := mono.Now().Add(within); !done(); time.Sleep(time.Millisecond) {
		if mono.Now() >= deadline {
			m.t.Fatalf("not within %v: %s", within, what)
		}
	}
}

// Problems returns a service's current problems, a line each.
func (m *Machine) Problems(service string) string {
	m.t.Helper()
	return strings.Join(State(m, bus.Health, service).Problems, "\n")
}

// State returns a subject's current state.
func State[T proto.Message](m *Machine, topic bus.Topic[T], device string) T {
	m.t.Helper()
	message, err := m.Client.Get(m.t.Context(), topic.Subject(string(m.Config.Name), device))
	if err != nil {
		m.t.Fatal(err)
	}
	return message.Data.(T)
}

// Collect subscribes now, and returns a function that gives every message so far.
func Collect[T proto.Message](m *Machine, topic bus.Topic[T], device string) func() []bus.Msg[T] {
	in := m.Bus.Inbox(m.t.Context())
	var all []bus.Msg[T]
	bus.Subscribe(in, topic, device, func(msg bus.Msg[T]) { all = append(all, msg) })
	asks := make(chan []bus.Msg[T])
	go func() {
		for {
			select {
			case msg := <-in.C:
				in.Handle(msg)
			case asks <- all:
			case <-m.t.Context().Done():
				return
			}
		}
	}()
	synctest.Wait()
	return func() []bus.Msg[T] {
		synctest.Wait()
		return <-asks
	}
}
