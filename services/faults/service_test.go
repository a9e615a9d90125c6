package faults_test

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/faults/rules"
	"manifold/services/faults/vector"
	_ "manifold/services/link"
	_ "manifold/services/recorder"
	"manifold/services/slavebus"
	blocksim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	leversim "manifold/services/throttle/sim"
)

const tracksFile = `
machine: rig
slavebus:
  - port: a
    poll_every: 20ms
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 2}
      - {name: io, type: 8AI8DI2FDI, address: 1}
      - {name: spare, type: XYZ, address: 1}
throttle: [{name: levers, port: b}]
signals:
  bar: {input: io.ai1, unit: bar, range: [0, 160], filter: 100ms}
controller:
  actuators: {track: {forward: valves.ao1, reverse: valves.ao2}}
  start_mode: travel
  modes: {travel: {axes: {track: levers.left}, dead_band_percent: 0}}
faults:
  rules:
    FAIL_USER1: {input: io.di1, reaction: slow, speed_percent: 40}
    FAIL_USER2: {input: io.di2, reaction: block, blocks: [track+]}
    FAIL_ARROW_CRITICAL: {input: bar, above: 100}
`

func onTracks(t *testing.T, file string, before func(*servicetest.Machine), test func(*testing.T, watcher)) {
	setup := servicetest.Setup{File: file, Before: before, Simulators: []simkit.Simulator{blocksim.Simulator, leversim.Simulator},
		Services: []actor.Service{faults.Service, slavebus.Service, throttle.Service, controller.Service}}
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		w := watch(t, m)
		time.Sleep(300 * time.Millisecond)
		test(t, w)
	})
}

func (w watcher) drive(percent string) {
	w.t.Helper()
	w.Set("levers", "left", "0")
	time.Sleep(200 * time.Millisecond)
	if err := w.Client.Arm(w.t.Context()); err != nil {
		w.t.Fatal(err)
	}
	w.Set("levers", "left", percent)
}

func (w watcher) duty(output string, want float64) {
	w.t.Helper()
	valves := w.Rig.Device("valves").(*blocksim.Block)
	w.Await(2*time.Second, output, func() bool { return valves.Outputs()[output] == want })
}

func TestTheControllerObeys(t *testing.T) {
	onTracks(t, tracksFile, nil, func(t *testing.T, w watcher) {
		time.Sleep(bus.Health.Period) // the lines' counters come with the services' health
		if s := w.state(); s.Vector != 0 || s.Unknown != 0 || s.HealthPercent != 100 {
			t.Errorf("a sound machine has %v", s)
		}
		w.Set("spare", "mute", "on")
		w.vector(vector.Connection.Mask())
		w.drive("50") // a block that the mode does not use keeps nothing from moving
		w.duty("ao1", 50)
		w.Set("io", "di1", "on")
		w.duty("ao1", 20)
		w.Set("io", "di2", "on")
		w.duty("ao1", 0)
		w.drive("-50")
		w.duty("ao2", 20)

		events := servicetest.Collect(w.Machine, bus.FaultEvent, "")
		w.Set("io", "ai1", "16")
		w.duty("ao2", 0)
		if e := events()[0].Data; e.Fault.Name != "FAIL_ARROW_CRITICAL" || e.Mode != "travel, armed" || e.Fault.Readings[0].GetValue() <= 100 {
			t.Error(e)
		}
		w.Set("io", "ai1", "4")
		w.Set("levers", "left", "0")
		time.Sleep(3 * time.Second)
		if err := w.Client.Arm(t.Context()); err == nil || !strings.Contains(err.Error(), "FAIL_ARROW_CRITICAL") {
			t.Errorf("arming with a latch: %v", err)
		}
		w.ack()
		w.drive("-50")
		w.duty("ao2", 20)
		w.Stop("faults")
		w.duty("ao2", 0)
	})
}

func TestTheVectorIsPromptAndSteady(t *testing.T) {
	onTracks(t, tracksFile, nil, func(t *testing.T, w watcher) {
		at := mono.Now()
		if err := w.Client.EmergencyStop(t.Context(), "test"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Second)
		seen, states := false, w.states()
		for i, m := range states[1:] {
			if gap := m.Stamp.Sub(states[i].Stamp); gap > bus.FaultsState.Period {
				t.Errorf("a gap of %v", gap)
			}
			seen = seen || (m.Data.Vector == vector.EmergencyStop.Mask() && m.Stamp.Sub(at) < time.Millisecond)
		}
		if err := w.Client.Reset(t.Context()); err != nil || !seen || w.state().Vector != 0 {
			t.Errorf("seen at once: %v; after the reset: %v, %v", seen, err, w.state())
		}
	})
}

