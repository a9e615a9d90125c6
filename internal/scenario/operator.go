package scenario

import (
	"fmt"
	"strings"
	"time"

	"manifold/services/controller/core"
	"manifold/services/controller/loop"
)

// Wait runs for a time.
func (r *Run) Wait(d time.Duration) {
	for ; d > 0; d -= r.Period {
		r.Step()
	}
}

// Until runs until done, and returns how long that took. Past the limit it fails the test.
func (r *Run) Until(limit time.Duration, what string, done func() bool) time.Duration {
	r.t.Helper()
	began := r.Now
	for r.Step(); !done(); r.Step() {
		if r.Now.Sub(began) > limit {
			r.t.Fatalf("not within %v: %s\n%s", limit, what, describe(r.Core.Why()))
		}
	}
	return r.Now.Sub(began)
}

// Ask gives the controller a command, and returns the reasons that refused it.
func (r *Run) Ask(command core.Command) []loop.Reason {
	r.Inputs.Commands = []core.Command{command}
	r.Step()
	return r.replies[0]
}

// Do is Ask for a command that must be obeyed.
func (r *Run) Do(command core.Command) {
	r.t.Helper()
	if refusal := r.Ask(command); len(refusal) > 0 {
		r.t.Fatalf("%s %s was refused:\n%s", command.Kind, command.Mode, describe(refusal))
	}
}

func describe(reasons []loop.Reason) string {
	var text strings.Builder
	for _, reason := range reasons {
		fmt.Fprintf(&text, "  %s: %s %s\n", reason.Function, reason.Text, reason.Input)
	}
	return text.String()
}

// Start starts the engine and arms the machine in a mode.
func (r *Run) Start(mode string) *Run {
	r.t.Helper()
	r.Do(core.Command{Kind: core.EngineStart})
	r.Until(15*time.Second, "the engine runs", func() bool { return r.Phase("engine") == "running" })
	r.Wait(time.Second)
	r.Select(mode)
	r.Do(core.Command{Kind: core.Arm})
	return r
}

// Select changes the mode.
func (r *Run) Select(mode string) {
	r.t.Helper()
	r.Wait(2 * Tick) // for controls that were only just let go
	r.Do(core.Command{Kind: core.SelectMode, Mode: mode})
}

// Level sets the outriggers down and levels the machine, then changes to a mode.
func (r *Run) Level(then string) *Run {
	r.t.Helper()
	r.Select("outriggers")
	r.Control("pdu.level", 1)
	r.Until(time.Minute, "the machine is level", func() bool { return r.Phase("outriggers") == "level" })
	r.Control("pdu.level", 0)
	r.Select(then)
	return r
}

// Control moves a lever (levers.left), or an axis or button of a remote (pdu.run).
func (r *Run) Control(input string, value float64) {
	r.t.Helper()
	if _, ok := r.Machine.Catalog.Input(input); !ok {
		r.t.Fatalf("the machine has no input %s", input)
	}
	switch device, point, _ := strings.Cut(input, "."); {
	case r.levers[device] == nil:
		r.blocks[device].sim.Set(point, value)
	case point == "left":
		r.levers[device].LeftPercent = &value
	default:
		r.levers[device].RightPercent = &value
	}
}

// Set turns one of the model's knobs, such as "oil.extra_heat_kw".
func (r *Run) Set(knob string, value float64) {
	r.t.Helper()
	if err := r.Plant.Set(knob, value); err != nil {
		r.t.Fatal(err)
	}
}

// Value is one of the model's true quantities, such as "oil.temperature_c".
func (r *Run) Value(quantity string) float64 { return r.Plant.Value(quantity) }

// Phase is the published phase of a mode, or of "engine" or "cooling".
func (r *Run) Phase(name string) string {
	report := r.Core.Report()
	for _, mode := range report.Modes {
		if mode.Name == name {
			return mode.Phase
		}
	}
	for _, part := range report.Parts {
		if part.Name == name {
			return part.Phase
		}
	}
	return ""
}
