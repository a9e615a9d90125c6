package main

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"manifold/machines"
)

const (
	mostResidentMB, mostCPUPercent = 50, 20
	// The heap and the recorder's buffers take this long to reach their size.
	warmUp = 5 * time.Second
)

// roin200 drives the shipped machine, with its simulators in another process.
func (s *scene) roin200() (g *gateway, p process, drive func()) {
	text, err := machines.Files.ReadFile("roin-200.yaml")
	check(err)
	sections := regexp.MustCompile(`(?m)^machine:.*\n`).ReplaceAllString(string(text), "")
	g = s.gateway("roin-200", strings.Replace(sections, "\nconsole:\n", fmt.Sprintf("\nconsole:\n  listen: %q\n", freeAddress()), 1))
	g.simulate()
	p = g.run()
	g.connect()
	setLevers := func(left, right string) {
		g.insist("the left lever", func(ctx context.Context) error { return g.Simulate(ctx, "levers", "left", left) })
		g.insist("the right lever", func(ctx context.Context) error { return g.Simulate(ctx, "levers", "right", right) })
	}
	drive = func() {
		setLevers("0", "0")
		g.insist("arming", func(ctx context.Context) error {
			_ = g.StartEngine(ctx) // it is refused while the engine runs
			return g.Arm(ctx)
		})
		setLevers("40", "30")
	}
	g.insist("starting the engine", g.StartEngine)
	time.Sleep(warmUp)
	drive()
	return g, p, drive
}

func measureFootprint(s *scene, r *report) {
	g, p, drive := s.roin200()
	r.begin()
	var stops []string
	used := p.usageWhile(func() { stops = g.keepDriving(s.time, drive) })
	r.row("ROIN-200 driving, resident memory", fmt.Sprintf("%.1f MB, of which %.1f MB is not the program's file", used.residentMB, used.anonymousMB),
		"50 MB", atMost(used.residentMB/mostResidentMB, 1))
	r.row("ROIN-200 driving, share of one core", fmt.Sprintf("%.1f %%; %s", used.cpuPercent, describeStops(stops)), "20 %", atMost(used.cpuPercent/mostCPUPercent, 1))
}

// measureGrowth compares the last quarter of a long run with the second; the first is for settling.
func measureGrowth(s *scene, r *report) {
	const quarters, samplesEach, flat = 4, 15, 1.05
	g, p, drive := s.roin200()
	var means [quarters]usage
	var stops []string
	for i := range quarters * samplesEach {
		used := p.usageWhile(func() { stops = append(stops, g.keepDriving(s.soak/(quarters*samplesEach), drive)...) })
		means[i/samplesEach].residentMB += used.residentMB / samplesEach
		means[i/samplesEach].cpuPercent += used.cpuPercent / samplesEach
		if s.verbose {
			fmt.Fprintf(os.Stderr, "%+v\n", used)
		}
	}
	var memory, cpu []string
	for _, mean := range means {
		memory, cpu = append(memory, fmt.Sprintf("%.1f", mean.residentMB)), append(cpu, fmt.Sprintf("%.1f", mean.cpuPercent))
	}
	r.row(fmt.Sprintf("ROIN-200 over %v, by quarters", s.soak),
		fmt.Sprintf("%s MB; %s %% of a core; %s", strings.Join(memory, ", "), strings.Join(cpu, ", "), describeStops(stops)),
		"the second quarter's memory", atMost(means[quarters-1].residentMB/means[1].residentMB, flat))
}

// driveScaled runs that many reference buses and gyros.
func driveScaled(o options, scale int) (used usage, stops []string) {
	s := newScene(o)
	defer s.close()
	gyros := "gyro:\n"
	for n := range scale {
		gyros += fmt.Sprintf("  - {name: imu%d, can: \"slcan:./ports/can%[1]d\"}\n", n+1)
	}
	s.gateway("gyros", gyros).simulate()
	m := s.machine(scale, gyros)
	p := m.run()
	m.connect()
	for n := range scale {
		await("a gyro", func() bool {
			state, _ := m.Gyro(context.Background(), fmt.Sprint("imu", n+1))
			return state.GetOnline()
		})
	}
	m.drive(sweeping)
	return p.usageWhile(func() { _, stops = m.sweep(s.time / 2) }), stops
}

func measureScale(s *scene, r *report) {
	const scale = 10
	usual, _ := driveScaled(s.options, 1)
	r.begin()
	large, stops := driveScaled(s.options, scale)
	const name = "80 blocks on 10 lines and 10 gyros, "
	r.row(name+"CPU", fmt.Sprintf("%.1f %%", large.cpuPercent), fmt.Sprintf("a tenth of it: %.1f %%", usual.cpuPercent), atMost(large.cpuPercent/usual.cpuPercent, scale))
	r.row(name+"memory", fmt.Sprintf("%.1f MB", large.residentMB), fmt.Sprintf("a tenth of it: %.1f MB", usual.residentMB), atMost(large.residentMB/usual.residentMB, scale))
	r.row(name+"lapsed leases", describeStops(stops), "", judged("", "none", len(stops) == 0))
}