func TestALooseConnectorShowsAndIsRemembered(t *testing.T) {
	onTracks(t, tracksFile, nil, func(t *testing.T, w watcher) {
		for range 5 {
			w.Set("io", "ai1", "0")
			time.Sleep(25 * time.Millisecond)
			w.Set("io", "ai1", "4")
			time.Sleep(100 * time.Millisecond)
		}
		w.Stop("faults")
		w.Start("faults")
		report, err := w.Client.FaultReport(t.Context())
		if err != nil || len(report.Faults) != 1 || report.Faults[0].Source != "bar" || report.Faults[0].Glitches != 5 || report.Faults[0].Count != 0 {
			t.Error(report.GetFaults(), err)
		}
	})
}

func TestADiskThatRefusesRaisesABitAndLosesNothing(t *testing.T) {
	var obstacle string
	before := func(m *servicetest.Machine) { obstacle = filepath.Join(string(m.Config.DataDir), "faults") }
	onTracks(t, tracksFile, before, func(t *testing.T, w watcher) {
		if err := os.Rename(obstacle, obstacle+".away"); err != nil || os.WriteFile(obstacle, nil, 0o644) != nil {
			t.Fatal(err)
		}
		w.Set("io", "di1", "on")
		w.vector(vector.User1.Mask() | vector.History.Mask())
		w.drive("50")
		w.duty("ao1", 20)
		if _, err := w.Client.AckFaults(t.Context(), &pb.FaultAck{}); err == nil || !strings.Contains(w.Problems("faults"), "cannot be stored") {
			t.Errorf("ack: %v; problems: %s", err, w.Problems("faults"))
		}
		if err := os.Remove(obstacle); err != nil || os.Rename(obstacle+".away", obstacle) != nil {
			t.Fatal(err)
		}
		s := w.until("all stored", func(s *pb.FaultsState) bool { return s.Vector == vector.User1.Mask() && s.StoredSequence == s.Sequence })
		if past, err := w.Client.FaultHistory(t.Context(), &pb.FaultHistoryRequest{}); err != nil || uint64(len(past.Events)) != s.Sequence {
			t.Error(past, err)
		}
	})
}

// The other devices' states are given to the observer as their services publish them.
func TestOurOwnBits(t *testing.T) {
	m, err := config.Parse("rig.yaml", `
machine: rig
throttle: [{name: levers, port: a}]
gate: [{port: b, gates: [{name: north, address: 1}]}]
antenna: [{name: dish, port: c}]
gyro: [{name: imu, can: can0}]
video: {lines: [{port: d, cameras: [{name: mast, address: 1}]}]}
recorder: {}
link: {machine: {stations: [cab], axes: [left]}, channels: [{name: radio, serial: e}]}
`)
	if err != nil {
		t.Fatal(err)
	}
	type machine struct {
		lever    pb.ThrottleState
		gate     pb.GateState
		antenna  pb.AntennaState
		gyro     pb.GyroState
		camera   pb.CameraState
		link     pb.LinkState
		recorder pb.RecorderState
		silent   string
	}
	for _, c := range []struct {
		bit    vector.Bit
		detail string
		spoil  func(*machine)
	}{
		{vector.Lever, "alarm", func(m *machine) { m.lever.Valid, m.lever.Problem = false, "alarm" }},
		{vector.Lever, "", func(m *machine) { m.lever.Online = false }},
		{vector.Gate, "code 3: jam", func(m *machine) { m.gate.FaultCode, m.gate.Fault = new(uint32(3)), "jam" }},
		{vector.Gate, "no reply", func(m *machine) { m.gate.Online, m.gate.Problem = false, "no reply" }},
		{vector.Antenna, "encoder", func(m *machine) { m.antenna.Faults = []string{"encoder"} }},
		{vector.Gyro, "", func(m *machine) { m.gyro.AdcError = true }},
		{vector.Camera, "", func(m *machine) { m.camera.Online = false }},
		{vector.Link, "lossy", func(m *machine) { m.link.Degraded, m.link.Problem = true, "lossy" }},
		{vector.Link, "", func(m *machine) { m.link.Online = false }},
		{vector.Recorder, "full", func(m *machine) { m.recorder.Online, m.recorder.Problem = false, "full" }},
		{vector.Service, "", func(m *machine) { m.silent = "gate" }},
	} {
		core := rules.New(m)
		observer, now := core.Observer(), mono.Time(time.Hour)
		for phase, want := range []uint64{0, c.bit.Mask(), 0} {
			s := &machine{lever: pb.ThrottleState{Online: true, Valid: true}}
			s.gate.Online, s.antenna.Online, s.gyro.Online, s.camera.Online, s.link.Online, s.recorder.Online = true, true, true, true, true, true
			if phase == 1 {
				c.spoil(s)
			}
			for range 80 {
				now = now.Add(50 * time.Millisecond)
				observer.Device("levers", &s.lever, now)
				observer.Device("north", &s.gate, now)
				observer.Device("dish", &s.antenna, now)
				observer.Device("imu", &s.gyro, now)
				observer.Device("mast", &s.camera, now)
				observer.Link(&s.link, now)
				observer.Recorder(&s.recorder, now)
				observer.Gateway(false, true, false)
				for _, service := range []string{"throttle", "gate", "antenna", "gyro", "video", "link", "recorder"} {
					if service != s.silent {
						observer.Health(&pb.Health{Service: service, Status: pb.ServiceStatus_SERVICE_STATUS_RUNNING}, now)
					}
				}
				observer.Sample(now)
				core.Step(now, rules.Inputs{Values: observer.Values})
			}
			if state := core.State(); state.Vector != want || state.Stop || (want != 0 && observer.Detail(state.Active[0]) != c.detail) {
				t.Errorf("%s %q, phase %d: %v", c.bit, c.detail, phase, state)
			}
		}
	}
}

