package e2e

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/antenna"
	antennasim "manifold/services/antenna/sim"
	"manifold/services/broker"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/gate"
	gatesim "manifold/services/gate/sim"
	"manifold/services/gyro"
	gyrosim "manifold/services/gyro/sim"
	"manifold/services/slavebus"
	"manifold/services/slavebus/avsuro"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
	"manifold/services/video"
	videosim "manifold/services/video/sim"
)

// everyProtocol has one line of each protocol.
const everyProtocol = `
slavebus:
  - port: ./slavebus
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4}
      - {name: sensors, type: 8AI8DI2FDI, address: 1}
      - {name: tilt, type: XYZ, address: 1}
throttle: [{name: levers, port: ./throttle}]
gate: [{port: ./gate, gates: [{name: north, address: 1}]}]
video: {lines: [{port: ./video, cameras: [{name: mast, address: 1}]}]}
antenna: [{name: dish, port: ./antenna}]
gyro: [{name: imu, can: "slcan:./gyro"}]
`

const leversDriveTracks = `
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  start_mode: travel
  modes:
    travel:
      axes: {left_track: levers.left, right_track: levers.right}
      dead_band_percent: 0
      ramp: 0s
`

var wireServices = []actor.Service{slavebus.Service, throttle.Service, gate.Service, video.Service, antenna.Service, gyro.Service, controller.Service, faults.Service}

// liveWires is a machine whose simulators run in the test, on real ptys and sockets, so that the test sees the devices' side.
type liveWires struct {
	*gateway
	machine *config.Machine
	rig     *simkit.Rig
	log     process // only its buffer
}

func newLiveWires(t *testing.T, sections string) *liveWires {
	t.Helper()
	w := &liveWires{gateway: newGateway(t, sections)}
	var err error
	if w.machine, err = config.Load(w.file); err != nil {
		t.Fatal(err)
	}
	w.rig, err = simkit.Start(w.machine, slavesim.Simulator, throttlesim.Simulator, gatesim.Simulator, videosim.Simulator, antennasim.Simulator, gyrosim.Simulator)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if w.rig.Close(); t.Failed() {
			t.Logf("%s\n%s", w.machine.Text, w.log.output())
		}
	})
	return w
}

// serve runs services in the test's own process, until stop or the end of the test.
func (w *liveWires) serve(m *config.Machine, services ...actor.Service) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := actor.Run(ctx, m, services, actor.Options{Log: slog.New(slog.NewTextHandler(&w.log, nil))}); err != nil {
			w.t.Error(err)
		}
	})
	stop = func() { cancel(); running.Wait() }
	w.t.Cleanup(stop)
	return stop
}

func (w *liveWires) serveBroker() (stop func()) {
	return w.serve(w.machine, broker.Service)
}

// serveDevices runs each service that m has a section for.
func (w *liveWires) serveDevices(m *config.Machine) (stop func()) {
	var chosen []actor.Service
	for _, s := range wireServices {
		if s.Always || m.Has(s.Name) {
			chosen = append(chosen, s)
		}
	}
	return w.serve(m, chosen...)
}

func (w *liveWires) operator() *client.Client {
	c := client.Start(client.Options{Machine: "rig", Address: w.brokerListen})
	w.t.Cleanup(c.Close)
	return c
}

func (w *liveWires) turn(device, knob, value string) {
	if err := w.rig.Set(device, knob, value); err != nil {
		w.t.Error(err)
	}
}

// watchOnline returns a function that says whether a device's newest state is online.
func (w *liveWires) watchOnline(c *client.Client, each func(device string, state proto.Message)) func(device string) bool {
	var online sync.Map
	subjects := map[string]string{}
	var patterns []string
	for _, d := range w.machine.Catalog.Devices {
		subject := "rig.state." + d.Service + "." + d.Name
		subjects[subject], patterns = d.Name, append(patterns, subject)
	}
	var running sync.WaitGroup
	running.Go(func() {
		for m, err := range c.Tap(w.t.Context(), patterns...) {
			if err != nil {
				w.t.Error(err)
				continue
			}
			online.Store(subjects[m.Subject], m.Data.(interface{ GetOnline() bool }).GetOnline())
			if each != nil {
				each(subjects[m.Subject], m.Data)
			}
		}
	})
	w.t.Cleanup(running.Wait)
	return func(device string) bool {
		is, _ := online.Load(device)
		return is == true
	}
}

// heardSince returns the requests that a device has had since then.
func (w *liveWires) heardSince(device string, since mono.Time) (heard []simkit.Heard) {
	for _, h := range w.rig.Heard(device) {
		if h.At >= since {
			heard = append(heard, h)
		}
	}
	return heard
}

func (w *liveWires) valveOutputs() map[string]float64 {
	return w.rig.Device("valves").(*slavesim.Block).Outputs()
}

// valveCommand reads a request to the block named valves.
func valveCommand(frame []byte) avsuro.Command {
	command, _ := avsuro.Block{Type: avsuro.Outputs12, Number: 1, AnalogOutputs: 4}.ParseRequest(frame)
	return command
}

// driveForward arms the machine and pushes a lever until the valve is open.
func (w *liveWires) driveForward(c *client.Client) {
	w.t.Helper()
	// A busy test machine can lapse the lease at once, which rightly disarms.
	for deadline := time.Now().Add(patience); ; {
		w.turn("levers", "left", "0")
		time.Sleep(50 * time.Millisecond)
		err := c.Arm(w.t.Context())
		if err == nil {
			w.turn("levers", "left", "50")
			if time.Sleep(150 * time.Millisecond); w.valveOutputs()["ao1"] == 50 {
				return
			}
		}
		if time.Now().After(deadline) {
			w.t.Fatal("the valve does not open; arming gave", err)
		}
	}
}

// timeTo returns how long it takes for done to become true.
func timeTo(t testing.TB, what string, done func() bool) time.Duration {
	t.Helper()
	began := time.Now()
	eventually(t, what, done)
	return time.Since(began)
}
