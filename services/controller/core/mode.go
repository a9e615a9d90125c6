package core

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"time"

	"manifold/internal/signals"
	"manifold/services/controller/loop"
	"manifold/services/controller/modes"
)

// mode runs one working mode, and is the modes.Machine that it sees.
type mode struct {
	modes.Entry
	core     *Core
	logic    modes.Mode
	uses     *uses
	axes     []axis
	switches map[string][]binding
	plan     plan
	status   modes.Status
	wants    []float64 // by actuator
	state    modeState
}

type modeState struct {
	Controls []float64 // by axis, after the ramp
	// Waiting marks the directions of each actuator, and Stopped the whole mode,
	// that were blocked while asked for. They stay so until the controls rest.
	Waiting [][2]bool
	Stopped bool
}

type axis struct {
	name     string
	bindings []binding
	held     bool
}

// plan is what runs, and what must be alive, while a mode is the chosen one.
type plan struct {
	running  []*mode // by falling priority
	controls []binding
	sensors  []string
	blocks   []*block
	devices  []*device
}

func (c *Core) addModes() {
	for _, entry := range c.cfg.Modes.Entries() {
		m := &mode{
			Entry: entry, core: c, logic: entry.New(), uses: c.cfg.modeUses[entry.Name],
			switches: map[string][]binding{}, wants: make([]float64, len(c.actuators)),
			state: modeState{Controls: make([]float64, len(entry.Axes)), Waiting: make([][2]bool, len(c.actuators))},
		}
		for _, a := range entry.Axes {
			m.axes = append(m.axes, axis{name: a.Name, bindings: c.bind(a.Value, entry.DeadBandPercent)})
		}
		for _, s := range m.uses.switches {
			m.switches[s.Name] = c.bind(s.Value, 0)
		}
		c.modes = append(c.modes, m)
	}
	for _, m := range c.modes {
		m.plan = c.planFor(m)
	}
}

func (c *Core) planFor(chosen *mode) plan {
	p := plan{running: []*mode{chosen}}
	for _, m := range c.modes {
		if m != chosen && slices.Contains(chosen.With, m.Name) {
			p.running = append(p.running, m)
		}
	}
	slices.SortStableFunc(p.running, func(a, b *mode) int { return cmp.Compare(b.Priority, a.Priority) })
	outputs := slices.Clone(c.cfg.pumpUses.outputs)
	for _, m := range p.running {
		for _, a := range m.axes {
			p.controls = append(p.controls, a.bindings...)
		}
		p.sensors = append(p.sensors, m.uses.sensors...)
		for _, name := range m.uses.actuators {
			outputs = append(outputs, c.byName[name].coils[loop.Forward])
		}
	}
	// A stop button on the machine that cannot be read might be pressed.
	for _, input := range c.cfg.Buttons.EStop {
		if ref, _ := signals.Resolve(c.machine, input); isLocal(ref.Device) {
			p.sensors = append(p.sensors, input)
		}
	}
	for _, output := range outputs {
		if b := c.coils[output]; !slices.Contains(p.blocks, b) {
			p.blocks, p.devices = append(p.blocks, b), append(p.devices, b.device)
		}
	}
	for _, input := range p.sensors {
		ref, _ := signals.Resolve(c.machine, input)
		p.devices = append(p.devices, c.watch(ref.Device.Name))
	}
	return p
}

func (c *Core) modeNamed(name string) *mode {
	for _, m := range c.modes {
		if m.Name == name {
			return m
		}
	}
	return nil
}

// reset puts the mode's logic back to how it is entered.
func (m *mode) reset() {
	reflect.ValueOf(m.logic.State()).Elem().SetZero()
	m.status.Clear()
	clear(m.wants)
}

// step leaves the mode's demands in wants.
func (m *mode) step(dt time.Duration) {
	c := m.core
	for _, input := range m.uses.sensors {
		if _, ok := c.read(input); !ok {
			m.reset()
			m.status.Phase = "sensor_lost"
			m.status.Reasons = append(m.status.Reasons, c.unreadable(input))
			return
		}
	}
	for i := range m.axes {
		// While disarmed no source drives, so every position is zero.
		position := positionOf(m.axes[i].bindings, c.state.Source, c.read)
		m.axes[i].held = position != 0
		m.state.Controls[i] = ramp(m.state.Controls[i], curve(position, 1/m.Sensitivity), dt, m.Ramp, m.Ramp)
	}
	m.status.Clear()
	clear(m.wants)
	m.logic.Step(m, dt, &m.status)
}

func (m *mode) axisIndex(name string) int {
	return slices.IndexFunc(m.axes, func(a axis) bool { return a.name == name })
}

func (m *mode) Control(name string) float64 {
	if i := m.axisIndex(name); i >= 0 {
		return m.state.Controls[i]
	}
	return 0
}

func (m *mode) Held(name string) bool {
	i := m.axisIndex(name)
	return i >= 0 && m.axes[i].held
}

func (m *mode) Neutral() bool {
	return !slices.ContainsFunc(m.axes, func(a axis) bool { return a.held })
}

// Switch prefers the driver's own switch, and else takes the first that can be read.
func (m *mode) Switch(name string) (on, known bool) {
	for _, b := range m.switches[name] {
		position, ok := b.position(m.core.read)
		if ok && (!known || b.source.name == m.core.state.Source) {
			on, known = position != 0, true
		}
	}
	return on, known
}

func (m *mode) Read(input string) (float64, bool) { return m.core.read(input) }

func (m *mode) Applied(actuator string) float64 { return m.core.byName[actuator].state.Applied }

func (m *mode) Drive(actuator string, percent float64) {
	a := m.core.byName[actuator]
	if math.IsNaN(percent) || a.coils[loop.Way(percent)] == "" {
		percent = 0
	}
	m.wants[a.index] = max(-100, min(percent, 100))
}

func (m *mode) Limit(actuator string, reversePercent, forwardPercent float64) {
	limits := &m.core.byName[actuator].limits
	limits[loop.Backward], limits[loop.Forward] = min(limits[loop.Backward], reversePercent), min(limits[loop.Forward], forwardPercent)
}
