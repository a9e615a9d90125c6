// Package handdrive shows a machine's inputs live, and drives one output while a key is held.
package handdrive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
)

const (
	renewEvery  = 20 * time.Millisecond
	redrawEvery = 100 * time.Millisecond
	stepPercent = 5
)

// Panel is the state behind the screen.
type Panel struct {
	machine *config.Machine
	client  *client.Client
	outputs []string
	only    []string

	mu       sync.Mutex
	readings *wiring.Readings
	bank     *signals.Bank
	chosen   int
	percent  float64
	key      heldKey
	driving  bool
	refusal  string
}

// Options say what to show and drive at first.
type Options struct {
	// Output is DEVICE.OUTPUT. With none, the person must choose one before anything can move.
	Output  string
	Percent float64
	// Only, if set, names the devices to show.
	Only []string
}

// New checks the options against the machine.
func New(m *config.Machine, o Options) (*Panel, error) {
	p := &Panel{machine: m, only: o.Only, readings: wiring.NewReadings(m.Catalog), bank: signals.NewBank(m), percent: o.Percent}
	for _, name := range m.Catalog.OutputNames {
		// Lamps move nothing, and an engine has its own starting sequence.
		if ref, _ := m.Catalog.Output(name); ref.Kind != wiring.Indicator && !strings.HasPrefix(ref.Device.Kind, "PUD") {
			p.outputs = append(p.outputs, name)
		}
	}
	if p.chosen = slices.Index(p.outputs, o.Output); p.chosen < 0 && o.Output != "" {
		return nil, fmt.Errorf("%q is not an output that can be driven by hand; %s", o.Output, suggest.Cure(o.Output, p.outputs))
	}
	if !(o.Percent > 0 && o.Percent <= 100) {
		return nil, errors.New("the value must be above 0 and at most 100 %")
	}
	names := []string{signalsTitle}
	for _, d := range m.Catalog.Devices {
		names = append(names, d.Name)
	}
	for _, name := range o.Only {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("no device is named %q; %s", name, suggest.Cure(name, names))
		}
	}
	return p, nil
}

// Once returns the inputs as they are now, for where there is no terminal.
func (p *Panel) Once(ctx context.Context, c *client.Client, width int) (string, error) {
	states, err := c.Snapshot(ctx, c.Machine()+".state.>")
	for _, m := range states {
		p.take(m)
	}
	return strings.Join(p.inputRows(width), "\n"), err
}

func (p *Panel) take(m client.Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	const deviceWord = 3 // of MACHINE.state.SERVICE.DEVICE
	if words := strings.Split(m.Subject, "."); len(words) == deviceWord+1 {
		if d := p.machine.Catalog.Device(words[deviceWord]); d != nil && d.Service == words[deviceWord-1] {
			p.readings.Update(d.Name, m.Data, mono.Now())
		}
	}
}

// Run takes the keys of a raw terminal until q or their end, and calls draw ten
// times a second. Drawing has a goroutine of its own, so a stuck terminal delays no stop.
func (p *Panel) Run(ctx context.Context, c *client.Client, keys io.Reader, draw func()) {
	ctx, quit := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer quit()
	p.client = c
	running.Go(func() {
		for m, err := range c.Tap(ctx, c.Machine()+".state.>") {
			if err == nil {
				p.take(m)
			}
		}
	})
	running.Go(func() {
		for draw(); mono.Wait(ctx, redrawEvery); {
			draw()
		}
	})
	go func() { // a read of the terminal cannot be interrupted, so this is not waited for
		defer quit()
		for buf := make([]byte, 4096); ; {
			if n, err := keys.Read(buf); err != nil || !p.press(string(buf[:n])) {
				return
			}
		}
	}()
	for mono.Wait(ctx, renewEvery/4) {
		p.driveWhileHeld(ctx)
	}
}

// press takes what one read of the terminal gave, and reports whether to go on.
func (p *Panel) press(keys string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if strings.Trim(keys, " ") == "" {
		p.key.press(mono.Now())
		return true
	}
	p.key.spent = true // any other key lets go
	switch keys {
	case "\x1b[A", "k":
		p.chosen = min(max(p.chosen-1, 0), len(p.outputs)-1)
	case "\x1b[B", "j":
		p.chosen = min(p.chosen+1, len(p.outputs)-1)
	case "\x1b[C", "+", "=":
		p.percent = min(p.percent+stepPercent, 100)
	case "\x1b[D", "-":
		p.percent = max(p.percent-stepPercent, min(p.percent, stepPercent))
	}
	return !strings.ContainsAny(keys, "qQй\x03\x04") && keys != "\x1b"
}

// value is what the chosen output gets.
func (p *Panel) value() float64 {
	if ref, _ := p.machine.Catalog.Output(p.outputs[p.chosen]); ref.Kind == wiring.Discrete {
		return 1
	}
	return p.percent
}

func (p *Panel) driveWhileHeld(ctx context.Context) {
	p.mu.Lock()
	if p.chosen < 0 || !p.key.down(mono.Now()) {
		p.mu.Unlock()
		return
	}
	chosen, value := p.chosen, p.value()
	p.driving, p.refusal = true, ""
	p.mu.Unlock()

	err := p.hold(ctx, p.outputs[chosen], func() float64 {
		p.mu.Lock()
		defer p.mu.Unlock()
		return value * wiring.Level(p.chosen == chosen && p.key.down(mono.Now()))
	})

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.driving = false; err != nil {
		// A key that stays down must not take effect when the obstacle goes.
		p.refusal, p.key.spent = err.Error(), true
	}
}

// hold drives the output until value gives 0. The controller, or without one the
// slave bus, refuses it while the machine is armed or the emergency stop is engaged.
func (p *Panel) hold(ctx context.Context, output string, value func() float64) error {
	if p.machine.Has("controller") {
		return p.client.HoldOutput(ctx, output, value)
	}
	block, name, _ := strings.Cut(output, ".")
	lease, err := p.client.LeaseOutputs(ctx, block)
	if err != nil {
		return err
	}
	for level := value(); level != 0; level = value() {
		if err := lease.Set(ctx, map[string]float64{name: level}); err != nil && ctx.Err() == nil {
			return err // without a release, which would end a lease that someone else holds
		}
		if !mono.Wait(ctx, renewEvery) {
			break
		}
	}
	return lease.Release(context.WithoutCancel(ctx))
}
