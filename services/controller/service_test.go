package controller_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/slavebus"
	blocks "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	levers "manifold/services/throttle/sim"
	"manifold/services/video"
	cameras "manifold/services/video/sim"
)

var rig = servicetest.Setup{
	File: `
machine: rig
slavebus:
  - port: valves
    blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]
  - port: remote
    blocks: [{name: pdu, type: PDU, address: 1}]
throttle: [{name: levers, port: levers, stale_after: 100ms}]
video:
  lines: [{port: cameras, cameras: [{name: mast, address: 1}]}]
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  buttons: {estop: pdu.button1}
  indicators: {pdu.lamp1: armed, pdu.readout1: pdu.axis2}
  cameras: [{camera: mast, pan: pdu.axis1, zoom: [pdu.button2, -pdu.button3], actions: {infrared_on: pdu.button4}}]
  modes:
    travel:
      axes: {left_track: levers.left, right_track: levers.right}
      dead_band_percent: 0
`,
	Services:   []actor.Service{slavebus.Service, throttle.Service, video.Service, faults.Service, controller.Service},
	Simulators: []simkit.Simulator{blocks.Simulator, cameras.Simulator, levers.Simulator},
}

func onRig(t *testing.T, test func(t *testing.T, m *servicetest.Machine)) {
	servicetest.Run(t, rig, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(time.Second)
		test(t, m)
	})
}

func awaitOutputs(m *servicetest.Machine, within time.Duration, block string, want map[string]float64) {
	m.Await(within, block+" has its outputs", func() bool { return maps.Equal(m.Rig.Device(block).(*blocks.Block).Outputs(), want) })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLeverToValveWithoutWaitingForATick(t *testing.T) {
	onRig(t, func(t *testing.T, m *servicetest.Machine) {
		sentences, sets := servicetest.Collect(m, bus.ThrottleState, "levers"), servicetest.Collect(m, bus.SetOutputs, "valves")
		journals := servicetest.Collect(m, bus.ControllerJournal, "")
		m.Set("levers", "left", "50")
		time.Sleep(200 * time.Millisecond)
		if refusal, _ := errors.AsType[client.Refusal](m.Client.Arm(t.Context())); len(refusal) != 1 ||
			!strings.HasPrefix(refusal[0], "levers.left is off neutral (50 %, limit 0 %); let go") {
			t.Fatalf("got %q", refusal)
		}
		m.Set("levers", "left", "0")
		time.Sleep(5 * time.Second)
		check(t, m.Client.Arm(t.Context()))
		m.Set("pdu", "axis2", "12")
		m.Set("levers", "left", "-50")
		awaitOutputs(m, 100*time.Millisecond, "valves", map[string]float64{"ao2": 50})
		awaitOutputs(m, 100*time.Millisecond, "pdu", map[string]float64{"lamp1": 1, "readout1": 12})

		heard := sentences()[slices.IndexFunc(sentences(), func(s bus.Msg[*pb.ThrottleState]) bool { return s.Data.GetLeftPercent() == -50 })]
		sent := sets()[slices.IndexFunc(sets(), func(s bus.Msg[*pb.SetOutputs]) bool { return s.Data.Outputs["ao2"] == 50 })]
		if delay := sent.Stamp.Sub(heard.Stamp); delay != 0 {
			t.Errorf("the valve's command waited %v", delay)
		}
		time.Sleep(time.Second)
		m.Stop("controller")
		awaitOutputs(m, 10*time.Millisecond, "valves", nil)

		var recorded []*pb.ControllerJournal
		for _, journal := range journals() {
			recorded = append(recorded, journal.Data)
		}
		if steps, difference := replay(t, m.Config, nil, recorded); steps < 100 || difference != "" {
			t.Errorf("replay: %d steps; %s", steps, difference)
		}
	})
}

func TestTheRemotesStopButtonLatches(t *testing.T) {
	onRig(t, func(t *testing.T, m *servicetest.Machine) {
		check(t, m.Client.Arm(t.Context()))
		m.Set("levers", "right", "30")
		awaitOutputs(m, 100*time.Millisecond, "valves", map[string]float64{"ao3": 30})
		m.Set("pdu", "button1", "on")
		awaitOutputs(m, 50*time.Millisecond, "valves", nil)
		m.Set("pdu", "button1", "off")
		m.Set("levers", "right", "0")
		time.Sleep(time.Second)
		if latch := servicetest.State(m, bus.StopLatch, "slavebus"); !latch.Engaged || m.Client.Arm(t.Context()) == nil {
			t.Fatalf("the stop did not hold: %v", latch)
		}
		check(t, m.Client.Reset(t.Context()))
		time.Sleep(time.Second)
		check(t, m.Client.Arm(t.Context()))
	})
}

func TestHoldOutput(t *testing.T) {
	onRig(t, func(t *testing.T, m *servicetest.Machine) {
		hold := func(ctx context.Context) chan error {
			done := make(chan error, 1)
			go func() { done <- m.Client.HoldOutput(ctx, "valves.ao4", func() float64 { return 25 }) }()
			time.Sleep(time.Second)
			awaitOutputs(m, 0, "valves", map[string]float64{"ao4": 25})
			return done
		}
		ctx, letGo := context.WithCancel(t.Context())
		done := hold(ctx)
		letGo()
		check(t, <-done)
		awaitOutputs(m, 10*time.Millisecond, "valves", nil)

		done = hold(t.Context())
		check(t, m.Client.Disarm(t.Context()))
		awaitOutputs(m, 10*time.Millisecond, "valves", nil)
		if err := <-done; err == nil || !strings.Contains(err.Error(), "press again") {
			t.Errorf("got %v", err)
		}
	})
}

func TestTheRemoteMovesACamera(t *testing.T) {
	onRig(t, func(t *testing.T, m *servicetest.Machine) {
		m.Set("pdu", "axis1", "55")
		m.Set("pdu", "button3", "on")
		m.Set("pdu", "button4", "on")
		time.Sleep(2 * time.Second)
		if s := servicetest.State(m, bus.CameraState, "mast"); s.Move.GetPanPercent() != 50 || s.Move.GetZoom() != -1 || !s.GetInfrared() {
			t.Fatalf("got %v", s)
		}
		m.Set("pdu", "axis1", "0")
		m.Set("pdu", "button3", "off")
		time.Sleep(100 * time.Millisecond)
		if s := servicetest.State(m, bus.CameraState, "mast"); s.Moving {
			t.Fatalf("got %v", s)
		}
	})
}
