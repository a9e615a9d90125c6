package handdrive

import (
	"io"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/slavebus"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
)

const (
	blocksOnly = `machine: rig
slavebus: [{port: /sim/a, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 2}, {name: tilt, type: XYZ, address: 1}, {name: engine, type: PUD DVS, address: 1}]}]
`
	withController = blocksOnly + `throttle: [{name: levers, port: /sim/b}]
controller:
  actuators: {track: {forward: valves.ao1, reverse: valves.ao2}}
  start_mode: travel
  modes: {travel: {axes: {track: levers.left}}}
`
)

type desk struct {
	*servicetest.Machine
	panel *Panel
	keys  *io.PipeWriter
}

func (d desk) output(name string) float64 {
	return d.Rig.Device("valves").(*slavesim.Block).Outputs()[name]
}

func (d desk) typeKeys(keys string) { _, _ = d.keys.Write([]byte(keys)) }

// repeat is a key that stays down, and returns the most that ao1 got meanwhile.
func (d desk) repeat(length time.Duration) (most float64) {
	for range length / (33 * time.Millisecond) {
		time.Sleep(33 * time.Millisecond)
		d.typeKeys(" ")
		most = max(most, d.output("ao1"))
	}
	return most
}

func (d desk) screen() string { return strings.Join(d.panel.Screen(200, 50), "\n") }

func onBothKindsOfMachine(t *testing.T, test func(t *testing.T, d desk)) {
	for name, setup := range map[string]servicetest.Setup{
		"blocks only":     {File: blocksOnly, Services: []actor.Service{slavebus.Service}},
		"with controller": {File: withController, Services: []actor.Service{slavebus.Service, throttle.Service, faults.Service, controller.Service}},
	} {
		setup.Simulators = []simkit.Simulator{slavesim.Simulator, throttlesim.Simulator}
		t.Run(name, func(t *testing.T) {
			servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
				panel, err := New(m.Config, Options{Output: "valves.ao1", Percent: 30})
				if err != nil {
					t.Fatal(err)
				}
				terminal, keys := io.Pipe()
				done := make(chan struct{})
				go func() { defer close(done); panel.Run(t.Context(), m.Client, terminal, func() {}) }()
				time.Sleep(time.Second)
				test(t, desk{m, panel, keys})
				_ = keys.Close()
				<-done
			})
		})
	}
}

func TestAnOutputIsDrivenOnlyWhileTheKeyRepeats(t *testing.T) {
	onBothKindsOfMachine(t, func(t *testing.T, d desk) {
		for _, keys := range []string{" ", strings.Repeat(" ", 100)} { // a tap, and a paste
			d.typeKeys(keys)
			time.Sleep(500 * time.Millisecond)
		}
		for _, h := range d.Rig.Heard("valves") {
			if h.Frame[5] != 0 {
				t.Fatalf("% X", h.Frame)
			}
		}
		for _, letGo := range []func(){func() {}, func() { d.typeKeys("x") }, func() { _ = d.keys.Close() }} {
			if d.repeat(time.Second); d.output("ao1") != 30 || !strings.Contains(d.screen(), "valves.ao1 at 30 %: DRIVING") {
				t.Fatal(d.screen())
			}
			letGo()
			d.Await(160*time.Millisecond, "the output drops", func() bool { return d.output("ao1") == 0 })
			time.Sleep(200 * time.Millisecond)
		}
	})
}

func TestAKeyThatStaysDownDoesNotResume(t *testing.T) {
	onBothKindsOfMachine(t, func(t *testing.T, d desk) {
		obstacles := map[string][2]func() error{"emergency stop": {
			func() error { return d.Client.EmergencyStop(t.Context(), "test") }, func() error { return d.Client.Reset(t.Context()) }}}
		if d.Config.Has("controller") {
			obstacles["armed"] = [2]func() error{func() error { return d.Client.Arm(t.Context()) }, func() error { return d.Client.Disarm(t.Context()) }}
		}
		for reason, obstacle := range obstacles {
			if err := obstacle[0](); err != nil {
				t.Fatal(err)
			}
			if d.repeat(time.Second) != 0 || !strings.Contains(d.screen(), reason) {
				t.Fatal(reason, d.screen())
			}
			go func() { _ = obstacle[1]() }()
			if d.repeat(2*time.Second) != 0 {
				t.Fatal("it moved when the obstacle went:", reason)
			}
			if time.Sleep(time.Second); d.repeat(time.Second) != 30 {
				t.Fatal("a new press does nothing:", d.screen())
			}
			time.Sleep(time.Second)
		}
	})
}

func TestChoosingAndShowing(t *testing.T) {
	onBothKindsOfMachine(t, func(t *testing.T, d desk) {
		d.Set("tilt", "x", "1.5")
		d.Set("engine", "mute", "on")
		d.typeKeys("\x1b[B")
		d.typeKeys("+")
		time.Sleep(time.Second)
		d.repeat(time.Second)
		for _, want := range []string{"x 1.5 deg", "engine     offline", "-> ao2 35"} {
			if !strings.Contains(d.screen(), want) {
				t.Errorf("want %q in\n%s", want, d.screen())
			}
		}
	})
}

func TestBadOptions(t *testing.T) {
	m, err := config.Parse("machine.yaml", blocksOnly)
	if err != nil {
		t.Fatal(err)
	}
	for want, options := range map[string]Options{"by hand": {Output: "engine.start", Percent: 1}, "at most 100": {Percent: 101}, "tilt": {Percent: 1, Only: []string{"tlit"}}} {
		if _, err := New(m, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", options, err)
		}
	}
}
