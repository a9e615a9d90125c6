package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"manifold/client"
	"manifold/internal/mono"
)

const machineName = "bench"

// gateway is a machine file and the real binary that runs it.
type gateway struct {
	*scene
	name, file, address string
	*client.Client
}

func (s *scene) gateway(name, sections string) *gateway {
	g := &gateway{scene: s, name: name, file: filepath.Join(s.dir, name+".yaml"), address: freeAddress()}
	check(os.WriteFile(g.file, fmt.Appendf(nil, "machine: %s\nbus: {listen: %q}\n%s", name, g.address, sections), 0o600))
	return g
}

func (g *gateway) run(services ...string) process {
	var env []string
	if g.profile != "" && len(services) == 0 {
		env = append(env, "MANIFOLD_PROFILE="+g.profile)
	}
	return g.spawn(env, g.binary, append([]string{"run", "-c", g.file}, services...)...)
}

func (g *gateway) simulate() { g.spawn(nil, g.binary, "sim", "-c", g.file) }

func (g *gateway) connect() {
	if g.Client != nil {
		return
	}
	g.Client = client.Start(client.Options{Machine: g.name, Address: g.address})
	g.onClose(g.Close)
}

func (g *gateway) insist(what string, command func(context.Context) error) {
	insist(what, func() error { return command(context.Background()) })
}

// keepDriving lets the machine drive, and starts it again whenever it has stopped by itself. It returns why it did.
func (g *gateway) keepDriving(during time.Duration, drive func()) (stops []string) {
	for end := mono.Now().Add(during); mono.Now() < end; {
		time.Sleep(min(time.Second, mono.Until(end)))
		g.insist("the controller's state", func(ctx context.Context) error {
			state, err := g.Controller(ctx)
			if err == nil && !state.Armed {
				stops = append(stops, state.DisarmReason)
				drive()
			}
			return err
		})
	}
	return stops
}

// machine is levers that drive every output block of one or more reference buses.
type machine struct {
	*gateway
	levers *levers
	buses  []*blocks
}

func (s *scene) machine(lines int, moreSections string) *machine {
	m := &machine{levers: newLevers()}
	s.onClose(m.levers.close)
	var slavebus, actuators, axes strings.Builder
	for n := range lines {
		// Ten lines that spin would take the gateway's processor.
		b := newBlocks(spinMargin / time.Duration(lines*lines))
		s.onClose(b.close)
		m.buses = append(m.buses, b)
		fmt.Fprintf(&slavebus, "  - port: %s\n    blocks:\n", b.path())
		for i, k := range referenceBus {
			name := fmt.Sprint(k.name, n+1)
			fmt.Fprintf(&slavebus, "      - {name: %s, %s}\n", name, k.keys)
			if i >= outputBlocks {
				continue
			}
			fmt.Fprintf(&actuators, "    on_%s: {forward: %[1]s.ao1, reverse: %[1]s.ao2}\n", name)
			// The swept lever moves one valve; the other holds the rest open.
			lever := "right"
			if i == valves {
				lever = "left"
			}
			fmt.Fprintf(&axes, "        on_%s: levers.%s\n", name, lever)
		}
	}
	m.gateway = s.gateway(machineName, fmt.Sprintf(`slavebus:
%sthrottle: [{name: levers, port: %s}]
controller:
  actuators:
%s  start_mode: travel
  modes:
    travel:
      dead_band_percent: 0
      ramp: 0s
      axes:
%s%s`, &slavebus, m.levers.path(), &actuators, &axes, moreSections))
	return m
}

// drive goes through neutral and arming until every output block moves.
func (m *machine) drive(hand int32) {
	m.insist("driving", func(ctx context.Context) error {
		m.levers.hand.Store(neutral)
		m.insist("arming", m.Arm)
		m.levers.hand.Store(hand)
		for end := mono.Now().Add(time.Second); m.buses[0].moving() < outputBlocks; time.Sleep(time.Millisecond) {
			if mono.Now() > end {
				state, err := m.Controller(ctx)
				return errors.Join(fmt.Errorf("the valves stay shut: %v", state.GetReasons()), err)
			}
		}
		return nil
	})
}

// sweep drives for that long, and returns the lever-to-valve times and why it stopped, if it did.
func (m *machine) sweep(during time.Duration) (times sample, stops []string) {
	collect := func() { times = append(times, latencies(m.levers.sent.take(), m.buses[0].heard.take())...) }
	begin := func() {
		m.drive(sweeping)
		m.levers.sent.take()
		m.buses[0].heard.take()
	}
	begin()
	stops = m.keepDriving(during, func() { collect(); begin() })
	collect()
	return times, stops
}
