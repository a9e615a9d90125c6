package link_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/link"
	"manifold/services/link/internal/secure"
	linksim "manifold/services/link/sim"
	"manifold/services/slavebus"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
)

const ms = time.Millisecond

// A fake clock allows no sockets, so the fast channel is a serial one too.
const channels = `
  channels:
    - {name: radio, serial: radio}
    - {name: wire, serial: wire, baud: 2000000, period: 20ms, turnaround: 1ms}
`

const machineFile = `
machine: rig
slavebus:
  - port: valves
    blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]
throttle: [{name: levers, port: levers}]
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
  modes:
    travel: {axes: {left_track: remote.left}, dead_band_percent: 0, ramp: 0s}
link:
  keys: %s
  machine: {stations: [cab], axes: [right, left], buttons: [horn]}` + channels

const stationFile = `
machine: rig
bus: {credentials: %[1]s}
throttle: [{name: levers, port: levers}]
slavebus:
  - port: panel
    blocks: [{name: pdu, type: PDU, address: 1}]
link:
  keys: %[1]s
  station:
    name: cab
    axes: {left: levers.left, right: levers.right}
    buttons: {horn: pdu.button1}
    stop_button: pdu.button2` + channels

// site is a machine and a station, each with its own broker, on a fake clock.
type site struct {
	t                *testing.T
	machine, station *servicetest.Machine
	media            map[string]*linksim.Radio
}

func runSite(t *testing.T, test func(t *testing.T, s *site)) { runSiteWith(t, stationFile, test) }

func runSiteWith(t *testing.T, stationText string, test func(t *testing.T, s *site)) {
	synctest.Test(t, func(t *testing.T) {
		secrets := t.TempDir()
		must(t, os.WriteFile(filepath.Join(secrets, "cab.key"), secure.NewKey().File(), 0o600))
		for _, role := range []string{"broker", "link", "throttle", "slavebus", bus.RoleOperator} {
			_, err := bus.MakeSecret(secrets, role)
			must(t, err)
		}
		s := &site{t: t, media: map[string]*linksim.Radio{"radio": {Baud: 9600}, "wire": {Baud: 2000000}}}
		stationPorts, machinePorts := map[string]line.Port{}, map[string]line.Port{}
		for name, medium := range s.media {
			var stationModem, machineModem line.Port
			stationPorts[name], stationModem = simkit.Pipe()
			machinePorts[name], machineModem = simkit.Pipe()
			go medium.Run(t.Context(), stationModem, machineModem)
		}
		simulators := []simkit.Simulator{slavesim.Simulator, throttlesim.Simulator}
		s.machine = servicetest.Start(t, servicetest.Setup{File: fmt.Sprintf(machineFile, secrets), Simulators: simulators,
			Services: []actor.Service{slavebus.Service, throttle.Service, faults.Service, controller.Service, linkOn(machinePorts)}})
		s.station = servicetest.Start(t, servicetest.Setup{File: fmt.Sprintf(stationText, secrets), Simulators: simulators,
			Services: []actor.Service{slavebus.Service, throttle.Service, linkOn(stationPorts)}})
		time.Sleep(2 * time.Second)
		test(t, s)
	})
}

// linkOn is the link service with its serial channels on the given ports.
func linkOn(ports map[string]line.Port) actor.Service {
	service := link.Service
	service.Run = link.RunOn(func(_ context.Context, s line.Settings) (line.Port, error) {
		return keptOpen{ports[filepath.Base(s.Port)]}, nil
	})
	return service
}

// keptOpen outlives a service's restart.
type keptOpen struct{ line.Port }

func (keptOpen) Close() error { return nil }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %q", err, words)
	}
}

func (s *site) set(knob, value string, channels ...string) {
	for _, name := range channels {
		must(s.t, s.media[name].Knobs()[knob](value))
	}
}

func (s *site) duty() float64 {
	return s.machine.Rig.Device("valves").(*slavesim.Block).Outputs()["ao1"]
}

func (s *site) drive() {
	s.t.Helper()
	s.station.Set("levers", "left", "0")
	time.Sleep(time.Second)
	must(s.t, s.station.Client.Arm(s.t.Context()))
	s.station.Set("levers", "left", "50")
	s.machine.Await(300*ms, "the valve to open", func() bool { return s.duty() == 50 })
}

// holds checks that the valve keeps its duty for a while.
func (s *site) holds(duty float64, d time.Duration) {
	s.t.Helper()
	for until := mono.Now().Add(d); mono.Now() < until; time.Sleep(5 * ms) {
		if s.duty() != duty {
			s.t.Fatalf("duty %v, not %v: %v", s.duty(), duty, servicetest.State(s.machine, bus.ControllerState, ""))
		}
	}
}

func (s *site) stops(within time.Duration) {
	s.t.Helper()
	s.machine.Await(within, "the valve to close", func() bool { return s.duty() == 0 })
}

func (s *site) latched() bool { return servicetest.State(s.machine, bus.StopLatch, "slavebus").Engaged }
