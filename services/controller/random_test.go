package controller_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"manifold/internal/config"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

// What each mode of the bench file needs, written out apart from the code that works it out.
var needs = map[string]struct{ controls, sensors, blocks string }{
	"travel":        {"levers.left levers.right remote.left remote.right", "", "valves"},
	"march":         {"pdu.a pdu.b", "io.heading", "valves"},
	"reverse":       {"levers.left levers.right", "", "valves"},
	"outriggers":    {"pdu.a pdu.b pdu.b1 pdu.b2", "io.roll io.pitch io.p1 io.p2 io.p3 io.p4 io.m1 io.m2 io.m3 io.m4", "legs"},
	"rail":          {"pdu.a", "io.speed io.speed2 io.bar", "aux"},
	"tool":          {"pdu.b1", "io.bar io.amps", "aux"},
	"boom":          {"pdu.a pdu.b pdu.c pdu.b2", "io.lift io.reach io.slew io.load", "valves"},
	"high_power":    {"pdu.b3 pdu.a pdu.b pdu.c pdu.b2", "io.bar io.lift io.reach io.slew io.load", "aux valves"},
	"constant_flow": {"pdu.b1", "io.flow", "aux"},
}

// monkey works the bench at random and watches the rules.
type monkey struct {
	*bench
	random *rand.Rand
	modes  []string
	heard  map[string]map[string]float64
	quiet  map[string]int // periods since a device last reported
	moved  map[string]int
}

func newMonkey(t testing.TB, machine *config.Machine, seed uint64) *monkey {
	return &monkey{
		bench: startBench(t, machine), random: rand.New(rand.NewPCG(seed, 1)), modes: slices.Sorted(maps.Keys(needs)),
		heard: map[string]map[string]float64{}, quiet: map[string]int{}, moved: map[string]int{},
	}
}

func pick[T any](m *monkey, from []T) T { return from[m.random.IntN(len(from))] }

func (m *monkey) meddle() (commands []core.Command) {
	r, need := m.random, needs[m.out.Mode]
	devices := []string{"levers", "pdu", "remote", "io", "valves", "legs", "aux", "faults"}
	switch n := r.IntN(1000); {
	case n < 120:
		control := pick(m, strings.Fields(need.controls))
		if m.put(control, 200*r.Float64()-100); len(control) == len("pdu.b1") {
			m.put(control, 1)
		}
	case n < 190:
		for _, control := range strings.Fields("levers.left levers.right remote.left remote.right pdu.a pdu.b pdu.c pdu.b1 pdu.b2 pdu.b3") {
			m.put(control, 0)
		}
	case n < 290:
		name := pick(m, m.machine.Catalog.Device("io").Inputs).Name
		top, ok := map[string]float64{"ai1": 15, "reach": 2, "m1": 0.07, "m2": 0.8, "m3": 0.8, "m4": 0.8, "amps": 9, "bar": 260, "load": 280}[name]
		if m.put("io."+name, r.Float64()*top); name == "door" {
			m.put("io.door", float64(r.IntN(5)/4))
		} else if !ok {
			m.put("io."+name, r.Float64()*80-10)
		}
	case n < 400:
		commands = append(commands, arm)
	case n < 430:
		commands = append(commands, core.Command{Kind: core.SelectMode, Mode: pick(m, m.modes)})
	case n < 440:
		m.put("pdu.flip", float64(r.IntN(2)))
	case n < 480:
		clear(m.silent)
		m.estop, m.faults = false, &pb.FaultsState{}
		for _, input := range m.machine.Catalog.Device("io").Inputs {
			m.values["io"][input.Name] += 0
		}
	case n < 485:
		m.silent[pick(m, devices)] = true
	case n < 492:
		delete(m.values["io"], pick(m, m.machine.Catalog.Device("io").Inputs).Name)
	case n < 495:
		m.sessions[pick(m, devices)] = fmt.Sprint(m.now)
	case n < 498:
		m.fences[pick(m, devices)] = m.now
	case n < 500:
		m.estop = true
	case n < 502:
		commands = append(commands, core.Command{Kind: core.Disarm})
	case n < 510:
		m.faults = pick(m, []*pb.FaultsState{{Stop: true}, {SpeedLimitPercent: new(30.0)},
			{Active: []*pb.Fault{{Reaction: pb.FaultReaction_FAULT_REACTION_BLOCK, Blocks: []string{"right_track-", "rail"}}}}})
	}
	return commands
}

// known is an input as the controller may know it.
func (m *monkey) known(input string) (float64, bool) {
	device, name, _ := strings.Cut(input, ".")
	value, ok := m.heard[device][name]
	return value, ok && m.quiet[device] <= int(staleAfter/period)
}

func (m *monkey) play(steps int) {
	for range steps {
		wasArmed, wasMode, before := m.out.Armed, m.out.Mode, m.duties()
		commands := m.meddle()
		m.step(commands...)
		for _, device := range append(slices.Collect(maps.Keys(m.values)), "faults") {
			if m.quiet[device]++; !m.silent[device] {
				m.quiet[device], m.heard[device] = 0, maps.Clone(m.values[device])
			}
		}
		now := m.duties()
		broken := m.armingRule(wasArmed, wasMode, commands) + m.motionRule(before, now)
		if broken != "" {
			m.t.Fatalf("at %v in %s: %s; moving %s", m.now.Sub(0), m.out.Mode, broken, m.moving())
		}
		if len(now) > 0 {
			m.moved[m.out.Mode]++
		}
	}
}

