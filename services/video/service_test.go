package video_test

import (
	"context"
	"fmt"
	"math"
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
	"manifold/services/video"
	"manifold/services/video/pelco"
	"manifold/services/video/sim"
)

const (
	oneCamera = "cameras: [{name: mast, address: 1, infrared_aux: 2}]"
	stopFrame = "FF 01 00 00 00 00 01"
	panLeft   = "FF 01 00 04 20 00 25"
)

// site is a running machine with a camera named mast.
type site struct {
	*servicetest.Machine
	t   *testing.T
	ctx context.Context
}

func run(t *testing.T, keys string, test func(s site)) {
	t.Helper()
	runSetup(t, servicetest.Setup{
		File:     "machine: rig\nvideo: {lines: [{port: a, " + keys + "}]}",
		Services: []actor.Service{video.Service}, Simulators: []simkit.Simulator{sim.Simulator},
	}, test)
}

func runSetup(t *testing.T, setup servicetest.Setup, test func(s site)) {
	t.Helper()
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(2 * time.Second)
		test(site{m, t, t.Context()})
	})
}

func cameras(count int) string {
	list := []string{"{name: mast, address: 1}"}
	for address := 2; address <= count; address++ {
		list = append(list, fmt.Sprintf("{name: cam%d, address: %d}", address, address))
	}
	return "cameras: [" + strings.Join(list, ", ") + "]"
}

func (s site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s site) refused(err error, why string) {
	s.t.Helper()
	if err == nil || !strings.Contains(err.Error(), why) {
		s.t.Fatalf("got %v, want an error with %q", err, why)
	}
}

func (s site) view(name string) sim.View { return s.Rig.Device(name).(*sim.Camera).View() }

func (s site) moves(name string) bool {
	view := s.view(name)
	return view.Motion != pelco.Motion{} || view.Scanning
}

func (s site) state() *pb.CameraState { return servicetest.State(s.Machine, bus.CameraState, "mast") }

func (s site) do(action pb.CameraAction, preset uint32) error {
	return s.Client.CommandCamera(s.ctx, "mast", &pb.CameraCommand{Action: action, Preset: preset})
}

// renew sends one renewal of a pan to the left.
func (s site) renew(name string, start mono.Time) error {
	_, err := s.Client.Send(s.ctx, "rig.cmd.video."+name+".move", &pb.CameraMove{PanPercent: -50, LeaseStartNs: int64(start)})
	return err
}

// hold pans mast to the left until the returned function is called, which gives the outcome.
func (s site) hold() func() error {
	s.t.Helper()
	ctx, cancel := context.WithCancel(s.ctx)
	outcome := make(chan error, 1)
	go func() { outcome <- s.Client.MoveCamera(ctx, "mast", &pb.CameraMove{PanPercent: -50}) }()
	if time.Sleep(time.Second); !s.moves("mast") {
		s.t.Fatal("the camera does not move")
	}
	return func() error { cancel(); return <-outcome }
}

// recording returns a function that gives the frames that mast has heard since.
func (s site) recording() func() []string {
	from := len(s.Rig.Heard("mast"))
	return func() []string {
		var frames []string
		for _, h := range s.Rig.Heard("mast")[from:] {
			frames = append(frames, fmt.Sprintf("% X", h.Frame))
		}
		return frames
	}
}

func TestMovesOnTheWire(t *testing.T) {
	run(t, oneCamera, func(s site) {
		for want, move := range map[string]*pb.CameraMove{
			panLeft:                {PanPercent: -50},
			"FF 01 00 0A 3F 00 4A": {PanPercent: 100, TiltPercent: 0.1},
			"FF 01 00 12 40 3F 92": {PanPercent: 1, Turbo: true, TiltPercent: -100},
			"FF 01 03 20 00 00 24": {Zoom: 7, Focus: -1, Iris: 1, Turbo: true},
		} {
			frames := s.recording()
			ctx, cancel := context.WithTimeout(s.ctx, 50*time.Millisecond)
			s.must(s.Client.MoveCamera(ctx, "mast", move))
			cancel()
			time.Sleep(time.Second)
			if got := strings.Join(frames(), "|"); got != want+strings.Repeat("|"+stopFrame, 3) {
				t.Errorf("%v gave %s", move, got)
			}
		}
	})
}

