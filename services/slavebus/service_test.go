package slavebus_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus"
	"manifold/services/slavebus/sim"
)

const (
	ms = time.Millisecond

	everyType = `
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4, safe: {do12: 1}}
      - {name: pumps, type: 8PO4AI, address: 1, analog_outputs: 5}
      - {name: sensors, type: 8AI8DI2FDI, address: 1}
      - {name: cameras, type: POW-4RS, address: 1}
      - {name: tilt, type: XYZ, address: 1}
      - {name: motor, type: PUD AD, address: 1}
      - {name: engine, type: PUD DVS, address: 1}
      - {name: remote, type: PDU, address: 16}`
)

type outputs = map[string]float64

var fanOnly = outputs{"do12": 1}

type rig struct {
	*servicetest.Machine
	t *testing.T
}

func setup(lineKeys, blocks string) servicetest.Setup {
	return servicetest.Setup{
		File:     fmt.Sprintf("machine: rig\nslavebus:\n  - port: a\n    %s\n    blocks: %s", lineKeys, blocks),
		Services: []actor.Service{slavebus.Service}, Simulators: []simkit.Simulator{sim.Simulator},
	}
}

func run(t *testing.T, setup servicetest.Setup, test func(*testing.T, rig)) {
	t.Helper()
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(time.Second)
		test(t, rig{m, t})
	})
}

func (r rig) block(name string) *sim.Block { return r.Rig.Device(name).(*sim.Block) }

func (r rig) state(name string) *pb.BlockState {
	return servicetest.State(r.Machine, bus.BlockState, name)
}

func (r rig) await(within time.Duration, name string, want outputs) {
	r.t.Helper()
	r.Await(within, fmt.Sprint(name, " at ", want), func() bool { return maps.Equal(r.block(name).Outputs(), want) })
}

// hold renews a new lease every 20 ms, as the controller does, until stop is called.
func (r rig) hold(name string, values outputs) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	start := mono.Now()
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for ok := true; ok; ok = mono.Wait(ctx, 20*ms) {
			bus.Send(r.Bus, bus.SetOutputs, name, &pb.SetOutputs{Outputs: values, LeaseStartNs: int64(start)}, mono.Now().Add(75*ms))
		}
	})
	return func() { cancel(); renewing.Wait() }
}

func (r rig) drive() (stop func()) {
	r.t.Helper()
	stop = r.hold("valves", outputs{"ao1": 50})
	r.await(40*ms, "valves", outputs{"ao1": 50, "do12": 1})
	return stop
}

// stays fails if any frame from now on, for that long, carries other outputs.
func (r rig) stays(d time.Duration, want outputs) {
	r.t.Helper()
	for end := mono.Now().Add(d); mono.Now() < end; time.Sleep(ms) {
		if got := r.block("valves").Outputs(); !maps.Equal(got, want) {
			r.t.Fatalf("valves at %v, want %v; %v", got, want, r.state("valves"))
		}
	}
}

func (r rig) polls(name string, during time.Duration) int {
	before := r.state(name).Replies
	time.Sleep(during)
	return int(r.state(name).Replies - before)
}

func TestEveryInputOfEveryBlockReachesItsName(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		byUnit := map[string][2]float64{"": {1, 0}, "V": {24, 28}, "Hz": {49, 51}, "deg": {130, 140}, "mA": {4.5, 19}, "%": {-37, 100}}
		for _, device := range r.Config.Catalog.Devices {
			for _, in := range device.Inputs {
				values, ok := byUnit[in.Unit]
				if !ok {
					values = [2]float64{3, 17}
				}
				for _, want := range values {
					r.Set(device.Name, in.Name, fmt.Sprint(want))
					time.Sleep(40 * ms)
					if got, ok := in.Read(r.state(device.Name)); !ok || got != want {
						t.Errorf("%s.%s is %v, %v; want %v", device.Name, in.Name, got, ok, want)
					}
				}
				if _, ok := in.Read(&pb.BlockState{}); ok {
					t.Errorf("%s.%s has a value while offline", device.Name, in.Name)
				}
			}
		}
	})
}