// duties lists the actuators' and the pump's outputs that are on.
func (m *monkey) duties() map[string]float64 {
	on := map[string]float64{}
	for _, name := range []string{"valves", "legs", "aux"} {
		for _, output := range m.block(name).Outputs {
			if output.Value != 0 {
				on[output.Name] = output.Value
			}
		}
	}
	return on
}

func (m *monkey) neutral(mode string) bool {
	return !slices.ContainsFunc(strings.Fields(needs[mode].controls), func(control string) bool {
		value, ok := m.known(control)
		return ok && value != 0
	})
}

func (m *monkey) armingRule(wasArmed bool, wasMode string, commands []core.Command) string {
	mode := m.out.Mode
	switch {
	case mode != wasMode && (!m.neutral(mode) || !m.neutral(wasMode)):
		return "the mode changed off neutral"
	case !m.out.Armed:
		return ""
	case !wasArmed && (!slices.Contains(commands, arm) || !m.neutral(mode)):
		return "it armed without a command at neutral"
	case m.estop || m.quiet["faults"] > 15 || m.quiet["faults"] == 0 && m.faults.Stop:
		return "it is armed through a stop"
	}
	for _, sensor := range strings.Fields(needs[mode].sensors) {
		if _, ok := m.known(sensor); !ok {
			return "it is armed without " + sensor
		}
	}
	for _, block := range strings.Fields(needs[mode].blocks) {
		if m.quiet[block] > int(staleAfter/period) || m.quiet[block] == 0 && m.block(block).LeaseStart <= m.fences[block] {
			return "it is armed without a lease on " + block
		}
	}
	return ""
}

func (m *monkey) motionRule(before, on map[string]float64) string {
	anyOn := func(names string) bool {
		return slices.ContainsFunc(strings.Fields(names), func(name string) bool { return on[name] != 0 })
	}
	for block, pairs := range map[string]int{"valves": 5, "legs": 4, "aux": 2} {
		for n := 1; n < 2*pairs; n += 2 {
			if on[fmt.Sprint(block, ".ao", n)] != 0 && on[fmt.Sprint(block, ".ao", n+1)] != 0 {
				return "both coils of a pair are on"
			}
		}
	}
	for name, duty := range on {
		if math.IsNaN(duty) || duty < 0 || duty > 100 {
			return name + " is out of range"
		}
		if m.neutral(m.out.Mode) && duty > before[name] && name != "aux.ao6" {
			return name + " rose with every control at neutral"
		}
	}
	foot, footKnown := m.known("io.m1")
	oilMA, oilKnown := m.known("io.ai1")
	door, doorKnown := m.known("io.door")
	switch {
	case !m.out.Armed && len(on) > 0:
		return "it moves unarmed"
	case (!footKnown || foot > 0.05) && anyOn("valves.ao1 valves.ao2 valves.ao3 valves.ao4"):
		return "interlock feet_out is broken"
	case (!oilKnown || oilMA < 3.6 || oilMA > 13 || !doorKnown || door != 0) && anyOn("aux.ao5 valves.ao5"):
		return "interlock hot is broken"
	case anyOn("valves.ao7 valves.ao8") && anyOn("valves.ao9 valves.ao10"):
		return "interlock slew_first is broken"
	case m.quiet["faults"] == 0 && len(m.faults.Active) > 0 && anyOn("valves.ao4 aux.ao1 aux.ao2 aux.ao3 aux.ao4"):
		return "a fault's block is broken"
	}
	return ""
}

// rampedMachine adds what has a memory: ramps, a filter, a pump and a fan.
func rampedMachine(t testing.TB, edits ...string) *config.Machine {
	edits = append(edits, "  interlocks:", pumpAndFan)
	for _, coil := range []string{"valves.ao2", "valves.ao4", "valves.ao6", "valves.ao8", "valves.ao10", "legs.ao2", "aux.ao2"} {
		edits = append(edits, coil+"}", coil+", start_percent: 15, ramp_up: 100ms, ramp_down: 300ms}")
	}
	machine, err := benchFile(t, append(edits, "signals:", "signals:\n  smooth: {input: io.flow, filter: 300ms}", "flow: io.flow", "flow: smooth")...)
	if err != nil {
		t.Fatal(err)
	}
	return machine
}

func TestNoRuleBreaksUnderRandomInputs(t *testing.T) {
	machine, moved := rampedMachine(t), map[string]int{}
	for seed := range uint64(randomRuns) {
		m := newMonkey(t, machine, seed)
		m.moved = moved
		m.play(2500)
	}
	t.Log("steps with motion:", moved)
	for mode := range needs {
		if moved[mode] < 50 {
			t.Errorf("%s moved in only %d steps, which proves little", mode, moved[mode])
		}
	}
}