func TestActionsOnTheWire(t *testing.T) {
	run(t, oneCamera, func(s site) {
		want := []string{1: "88 00 00 00 89", "08 00 00 00 09", "90 00 00 00 91", "10 00 00 00 11", "00 09 00 02 0C", "00 0B 00 02 0E",
			"00 07 00 05 0D", "00 03 00 05 09", "00 05 00 05 0B", "00 0F 00 00 10"}
		for action := 1; action < len(pb.CameraAction_name); action++ {
			frames := s.recording()
			s.must(s.do(pb.CameraAction(action), 5))
			time.Sleep(time.Second)
			if got := strings.Join(frames(), "|"); got != "FF 01 "+want[action] {
				t.Errorf("%v gave %s", pb.CameraAction(action), got)
			}
		}
	})
}

func TestBadCommandsReachNoWire(t *testing.T) {
	run(t, oneCamera, func(s site) {
		frames := s.recording()
		for _, percent := range []float64{100.1, math.NaN(), math.Inf(-1)} {
			s.refused(s.Client.MoveCamera(s.ctx, "mast", &pb.CameraMove{TiltPercent: percent}), "out of range")
		}
		s.refused(s.renew("mast", 0), "lease_start_ns")
		s.refused(s.renew("mast", mono.Now().Add(time.Hour)), "lease_start_ns")
		s.refused(s.do(pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET, 256), "no preset 256")
		s.refused(s.do(pb.CameraAction_CAMERA_ACTION_SET_PRESET, 0), "no preset 0")
		s.refused(s.do(99, 0), "not an action")
		if time.Sleep(time.Second); len(frames()) > 0 {
			t.Fatal(frames())
		}
	})
}

func TestMotionIsALeaseOnAFullLine(t *testing.T) {
	run(t, cameras(16), func(s site) {
		start := mono.Now()
		for _, device := range s.Config.Catalog.Devices {
			bus.Send(s.Bus, bus.CameraMove, device.Name, &pb.CameraMove{Zoom: 1, LeaseStartNs: int64(start)}, start.Add(bus.CameraMove.Life))
		}
		for _, c := range []struct {
			after time.Duration
			moves bool
		}{{250 * time.Millisecond, true}, {490 * time.Millisecond, false}} {
			time.Sleep(mono.Until(start.Add(c.after)))
			for _, device := range s.Config.Catalog.Devices {
				if s.moves(device.Name) != c.moves {
					t.Errorf("after %v, %s moves: %v", c.after, device.Name, !c.moves)
				}
			}
		}
		s.refused(s.renew("mast", start), "not renewed in time")
		s.must(s.renew("mast", mono.Now()))
	})
}

func TestTheLeaseNeedsNoBroker(t *testing.T) {
	run(t, oneCamera, func(s site) {
		release := s.hold()
		s.Stop("broker")
		s.Await(500*time.Millisecond, "a stop", func() bool { return !s.moves("mast") })
		frames := s.recording()
		time.Sleep(10 * time.Minute)
		s.Start("broker")
		time.Sleep(3 * time.Second)
		if err := release(); err == nil || !s.state().Online || strings.Contains(strings.Join(frames(), "|"), panLeft) {
			t.Fatal(err, frames())
		}
	})
}

func TestAStopOutlastsNoise(t *testing.T) {
	run(t, oneCamera, func(s site) {
		release := s.hold()
		s.Set("mast", "miss", "2")
		s.must(release())
		s.Await(150*time.Millisecond, "a stop", func() bool { return !s.moves("mast") })
	})
}

func TestAStopsRepeatsDoNotCutShortWhatFollows(t *testing.T) {
	run(t, oneCamera, func(s site) {
		s.must(s.Client.StopCamera(s.ctx, "mast"))
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0))
		_, err := s.Client.Send(s.ctx, "rig.cmd.video.mast.move", &pb.CameraMove{}) // a stick at rest
		s.must(err)
		if time.Sleep(time.Second); !s.view("mast").Scanning || !s.state().GetScanning() {
			t.Fatal(s.state())
		}
	})
}

func TestAPresetBringsAViewBack(t *testing.T) {
	run(t, oneCamera, func(s site) {
		s.must(s.hold()())
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_SET_PRESET, 3))
		stored := s.view("mast").PanDeg
		s.must(s.hold()())
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET, 3))
		if time.Sleep(time.Second); stored > -30 || s.view("mast").PanDeg != stored || s.state().GetPreset() != 3 {
			t.Fatal(stored, s.view("mast").Pose, s.state())
		}
	})
}

