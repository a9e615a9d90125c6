package controller_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/controller/core"
)

const smallestMachine = `
machine: m
bench: [{name: levers, service: throttle, axes: [left]}, {name: valves, analog: 2}]
controller:
  actuators: {track: {forward: valves.ao1, reverse: valves.ao2}}
  modes: {travel: {axes: {track: levers.left}, dead_band_percent: 0}}
`

// world is the real controller between a lever, a block that keeps leases as
// the slave bus does, and a network that loses, delays and doubles messages.
type world struct {
	machine *config.Machine
	stepper *controller.Stepper
	now     mono.Time

	pushed, estop                             bool
	leverSession, blockSession, faultsSession string
	ownSession                                string
	lost                                      struct{ lever, set, blockState, steps bool }

	// The block.
	valve                 float64
	fence, lease, expires mono.Time

	// Messages that may turn up late, and more than once.
	oldLever bus.Msg[proto.Message]
	oldSet   setCommand
	oldArm   mono.Time

	// What an onlooker expects: permitted from a good arm until the next stop.
	permitted bool
	stoppedAt mono.Time
	broken    string
}

type setCommand struct {
	value           float64
	lease, deadline mono.Time
}

var (
	leverValues = map[bool]map[string]float64{false: {"left": 0}, true: {"left": 50}}
	noFaults    = &pb.FaultsState{}
)

func (w *world) restartController() {
	w.stepper, _ = controller.NewStepper(w.machine)
	w.stoppedAt = w.now + 1
}

func (w *world) deliver(set setCommand) {
	switch {
	case set.deadline <= w.now || set.deadline < w.expires: // late, or older than one that has come
	case set.lease == 0:
		w.valve, w.lease, w.expires = 0, 0, set.deadline
	case set.lease > w.fence && !w.estop:
		w.valve, w.lease, w.expires = set.value, set.lease, set.deadline
	}
}

func (w *world) dropLease() { w.valve, w.lease, w.fence = 0, 0, w.now }

func (w *world) step(commands ...core.Command) (accepted bool) {
	out := w.stepper.Step(w.now, w.estop, w.ownSession, commands...)
	set := setCommand{lease: out.Blocks[0].LeaseStart, deadline: w.now.Add(75 * time.Millisecond)}
	if len(out.Blocks[0].Outputs) > 0 {
		set.value = out.Blocks[0].Outputs[1].Value
	}
	if set.value != 0 && w.oldSet.value == 0 {
		w.oldSet = set
	}
	if !w.lost.set {
		w.deliver(set)
	}
	return len(commands) > 0 && len(out.Replies[0]) == 0
}

func (w *world) hear(m bus.Msg[proto.Message]) {
	if w.stepper.Observe(w.now, m) == controller.Now {
		w.step()
	}
}

// pass lets some periods go by, and then mends the network.
func (w *world) pass(periods int) {
	for range periods {
		w.now = w.now.Add(period)
		if w.lease != 0 && w.now >= w.expires {
			w.dropLease()
		}
		if w.lost.steps {
			continue
		}
		w.stepper.ObserveFaults(w.now, bus.Msg[*pb.FaultsState]{Envelope: bus.Envelope{Stamp: w.now, Session: w.faultsSession}, Data: noFaults})
		if !w.lost.lever {
			m := stateOf("levers", w.leverSession, w.now, 0, leverValues[w.pushed])
			if w.stepper.Observe(w.now, m); w.pushed {
				w.oldLever = m
			}
		}
		if !w.lost.blockState {
			w.stepper.Observe(w.now, stateOf("valves", w.blockSession, w.now, w.fence, nil))
		}
		w.step()
	}
	w.lost = struct{ lever, set, blockState, steps bool }{}
	w.now += mono.Time(time.Millisecond)
}

func (w *world) stop() {
	if w.permitted {
		w.stoppedAt = w.now
	}
	w.permitted = false
}

