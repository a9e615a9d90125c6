// Package simkit is what every simulator stands on: the far end of a port, paced
// at its baud rate, with the faults of real wires to switch on.
package simkit

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

// Simulator plays the devices of one section of the machine file.
type Simulator struct {
	Section string
	// Attach makes the section's wires and devices on the rig, and starts them with Rig.Go.
	Attach func(*Rig) error
	// Late makes it attach after the others, so that it can find their devices.
	Late bool
}

// Device is a simulated thing. Its methods may be called from any goroutine.
type Device interface {
	// Knobs are its own settings and faults. The wire adds those that all devices have.
	Knobs() Knobs
}

// Rig is a machine's simulated devices.
type Rig struct {
	Machine *config.Machine

	inMemory bool
	attached chan struct{}
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	wires    []*Wire
	devices  map[string]*member
}

// member is a device and its place on a wire.
type member struct {
	name   string
	device Device
	wire   *Wire // nil for a model that has no port
	faults deviceFaults
	heard  []Heard
}

// Start plays the file's devices on the ports that it names: a path becomes a
// link to a new pty, and tcp://HOST:PORT a listener.
func Start(m *config.Machine, simulators ...Simulator) (*Rig, error) {
	return start(m, false, simulators)
}

// StartInMemory is Start for a fake clock. Services reach it through Rig.OpenPort.
func StartInMemory(m *config.Machine, simulators ...Simulator) (*Rig, error) {
	return start(m, true, simulators)
}

func start(m *config.Machine, inMemory bool, simulators []Simulator) (*Rig, error) {
	r := &Rig{Machine: m, inMemory: inMemory, attached: make(chan struct{}), devices: map[string]*member{}}
	r.ctx, r.stop = context.WithCancel(context.Background())
	for _, late := range []bool{false, true} {
		for _, s := range simulators {
			if s.Late != late || !m.Has(s.Section) {
				continue
			}
			if err := s.Attach(r); err != nil {
				r.Close()
				return nil, fmt.Errorf("simulating %s: %w", s.Section, err)
			}
		}
	}
	close(r.attached)
	return r, nil
}

// Close stops the devices and removes their ports.
func (r *Rig) Close() {
	r.stop()
	for _, w := range r.wires {
		w.end.close()
	}
	r.running.Wait()
}

// Go runs part of a simulator until the rig closes. It starts only once every
// device is attached, after which the rig's lists do not change.
func (r *Rig) Go(part func(ctx context.Context)) {
	r.running.Go(func() {
		select {
		case <-r.attached:
			part(r.ctx)
		case <-r.ctx.Done():
		}
	})
}

// Add enters a device that has no wire, such as a model of the machine.
func (r *Rig) Add(name string, device Device) { r.devices[name] = &member{name: name, device: device} }

// Device returns the device of that name, or nil.
func (r *Rig) Device(name string) Device {
	if m := r.devices[name]; m != nil {
		return m.device
	}
	return nil
}

// Names lists the devices.
func (r *Rig) Names() []string { return slices.Sorted(maps.Keys(r.devices)) }

// Wires lists the ports in the order that they were made.
func (r *Rig) Wires() []*Wire { return r.wires }

// Knobs returns all of a device's knobs, or nil if there is no such device.
func (r *Rig) Knobs(device string) Knobs {
	m := r.devices[device]
	if m == nil {
		return nil
	}
	knobs := Knobs{}
	if m.wire != nil {
		knobs = m.wire.knobs(m)
	}
	maps.Copy(knobs, m.device.Knobs())
	return knobs
}

// Set turns a knob.
func (r *Rig) Set(device, knob, value string) error {
	knobs := r.Knobs(device)
	if knobs == nil {
		return fmt.Errorf("no simulated device is named %q; %s", device, suggest.Cure(device, r.Names()))
	}
	turn := knobs[knob]
	if turn == nil {
		return fmt.Errorf("%s has no knob %q; %s", device, knob, suggest.Cure(knob, slices.Sorted(maps.Keys(knobs))))
	}
	if err := turn(value); err != nil {
		return fmt.Errorf("%s %s: %w", device, knob, err)
	}
	return nil
}

// Listen lets the bus turn the knobs.
func (r *Rig) Listen(options bus.Options) {
	r.Go(func(ctx context.Context) {
		conn := bus.Start(options)
		defer conn.Close()
		in := conn.Inbox(ctx)
		bus.Subscribe(in, bus.SimSet, "", func(m bus.Msg[*pb.SimSet]) {
			m.Reply(r.Set(m.Data.Device, m.Data.Knob, m.Data.Value))
		})
		in.Run()
	})
}

// Heard returns the latest frames that were meant for a device, oldest first, answered or not.
func (r *Rig) Heard(device string) []Heard {
	m := r.devices[device]
	m.wire.mu.Lock()
	defer m.wire.mu.Unlock()
	return slices.Clone(m.heard)
}

// OpenPort is the line.Opener of a rig in memory.
func (r *Rig) OpenPort(_ context.Context, s line.Settings) (line.Port, error) {
	for _, w := range r.wires {
		if end, ok := w.end.(*memoryEnd); ok && w.Port == s.Port {
			return end.open(s)
		}
	}
	return nil, errNotThere(s.Port)
}
