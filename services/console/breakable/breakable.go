// Package breakable prepares a demo for the console's panel: it finds what the
// simulators can break, and adds a simulated device that kills services.
package breakable

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"manifold/internal/actor"
	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/simkit"
	"manifold/services/console"
)

const (
	// switchboard is the simulated device with a knob for each service. No real device can have its name.
	switchboard = "demo:services"
	model       = "plant"
	lookEvery   = 50 * time.Millisecond
)

var errKilled = errors.New("killed from the demo's panel; mend it there")

// mishaps are the model's knobs that are worth a switch.
var mishaps = []console.Break{
	{Name: "hot_oil", Knob: "oil.temperature_c", Broken: "95", Mended: "40"},
	{Name: "blocked_cooler", Knob: "oil.cooler_strength", Broken: "0", Mended: "1"},
	{Name: "oil_leak", Knob: "oil.level_percent", Broken: "5", Mended: "80"},
	{Name: "flat_battery", Knob: "drive.battery_v", Broken: "19", Mended: "25"},
	{Name: "steep_slope", Knob: "ground.slope_deg", Broken: "16", Mended: "3"},
	{Name: "heavy_load", Knob: "boom.load_kg", Broken: "1500", Mended: "300"},
}

// killed says which services are held down.
type killed map[string]*atomic.Bool

// Prepare returns the services with a console that has the panel, and the simulator that the panel needs.
func Prepare(services []actor.Service) ([]actor.Service, simkit.Simulator) {
	var breaks []console.Break
	down := killed{}
	services = slices.Clone(services)
	for i, s := range services {
		if s.Name == console.Service.Name {
			services[i] = console.ServiceWith(console.Options{Breaks: func() []console.Break { return breaks }})
		} else if !s.Broker {
			down[s.Name] = &atomic.Bool{}
			services[i].Run = killable(s.Run, down[s.Name])
		}
	}
	return services, simkit.Simulator{Section: console.Service.Name, Late: true, Attach: func(rig *simkit.Rig) error {
		running, err := actor.Select(services, rig.Machine, nil)
		rig.Add(switchboard, down)
		breaks = find(rig, running)
		return err
	}}
}

// Knobs has a switch for each service; on kills it.
func (k killed) Knobs() simkit.Knobs {
	knobs := simkit.Knobs{}
	for name, down := range k {
		knobs[name] = func(text string) error {
			on, err := simkit.ParseSwitch(text)
			if err == nil {
				down.Store(on)
			}
			return err
		}
	}
	return knobs
}

func killable(run func(context.Context, *actor.Env) error, down *atomic.Bool) func(context.Context, *actor.Env) error {
	return func(ctx context.Context, env *actor.Env) error {
		for down.Load() {
			if env.Problem("demo", errKilled); !mono.Wait(ctx, lookEvery) {
				return nil
			}
		}
		env.Problem("demo", nil)
		env.Go(func() error {
			for mono.Wait(ctx, lookEvery) {
				if down.Load() {
					return errKilled
				}
			}
			return nil
		})
		return run(ctx, env)
	}
}

func find(rig *simkit.Rig, running []actor.Service) (breaks []console.Break) {
	offer := func(b console.Break) {
		if rig.Knobs(b.Device)[b.Knob] != nil {
			breaks = append(breaks, b)
		}
	}
	for _, b := range mishaps {
		b.Group, b.Device = "load", model
		offer(b)
	}
	for _, name := range rig.Names() {
		offer(console.Break{Group: "cable", Name: name, Device: name, Knob: "mute", Broken: "on", Mended: "off"})
	}
	for _, s := range signals.Of(rig.Machine) {
		offer(console.Break{Group: "wire", Name: s.Name, Device: model, Knob: "wire." + s.Value.Input, Broken: "cut", Mended: "sound"})
	}
	for _, s := range running {
		offer(console.Break{Group: "service", Name: s.Name, Device: switchboard, Knob: s.Name, Broken: "on", Mended: "off"})
	}
	return breaks
}