func TestALapsedLeaseIsSafeIn100msAndStaysOver(t *testing.T) {
	for phase := range 12 {
		run(t, setup("", everyType), func(t *testing.T, r rig) {
			r.Set("tilt", "mute", "on") // the worst case has a timeout in flight
			time.Sleep(time.Duration(phase) * 9 * ms)
			lease, err := r.Client.LeaseOutputs(t.Context(), "valves")
			if err != nil {
				t.Fatal(err)
			}
			given := mono.Now()
			if err := lease.Set(t.Context(), outputs{"ao1": 50, "do12": 0}); err != nil {
				t.Fatal(err)
			}
			r.await(40*ms, "valves", outputs{"ao1": 50})
			r.await(mono.Until(given.Add(97*ms)), "valves", fanOnly)
			if err := lease.Set(t.Context(), outputs{"ao1": 50}); err == nil || !strings.Contains(err.Error(), "not renewed") {
				t.Fatal(err)
			}
			r.stays(100*ms, fanOnly)
		})
	}
}

func TestWhateverTakesTheOutputsAwayEndsTheLease(t *testing.T) {
	knob := func(name string) func(rig) {
		return func(r rig) {
			r.Set("valves", name, "on")
			time.Sleep(time.Second)
			r.Set("valves", name, "off")
		}
	}
	restart := func(service string) func(rig) {
		return func(r rig) {
			r.Stop(service)
			r.await(100*ms, "valves", fanOnly)
			r.Start(service)
		}
	}
	for name, upset := range map[string]func(rig){
		"unplug": knob("unplug"), "mute": knob("mute"), "stall": knob("stall"), "restart": restart("slavebus"), "broker": restart("broker"),
		"estop": func(r rig) {
			bus.Send(r.Bus, bus.EmergencyStop, "", &pb.EmergencyStop{}, 0)
			r.await(12*ms, "valves", fanOnly)
			r.await(30*ms, "engine", outputs{"emergency_stop": 1})
			if err := r.Client.Reset(r.t.Context()); err != nil {
				r.t.Fatal(err)
			}
			r.await(30*ms, "engine", outputs{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, setup("", everyType), func(_ *testing.T, r rig) {
				stop := r.drive()
				upset(r)
				r.await(time.Second, "valves", fanOnly)
				r.stays(3*time.Second, fanOnly)
				stop()
				r.drive()()
			})
		})
	}
}

func TestTheFirstFrameAfterReopeningIsSafe(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		defer r.drive()()
		r.Set("valves", "unplug", "on")
		time.Sleep(10 * ms)
		heard, polled := len(r.Rig.Heard("valves")), len(r.Rig.Heard("sensors"))
		r.Set("valves", "unplug", "off")
		time.Sleep(time.Second)
		first := r.Rig.Heard("valves")[heard]
		if got := fmt.Sprintf("% X", first.Frame[:8]); got != "20 41 08 00 00 00 00 00" || r.Rig.Heard("sensors")[polled].At < first.At {
			t.Fatal(got)
		}
	})
}

func TestALostSafeFrameIsSentAgainInTime(t *testing.T) {
	run(t, setup("", everyType), func(_ *testing.T, r rig) {
		r.drive()()
		time.Sleep(50 * ms)
		r.Set("valves", "mute", "on")
		time.Sleep(35 * ms)
		r.Set("valves", "mute", "off")
		r.await(35*ms, "valves", fanOnly)
	})
}

func TestBadCommandsAreRefusedWhole(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		now := int64(mono.Now())
		for want, command := range map[string]*pb.SetOutputs{
			"takes 0 to 100": {Outputs: outputs{"ao1": 50, "ao2": 101}, LeaseStartNs: now},
			"takes 0 or 1":   {Outputs: outputs{"do5": 2}, LeaseStartNs: now},
			"no output":      {Outputs: outputs{"do1": 1}, LeaseStartNs: now},
			"in the future":  {Outputs: outputs{"ao1": 50}, LeaseStartNs: now + int64(time.Hour)},
			"stay safe":      {Outputs: outputs{"ao1": 50}},
		} {
			if _, err := r.Client.Send(t.Context(), "rig.cmd.slavebus.valves.set", command); err == nil || !strings.Contains(err.Error(), want) {
				t.Error(want, err)
			}
			r.stays(30*ms, fanOnly)
		}
		defer r.drive()()
		second, _ := r.Client.LeaseOutputs(t.Context(), "valves")
		if err := second.Set(t.Context(), outputs{"ao2": 9}); err == nil || !strings.Contains(err.Error(), "another sender") {
			t.Fatal(err)
		}
		if err := second.Release(t.Context()); err != nil { // but anyone may stop
			t.Fatal(err)
		}
		r.await(15*ms, "valves", fanOnly)
		r.stays(200*ms, fanOnly)
	})
}