func (w *world) arm(sent mono.Time) {
	allowed := !w.pushed && !w.estop && sent >= w.stoppedAt
	switch accepted := w.step(core.Command{Kind: core.Arm, Sent: sent}); {
	case accepted && !allowed:
		w.broken = "an arm was accepted that had to be refused"
	case !accepted && allowed && sent == w.now:
		w.broken = "a good arm was refused"
	case accepted:
		w.permitted = true
	}
}

var events = []struct {
	name string
	do   func(w *world)
}{
	{"push", func(w *world) { w.pushed = true }},
	{"neutral", func(w *world) { w.pushed = false }},
	{"arm", func(w *world) { w.oldArm = w.now; w.arm(w.now) }},
	{"arm is delayed", func(w *world) { w.oldArm = w.now }},
	{"old arm arrives", func(w *world) { w.arm(w.oldArm) }},
	{"disarm", func(w *world) { w.permitted, w.stoppedAt = false, w.now; w.step(core.Command{Kind: core.Disarm}) }},
	{"estop", func(w *world) { w.permitted, w.stoppedAt, w.estop = false, w.now, true; w.dropLease() }},
	{"reset", func(w *world) { w.estop = false }},
	{"lever alarm", func(w *world) { w.stop(); w.hear(stateOf("levers", w.leverSession, w.now, 0, nil)) }},
	{"lever messages lost", func(w *world) { w.stop(); w.lost.lever = true; w.pass(5) }},
	{"old lever message arrives", func(w *world) { w.hear(w.oldLever); w.step() }},
	{"two renewals lost", func(w *world) { w.lost.set = true; w.pass(2) }},
	{"lease lapses unreported", func(w *world) { w.stop(); w.lost.set, w.lost.blockState = true, true; w.pass(4); w.step() }},
	{"old set arrives", func(w *world) { w.deliver(w.oldSet) }},
	{"controller frozen", func(w *world) { w.stop(); w.lost.steps = true; w.pass(5) }},
	{"controller restarts", func(w *world) { w.stop(); w.restartController() }},
	{"slavebus restarts", func(w *world) { w.stop(); w.blockSession += "'"; w.dropLease() }},
	{"throttle restarts", func(w *world) { w.stop(); w.leverSession += "'" }},
	{"faults restarts", func(w *world) { w.stop(); w.faultsSession += "'" }},
	{"broker restarts", func(w *world) { w.stop(); w.ownSession += "'" }},
}

// playOut runs one sequence, and says how it broke the rules, if it did.
func playOut(machine *config.Machine, sequence []int) string {
	w := &world{machine: machine, now: mono.Time(time.Hour), oldArm: 1}
	w.restartController()
	w.pass(1)
	for i, event := range sequence {
		before := w.valve
		events[event].do(w)
		if w.valve != 0 && before == 0 && !w.permitted {
			w.broken = "a stopped valve opened again"
		}
		w.pass(1)
		if moves := w.valve != 0; moves != (w.permitted && w.pushed) {
			w.broken = fmt.Sprintf("the valve is at %g, permitted %v, lever pushed %v", w.valve, w.permitted, w.pushed)
		}
		if w.broken != "" {
			for _, done := range sequence[:i+1] {
				w.broken += "\n  " + events[done].name
			}
			return w.broken
		}
	}
	return ""
}

// The valve is open exactly while the lever is pushed and nothing has stopped
// the machine since an arm at neutral, whatever the order of events.
func TestEveryShortSequenceKeepsTheRules(t *testing.T) {
	machine, err := config.Parse("m.yaml", smallestMachine)
	if err != nil {
		t.Fatal(err)
	}
	const push, armNow = 0, 2
	count := 0
	var explore func(sequence []int, left int)
	explore = func(sequence []int, left int) {
		if left == 0 {
			// The closing push shows whether the machine was left armed.
			count++
			if broken := playOut(machine, append(sequence, push)); broken != "" {
				t.Fatal(broken)
			}
			return
		}
		for event := range events {
			explore(append(sequence, event), left-1)
		}
	}
	for _, start := range [][]int{{}, {armNow}, {armNow, push}} {
		explore(start, exploreDepth)
	}
	t.Logf("%d sequences of %d events", count, exploreDepth)
}
