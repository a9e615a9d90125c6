package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/coder/websocket"
)

const realTimeSection = "realtime: {priority: 40, lock_memory: true}\n"

// leverFloor is the longest transaction, which may just have begun, and then the valve frame.
func leverFloor() time.Duration {
	return referenceBus[motor].transaction() + wireTime(referenceBus[valves].requestBytes)
}

// leverCase is one way to run the reference machine.
type leverCase struct {
	name, sections string
	start          func(*machine)
}

func inOneProcess(m *machine) { m.run() }

func (c leverCase) measure(s *scene, r *report) (p99 time.Duration, text string) {
	own := newScene(s.options)
	defer own.close()
	m := own.machine(1, c.sections)
	c.start(m)
	m.connect()
	m.drive(holding)
	r.begin()
	m.levers.stalls.take()
	times, stops := m.sweep(s.time)
	r.curves = append(r.curves, curve{c.name, times})
	if text = times.String(); len(stops) > 0 {
		text += "; " + describeStops(stops)
	}
	return times.percentile(99), text + m.levers.describeStalls()
}

func (c leverCase) againstFloor(s *scene, r *report, judge func(float64) verdict) time.Duration {
	p99, text := c.measure(s, r)
	r.row("Lever to valve, "+c.name, text, "the floor: "+ms(leverFloor()), judge(ratio(p99, leverFloor())))
	return p99
}

func measureLever(s *scene, r *report) {
	quiet := leverCase{"one process", "", inOneProcess}.againstFloor(s, r, func(v float64) verdict { return atMost(v, 1.25) })
	console := freeAddress()
	watched := leverCase{"recorder, 20 taps, console", fmt.Sprintf("recorder: {}\nconsole: {listen: %q}\n", console), func(m *machine) {
		m.run()
		m.connect()
		m.insist("arming", m.Arm)
		m.openPage(console)
		for range 20 {
			tap := m.spawn(nil, m.binary, "tap", "-c", m.file)
			// Far more than its greeting to the broker.
			await("a tap's output", func() bool { return tap.number("io", "wchar") > 4000 })
		}
	}}
	p99, text := watched.measure(s, r)
	r.row("Lever to valve, "+watched.name, text, "quiet: "+ms(quiet), atMost(ratio(p99, quiet), 1.2))
}

func measureProcesses(s *scene, r *report) {
	leverCase{"a process for each service", "", func(m *machine) {
		for _, service := range []string{"broker", "slavebus", "throttle", "controller", "faults"} {
			m.run(service)
		}
	}}.againstFloor(s, r, func(v float64) verdict { return atMost(v, 1.5) })
}

func measureLeverWithDeadBlock(s *scene, r *report) {
	leverCase{"one block dead", "", func(m *machine) {
		m.buses[0].dead.Store(tilt)
		m.run()
	}}.againstFloor(s, r, noTarget)
}

func measureRealTime(s *scene, r *report) {
	s.busyNeighbours(2 * runtime.NumCPU())
	leverCase{"every core busy", "", inOneProcess}.againstFloor(s, r, noTarget)
	leverCase{"every core busy, realtime", realTimeSection, inOneProcess}.againstFloor(s, r, noTarget)
}

func measureFalseStops(s *scene, r *report) {
	s.busyNeighbours(s.neighbours)
	name, section := "", ""
	if s.realTime {
		name, section = ", realtime", realTimeSection
	}
	m := s.machine(1, section)
	m.run()
	m.connect()
	times, stops := m.sweep(s.drive)
	r.row(fmt.Sprintf("False stops in %v of driving, busy neighbours: %d%s", s.drive, s.neighbours, name),
		fmt.Sprintf("%s; lever to valve %v%s", describeStops(stops), times, m.levers.describeStalls()), "", judged("", "none", len(stops) == 0))
}

// openPage does what a browser with the console open does: it takes every state over the WebSocket.
func (g *gateway) openPage(address string) {
	ctx, cancel := context.WithCancel(context.Background())
	g.onClose(cancel)
	var conn *websocket.Conn
	insist("the console", func() (err error) {
		conn, _, err = websocket.Dial(ctx, "ws://"+address+"/api/v1/socket", nil)
		return err
	})
	conn.SetReadLimit(-1)
	check(conn.Write(ctx, websocket.MessageText, []byte(`{"type":"watch","pattern":">"}`)))
	go func() {
		for err := error(nil); err == nil; {
			_, _, err = conn.Read(ctx)
		}
	}()
}