func TestAChangeGoesNextAndStarvesNothing(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		start := int64(mono.Now())
		set := func(name string, duty int) {
			bus.Send(r.Bus, bus.SetOutputs, name, &pb.SetOutputs{Outputs: outputs{"ao1": float64(duty)}, LeaseStartNs: start}, mono.Now().Add(75*ms))
		}
		for duty := 1; duty < 50; duty++ {
			set("valves", duty)
			r.await(7*ms, "valves", outputs{"ao1": float64(duty), "do12": 1}) // the longest exchange is 6.9 ms
			time.Sleep(21 * ms)
		}
		before := r.state("tilt").Replies
		for i := range 1000 {
			set("valves", i%100)
			set("pumps", i%100)
			time.Sleep(ms)
		}
		if polls := r.state("tilt").Replies - before; polls < 15 {
			t.Fatal(polls)
		}
	})
}

func TestADeadBlockDoesNotSlowTheRest(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		healthy := r.polls("sensors", 5*time.Second)
		defer r.drive()()
		r.Set("tilt", "mute", "on")
		r.Set("cameras", "mute", "on")
		time.Sleep(300 * ms)
		if s := r.state("tilt"); s.Online || s.XDeg != nil || !strings.Contains(r.Problems("slavebus"), "tilt (XYZ 1): no answer") {
			t.Fatal(s, r.Problems("slavebus"))
		}
		if polls := r.polls("sensors", 5*time.Second); polls < healthy {
			t.Fatal(polls, healthy)
		}
		r.Set("tilt", "mute", "off")
		r.Set("cameras", "mute", "off")
		r.stays(time.Second, outputs{"ao1": 50, "do12": 1})
		if !r.state("tilt").Online || r.Problems("slavebus") != "" {
			t.Fatal(r.Problems("slavebus"))
		}
	})
}

func TestALongTimeoutOnAnotherBlockLapsesNoLease(t *testing.T) {
	run(t, setup("timeout: 300ms\n    stale_after: 1s", everyType), func(_ *testing.T, r rig) {
		defer r.drive()()
		r.Set("tilt", "mute", "on")
		r.stays(5*time.Second, outputs{"ao1": 50, "do12": 1})
	})
}

func TestWireFaultsLoseNothing(t *testing.T) {
	// With one analog output a 12PO's request has the form of its reply, and a PDU's always has.
	const twins = "[{name: valves, type: 12PO, address: 1, analog_outputs: 1, safe: {do12: 1}}, {name: remote, type: PDU, address: 1}]"
	for _, fault := range []string{"echo", "stray", "babble", "pieces"} {
		t.Run(fault, func(t *testing.T) {
			s := setup("", twins)
			s.Before = func(m *servicetest.Machine) { m.Set("valves", fault, "on") }
			run(t, s, func(t *testing.T, r rig) {
				states := servicetest.Collect(r.Machine, bus.BlockState, bus.Any)
				defer r.drive()()
				r.stays(2*time.Second, outputs{"ao1": 50, "do12": 1})
				for _, s := range states() {
					if !s.Data.Online || (s.Device == "valves" && s.Data.GetSupplyV() != 24) {
						t.Fatal(s.Data)
					}
				}
				counters := servicetest.State(r.Machine, bus.Health, "slavebus").Lines[0]
				if counters.GetEcho() != (fault == "echo") || (fault == "stray" && counters.NoiseBytes == 0) {
					t.Fatal(counters)
				}
				r.Set("valves", "mute", "on")
				r.Set("remote", "mute", "on")
				time.Sleep(500 * ms)
				if r.state("valves").Online || r.state("remote").Online {
					t.Fatal("an echo or noise passed for a reply")
				}
			})
		})
	}
}

func TestAReplyThatEqualsItsRequest(t *testing.T) {
	for _, c := range []struct{ echo, mute string }{{"off", "off"}, {"on", "off"}, {"on", "on"}} {
		s := setup("", "[{name: remote, type: PDU, address: 1}]")
		s.Before = func(m *servicetest.Machine) { m.Set("remote", "echo", c.echo); m.Set("remote", "mute", c.mute) }
		run(t, s, func(t *testing.T, r rig) {
			if state := r.state("remote"); state.Online != (c.mute == "off") || (c.mute == "on" && state.Replies > 0) {
				t.Fatal(c, state)
			}
		})
	}
}

