package gate_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/gate/a4"
)

// A random day: commands, stops, resets, restarts and wire faults in any order.
func TestTheRulesHoldInAnyOrder(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			run(t, twoGates, func(y yard) { randomDay(y, rand.New(rand.NewPCG(seed, 0))) }, "echo", fmt.Sprint(seed%2 == 0))
		})
	}
}

// given is a command for north, from when it was given until its caller was answered.
type given struct {
	command     a4.Command
	from, until mono.Time
	err         error
}

func randomDay(y yard, random *rand.Rand) {
	const steps = 80
	calls := map[a4.Command]func(context.Context, string) error{
		a4.Open: y.Client.OpenGate, a4.Close: y.Client.CloseGate, a4.Stop: y.Client.StopGate, a4.Release: y.Client.ReleaseGate,
	}
	outcomes := make(chan given, steps)
	give := func(command a4.Command) func() {
		return func() {
			go func() {
				from := mono.Now()
				err := calls[command](y.ctx, "north")
				outcomes <- given{command, from, mono.Now(), err}
			}()
		}
	}
	turn := func(knob string, values ...string) func() {
		return func() { y.Set("north", knob, values[random.IntN(len(values))]) }
	}
	var latched [][2]mono.Time
	actions := []func(){
		give(a4.Open), give(a4.Open), give(a4.Close), give(a4.Close), give(a4.Release),
		turn("mute", "on", "off", "off"), turn("unplug", "on", "off", "off", "off"), turn("drop", "1"), turn("corrupt", "1"),
		turn("late", "1"), turn("stray", "on", "off"), turn("button", "open", "close"),
		func() { y.Stop("gate"); y.Start("gate") },
		func() {
			y.emergencyStop()
			from := mono.Now().Add(20 * time.Millisecond) // A frame may be on the wire.
			time.Sleep(time.Duration(random.IntN(3000)) * time.Millisecond)
			latched = append(latched, [2]mono.Time{from, mono.Now()})
			y.must(y.Client.Reset(y.ctx))
		},
	}
	for range steps {
		actions[random.IntN(len(actions))]()
		time.Sleep(time.Duration(1+random.IntN(1200)) * time.Millisecond)
	}
	y.Set("north", "mute", "off")
	y.Set("north", "unplug", "off")
	time.Sleep(15 * time.Second)

	var all []given
	for range len(outcomes) {
		all = append(all, <-outcomes)
	}
	checkDay(y, all, latched)
}

func checkDay(y yard, all []given, latched [][2]mono.Time) {
	const onWire = 20 * time.Millisecond
	heard := y.commands("north")
	for _, h := range heard {
		if command := commandIn(h); command == a4.Open || command == a4.Close {
			if !slices.ContainsFunc(all, func(g given) bool { return g.command == command && g.from <= h.At && h.At <= g.until.Add(onWire) }) {
				y.t.Errorf("%v was sent while nobody waited for it", command)
			}
			if slices.ContainsFunc(latched, func(span [2]mono.Time) bool { return span[0] < h.At && h.At < span[1] }) {
				y.t.Errorf("%v was sent during an emergency stop", command)
			}
		}
	}
	for _, g := range all {
		sent := slices.ContainsFunc(heard, func(h simkit.Heard) bool {
			return commandIn(h) == g.command && g.from.Add(-time.Second) <= h.At && h.At <= g.until
		})
		if g.err == nil && g.command != a4.Close && !sent {
			y.t.Errorf("%v succeeded without reaching the gate", g.command)
		}
	}
	// Nobody gave a stop of their own, and every emergency stop was reset.
	if s := y.state("north"); !s.Online || strings.Contains(strings.Join(s.Inputs, " "), "remote_stop") {
		y.t.Errorf("the gate is left locked: %v", s)
	}
}