func TestALinesErrorsAreSeenFromItsCounters(t *testing.T) {
	m, err := config.Parse("rig.yaml", "machine: rig\nslavebus: [{port: a, blocks: [{name: tilt, type: XYZ, address: 1}]}]")
	if err != nil {
		t.Fatal(err)
	}
	core := rules.New(m)
	observer, now := core.Observer(), mono.Time(time.Hour)
	var sent, lost uint64
	for beat := range uint64(600) {
		now, sent, lost = now.Add(bus.Health.Period), sent+100, lost+beat/60
		observer.Device("tilt", &pb.BlockState{Online: true}, now)
		observer.Gateway(false, true, false)
		observer.Health(&pb.Health{Service: "slavebus", Status: pb.ServiceStatus_SERVICE_STATUS_RUNNING,
			Lines: []*pb.LineCounters{{Port: m.Ports[0].Port, SentFrames: sent, Timeouts: lost}}}, now)
		observer.Sample(now)
		core.Step(now, rules.Inputs{Values: observer.Values})
	}
	if s := core.State(); s.Vector != vector.LineErrors.Mask() || s.Active[0].Source != "line/a" {
		t.Error(s)
	}
}

// replay returns the number of steps, and the first result that differs.
func replay(t *testing.T, m *config.Machine, journals []bus.Msg[*pb.FaultsJournal]) (steps int, difference string) {
	t.Helper()
	replayer, err := faults.NewReplayer(m)
	if err != nil {
		t.Fatal(err)
	}
	was, is := map[string]string{}, map[string]string{}
	for _, journal := range journals {
		err := replayer.Feed(journal.Envelope, func(_ mono.Time, recorded, replayed map[string]string) {
			steps++
			maps.Copy(was, recorded)
			maps.Copy(is, replayed)
			if difference == "" && !maps.Equal(was, is) {
				difference = was["vector"] + " became " + is["vector"]
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return steps, difference
}

func TestAJournalReplaysExactly(t *testing.T) {
	const file = tracksFile + "recorder: {}\n"
	onTracks(t, file, nil, func(t *testing.T, w watcher) {
		journals := servicetest.Collect(w.Machine, bus.FaultsJournal, "")
		for round := range 4 {
			for _, turn := range [][3]string{{"io", "ai1", "15"}, {"io", "mute", "on"}, {"io", "mute", "off"}, {"io", "ai1", "5"}, {"io", "di1", "on"}, {"io", "di1", "off"}} {
				w.Set(turn[0], turn[1], turn[2])
				time.Sleep(710 * time.Millisecond)
			}
			if w.ack(); round == 2 {
				w.Stop("faults")
				w.Start("faults")
			}
		}
		all := journals()
		for name, part := range map[string][]bus.Msg[*pb.FaultsJournal]{"whole": all, "with a gap": append(all[:35:35], all[40:]...)} {
			if steps, difference := replay(t, w.Config, part); steps < 400 || difference != "" {
				t.Errorf("%s: %d steps; %s", name, steps, difference)
			}
		}
		changed, err := config.Parse(w.Config.File, strings.Replace(file, "above: 100", "above: 120", 1))
		if err != nil {
			t.Fatal(err)
		}
		if _, difference := replay(t, changed, all); difference == "" {
			t.Error("a higher limit changed nothing")
		}
	})
}