func TestALateReplyIsNotTakenForTheNext(t *testing.T) {
	run(t, setup("", "[{name: tilt, type: XYZ, address: 1}]"), func(t *testing.T, r rig) {
		time.Sleep(5 * ms)
		states := servicetest.Collect(r.Machine, bus.BlockState, "tilt")
		heard := len(r.Rig.Heard("tilt"))
		r.Set("tilt", "late", "1")
		r.Set("tilt", "x", "11")
		r.Await(20*ms, "a request", func() bool { return len(r.Rig.Heard("tilt")) > heard })
		r.Set("tilt", "x", "22")
		time.Sleep(200 * ms)
		for _, s := range states() {
			if s.Data.GetXDeg() == 11 || !s.Data.Online {
				t.Fatal(s.Data)
			}
		}
		if s := r.state("tilt"); s.GetXDeg() != 22 || s.MissedReplies != 1 {
			t.Fatal(s)
		}
	})
}

func TestASlowBlockWorksWithItsSettings(t *testing.T) {
	for keys, works := range map[string]bool{"retries: 0": false, "gap: 3ms\n    timeout: 60ms": true} {
		s := setup(keys+"\n    poll_every: 1ms", "[{name: tilt, type: XYZ, address: 1}]")
		s.Before = func(m *servicetest.Machine) { m.Set("tilt", "delay", "40ms"); m.Set("tilt", "needs_gap", "2ms") }
		run(t, s, func(t *testing.T, r rig) {
			if state := r.state("tilt"); state.Online != works || (state.MissedReplies == 0) != works {
				t.Fatal(keys, state)
			}
		})
	}
}

func TestGapsAreKept(t *testing.T) {
	s := setup("poll_every: 1ms", everyType)
	s.Before = func(m *servicetest.Machine) { m.Set("tilt", "needs_gap", "304us") }
	run(t, s, func(t *testing.T, r rig) {
		if state := r.state("tilt"); state.MissedReplies != 0 || state.Replies < 15 {
			t.Fatal(state)
		}
	})
}

func TestDialectAndFieldOverrides(t *testing.T) {
	blocks := "[{name: engine, type: pud_dvs, address: 1, fields: {supply: {scale: 0.1}}}]"
	run(t, setup("crc_order: low-first\n    request_bytes: 8\n    temperature: offset-127", blocks), func(t *testing.T, r rig) {
		r.Set("engine", "supply", "1000")
		r.Set("engine", "temperature", "128")
		time.Sleep(50 * ms)
		if s, request := r.state("engine"), r.Rig.Heard("engine")[0].Frame; s.GetSupplyV() != 1000 || s.GetTemperatureC() != 128 || len(request) != 8 {
			t.Fatal(s, request)
		}
	})
}

func TestARemotesOwnMap(t *testing.T) {
	run(t, setup("", `
      - name: remote
        type: PDU
        address: 1
        map:
          axes: {stick: {byte: 2, size: 2, signed: false, low_first: true, min: 100, neutral: 2100, max: 4100}}
          lamps: {horn: {byte: 1, bit: 7}}
          readouts: {oil: {byte: 2, size: 2, scale: 0.5}}`), func(t *testing.T, r rig) {
		r.Set("remote", "stick", "50")
		bus.Send(r.Bus, bus.SetOutputs, "remote", &pb.SetOutputs{Outputs: outputs{"horn": 1, "oil": -1}}, mono.Now().Add(75*ms))
		time.Sleep(30 * ms)
		if s, sent := r.state("remote").Remote, r.block("remote").Command().Remote; s.AxesPercent["stick"] != 50 ||
			fmt.Sprintf("% X, % X", s.Data[:4], sent[:4]) != "00 00 1C 0C, 00 80 FF FE" {
			t.Fatal(s, sent)
		}
		r.Set("remote", "stick", "120")
		r.await(80*ms, "remote", outputs{})
		if percent, ok := r.state("remote").Remote.AxesPercent["stick"]; ok {
			t.Fatal("an axis out of range reads", percent)
		}
	})
}