func TestOneSourceDrivesAndAnyoneMayStop(t *testing.T) {
	run(t, oneCamera, func(s site) {
		release := s.hold()
		s.refused(s.renew("mast", mono.Now()), "another source")
		s.refused(s.do(pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET, 1), "another source")
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_INFRARED_ON, 0))
		if time.Sleep(50 * time.Millisecond); !s.moves("mast") || !s.view("mast").Aux[2] {
			t.Fatal(s.state())
		}
		s.must(s.Client.StopCamera(s.ctx, "mast"))
		if time.Sleep(time.Second); s.moves("mast") {
			t.Fatal("it moves again")
		}
		s.refused(release(), "told to stop")
	})
}

func TestTheEmergencyStopLatches(t *testing.T) {
	run(t, oneCamera, func(s site) {
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0))
		start := mono.Now()
		release := s.hold()
		s.must(s.Client.EmergencyStop(s.ctx, "test"))
		s.Await(100*time.Millisecond, "a stop", func() bool { return !s.moves("mast") })
		time.Sleep(time.Second)
		s.refused(release(), "emergency stop")
		s.Stop("video")
		s.Start("video")
		time.Sleep(time.Second)
		s.refused(s.renew("mast", mono.Now()), "emergency stop")
		s.refused(s.do(pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET, 1), "emergency stop")
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_INFRARED_ON, 0)) // People still need to see.
		s.must(s.Client.Reset(s.ctx))
		s.refused(s.renew("mast", start), "start again")
		s.must(s.hold()())
	})
}

func TestTheFirstFrameAndTheLastAreStops(t *testing.T) {
	run(t, oneCamera, func(s site) {
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0))
		release := s.hold()
		s.Stop("video")
		heard := s.Rig.Heard("mast")
		if got := fmt.Sprintf("% X|% X", heard[0].Frame, heard[len(heard)-1].Frame); got != stopFrame+"|"+stopFrame || s.moves("mast") || release() == nil {
			t.Fatal(got)
		}
	})
}

func TestALostOrStalledPortComesBackWithAStop(t *testing.T) {
	for _, fault := range []string{"unplug", "stall"} {
		run(t, oneCamera, func(s site) {
			release := s.hold()
			s.Set("mast", fault, "on")
			time.Sleep(time.Minute)
			frames := s.recording()
			s.Set("mast", fault, "off")
			time.Sleep(time.Second)
			if got := frames(); len(got) == 0 || got[0] != stopFrame || s.moves("mast") || !s.state().Online || release() == nil {
				t.Fatal(fault, got, s.state())
			}
		})
	}
}

func TestAnIdleAdapterIsMissed(t *testing.T) {
	run(t, oneCamera, func(s site) {
		s.Set("mast", "unplug", "on")
		if time.Sleep(time.Second); s.state().Online || !strings.Contains(s.Problems("video"), "not there") {
			t.Fatal(s.state(), s.Problems("video"))
		}
		s.refused(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0), "port is not open")
		s.refused(s.Client.StopCamera(s.ctx, "mast"), "port is not open")
	})
}

func TestEchoAndNoiseHoldNothingUp(t *testing.T) {
	for _, fault := range []string{"echo", "babble"} {
		run(t, oneCamera, func(s site) {
			s.Set("mast", fault, "on")
			s.must(s.hold()())
			s.Await(30*time.Millisecond, "a stop", func() bool { return !s.moves("mast") })
			if c := servicetest.State(s.Machine, bus.Health, "video").Lines[0]; (c.NoiseBytes > 0) != (fault == "babble") {
				t.Fatal(fault, c)
			}
		})
	}
}

func TestBadFiles(t *testing.T) {
	for section, want := range map[string]string{
		"{lines: []}": "no cameras",
		"{lines: [{port: a, " + cameras(17) + "}]}":                                     "1 to 16",
		"{lines: [{port: a, baud: 2400, " + cameras(5) + "}]}":                          "stopping all of them",
		"{lines: [{port: a, cameras: [{name: a, address: 1}, {name: b, address: 1}]}]}": "already used",
		"{blocks: [{block: pow, cameras: [{name: a, socket: 1}]}]}":                     "no POW-4RS block",
	} {
		if _, err := config.Parse("m.yaml", "machine: rig\nvideo: "+section); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", section, err, want)
		}
	}
}
