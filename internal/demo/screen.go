package demo

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/display"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
)

const (
	redrawEvery = 100 * time.Millisecond
	lineEvery   = 500 * time.Millisecond
	barCells    = 20
	mostFaults  = 4
)

// screen shows the levers, valves and faults as the bus reports them.
type screen struct {
	Demo
	machine    *config.Machine
	readings   *wiring.Readings
	controller *pb.ControllerState
	faults     *pb.FaultsState
	lastLine   string

	mu   sync.Mutex
	step string
}

func newScreen(d Demo, m *config.Machine) *screen {
	return &screen{Demo: d, machine: m, readings: wiring.NewReadings(m.Catalog)}
}

func (s *screen) say(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.step = text; !s.Redraw {
		fmt.Fprintln(s.Out, "== "+text)
	}
}

func (s *screen) heading() []string {
	flag := ""
	if s.Listen != client.DemoAddress {
		flag = " -c " + s.machine.File
	}
	return slices.Concat([]string{"manifold demo: real services on simulated ports. Ctrl-C ends it."}, s.Notes,
		[]string{fmt.Sprintf("In another terminal: manifold status%s (or tap, why, estop)", flag), "Machine file: " + s.machine.File})
}

func (s *screen) run(ctx context.Context, local *bus.Local) {
	conn := bus.Start(bus.Options{Machine: string(s.machine.Name), Address: s.machine.Bus.Address(), Role: scriptRole, Dial: local.Dial})
	defer conn.Close()
	in := conn.Inbox(ctx)
	for _, d := range s.machine.Catalog.Devices {
		if d.Service == "throttle" || len(d.Outputs) > 0 {
			in.SubscribeDevice(d.Service, d.Name, func(m bus.Msg[proto.Message]) { s.readings.Update(d.Name, m.Data, m.Stamp) })
		}
	}
	bus.Subscribe(in, bus.ControllerState, "", func(m bus.Msg[*pb.ControllerState]) { s.controller = m.Data })
	bus.Subscribe(in, bus.FaultsState, "", func(m bus.Msg[*pb.FaultsState]) { s.faults = m.Data })

	period, show := lineEvery, s.printLine
	if s.Redraw {
		period, show = redrawEvery, s.draw
		fmt.Fprint(s.Out, "\x1b[?1049h\x1b[?25l\x1b[?7l") // own screen, no cursor, no wrapping
		defer fmt.Fprint(s.Out, "\x1b[?7h\x1b[?25h\x1b[?1049l")
	} else {
		s.mu.Lock()
		fmt.Fprintln(s.Out, strings.Join(s.heading(), "\n"))
		s.mu.Unlock()
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-ticker.C:
			show()
		case <-ctx.Done():
			return
		}
	}
}

// gauge is a control's position; NaN if it is missing.
type gauge struct {
	name    string
	percent float64
}

// controls lists the levers, and of a remote's many axes those that are off neutral.
func (s *screen) controls() (gauges []gauge) {
	for _, d := range s.machine.Catalog.Devices {
		for _, in := range d.Inputs {
			name := d.Name + "." + in.Name
			value, ok := s.readings.Value(name, mono.Now())
			switch {
			case in.Unit != "%" || (d.Service != "throttle" && value == 0):
			case ok:
				gauges = append(gauges, gauge{name, value})
			default:
				gauges = append(gauges, gauge{name, math.NaN()})
			}
		}
	}
	return gauges
}

// outputs lists what is not zero on the wire.
func (s *screen) outputs() string {
	var parts []string
	for _, d := range s.machine.Catalog.Devices {
		state, _ := s.readings.Last(d.Name)
		if block, ok := state.(*pb.BlockState); ok && block.Remote == nil {
			for _, name := range slices.Sorted(maps.Keys(block.Outputs)) {
				parts = append(parts, fmt.Sprintf("%s.%s=%g", d.Name, name, block.Outputs[name]))
			}
		}
	}
	if parts == nil {
		return "all 0"
	}
	return strings.Join(parts, " ")
}

func (s *screen) printLine() {
	var levers []string
	for _, g := range s.controls() {
		levers = append(levers, g.name+"="+percent(g.percent))
	}
	line := fmt.Sprintf("%s | %s | outputs %s | faults %s", display.Arming(s.controller), strings.Join(levers, " "), s.outputs(), display.Vector(s.faults))
	s.mu.Lock()
	defer s.mu.Unlock()
	if line != s.lastLine {
		fmt.Fprintln(s.Out, display.Harmless(line))
	}
	s.lastLine = line
}

func (s *screen) draw() {
	s.mu.Lock()
	lines := append(s.heading(), "", "▶ "+s.step, "", "Machine  "+display.Arming(s.controller), "Faults   "+display.Vector(s.faults))
	s.mu.Unlock()
	for _, fault := range s.faults.GetActive()[:min(len(s.faults.GetActive()), mostFaults)] {
		lines = append(lines, "         "+display.FaultLine(fault))
	}
	lines = append(lines, "Outputs  "+s.outputs(), "")
	var controls, valves []string
	for _, g := range s.controls() {
		controls = append(controls, bar(g))
	}
	for _, a := range s.controller.GetActuators() {
		valves = append(valves, bar(gauge{a.Name, math.Copysign(a.DutyPercent, a.DemandPercent)}))
	}
	const row = "%-42s %s"
	lines = append(lines, fmt.Sprintf(row, "Controls", "Valves"))
	for i := range max(len(controls), len(valves)) {
		controls, valves = append(controls, ""), append(valves, "")
		lines = append(lines, fmt.Sprintf(row, controls[i], valves[i]))
	}
	fmt.Fprint(s.Out, "\x1b[H"+strings.ReplaceAll(display.Harmless(strings.Join(lines, "\n")), "\n", "\x1b[K\n")+"\x1b[J")
}

func percent(value float64) string {
	if math.IsNaN(value) {
		return "lost"
	}
	return fmt.Sprintf("%d%%", int(math.Round(value)))
}

// bar grows from the middle.
func bar(g gauge) string {
	cells := slices.Repeat([]rune{'·'}, barCells)
	for i := range cells {
		if at := (float64(i)+0.5)/barCells*200 - 100; (at > 0 && at <= g.percent) || (at < 0 && at >= g.percent) {
			cells[i] = '█'
		}
	}
	return fmt.Sprintf("%-13.13s %s %5s", g.name, string(cells), percent(g.percent))
}