func TestCameraMotionIsALeaseAndAPresetIsSentOnce(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		send := func(frame *pb.CameraFrame) {
			if _, err := r.Client.Send(t.Context(), "rig.cmd.slavebus.cameras.camera", frame); err != nil {
				t.Fatal(err)
			}
		}
		send(&pb.CameraFrame{Camera: 2, Command2: 4, Data1: 0x20})
		send(&pb.CameraFrame{Camera: 3, Command2: 7, Data2: 9})
		time.Sleep(400 * ms)
		if got := r.block("cameras").Camera(2); got != [4]byte{0, 4, 0x20, 0} {
			t.Fatal(got)
		}
		r.Await(70*ms, "camera 2 stops", func() bool { return r.block("cameras").Camera(2) == [4]byte{} })
		var toThree []byte
		for _, heard := range r.Rig.Heard("cameras") {
			if heard.Frame[2] == 3 && heard.Frame[6] != 0x0D {
				toThree = append(toThree, heard.Frame[6])
			}
		}
		if string(toThree) != "\x00\x07" { // the stop at start, and the preset with no stop after it
			t.Fatalf("% X", toThree)
		}
	})
}

func TestWireTapsShowBytesAndMeaningOnlyToListeners(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		frames := servicetest.Collect(r.Machine, bus.WireFrames, "tilt")
		time.Sleep(60 * ms)
		if got := frames(); len(got) < 3 || !strings.Contains(fmt.Sprintf("% X %s % X %s", got[0].Data.Data, got[0].Data.Meaning, got[1].Data.Data, got[1].Data.Meaning), "A3 01 80 B8 to XYZ 1: read") {
			t.Fatal(got)
		}
	})
}

func TestTheLeverToValveTimeIsWhatTheBlockSaw(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		defer r.hold("pumps", outputs{"ao1": 50})()
		start, worst := mono.Now(), time.Duration(0)
		for duty := byte(1); duty <= 20; duty++ {
			read, heard := mono.Now().Add(-2*ms), len(r.Rig.Heard("valves"))
			bus.Send(r.Bus, bus.SetOutputs, "valves", &pb.SetOutputs{Outputs: outputs{"ao1": float64(duty)},
				LeaseStartNs: int64(start), ControlReadNs: int64(read)}, mono.Now().Add(75*ms))
			time.Sleep(23 * ms)
			frames := r.Rig.Heard("valves")[heard:]
			saw := frames[slices.IndexFunc(frames, func(h simkit.Heard) bool { return h.Frame[7] == duty })].At.Sub(read)
			worst = max(worst, saw)
			near := func(gotMs float32, want time.Duration) bool {
				return math.Abs(float64(gotMs)-want.Seconds()*1000) < 0.01
			}
			if got := r.state("valves").LeverToValve; got.GetChanges() != uint64(duty) || !near(got.LastMs, saw) || !near(got.WorstMs, worst) {
				t.Fatal(got, saw, worst)
			}
		}
		if got := r.state("pumps").LeverToValve; got != nil {
			t.Fatal("no control moved it:", got)
		}
	})
}

func TestADeadBlockSeldomHoldsTheLineOfAMovingMachine(t *testing.T) {
	run(t, setup("", everyType), func(t *testing.T, r rig) {
		defer r.drive()()
		r.Set("tilt", "mute", "on")
		time.Sleep(time.Second)
		before := len(r.Rig.Heard("tilt"))
		time.Sleep(8 * time.Second)
		var all []mono.Time
		for _, device := range r.Config.Catalog.Devices {
			for _, h := range r.Rig.Heard(device.Name) {
				all = append(all, h.At)
			}
		}
		slices.Sort(all)
		probes, long := r.Rig.Heard("tilt")[before:], 0
		for _, probe := range probes {
			if i := slices.Index(all, probe.At); i+1 < len(all) && all[i+1].Sub(probe.At) > 10*ms {
				long++
			}
		}
		if len(probes) < 14 || long == 0 || long > 2 {
			t.Fatal(long, len(probes))
		}
		r.Set("tilt", "delay", "15ms") // it comes back slower than any block has been
		r.Set("tilt", "mute", "off")
		r.stays(5*time.Second, outputs{"ao1": 50, "do12": 1})
		if !r.state("tilt").Online {
			t.Fatal(r.Problems("slavebus"))
		}
	})
}

func TestAStopReachesTheMovingBlockFirst(t *testing.T) {
	run(t, setup("", everyType), func(_ *testing.T, r rig) {
		defer r.hold("engine", outputs{"release": 1})()
		time.Sleep(50 * ms)
		bus.Send(r.Bus, bus.EmergencyStop, "", &pb.EmergencyStop{}, 0)
		r.await(8*ms, "engine", outputs{"emergency_stop": 1})
	})
}
