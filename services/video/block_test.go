package video_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus"
	blocksim "manifold/services/slavebus/sim"
	"manifold/services/video"
	"manifold/services/video/pelco"
)

func runOnBlock(t *testing.T, test func(s site)) {
	t.Helper()
	runSetup(t, servicetest.Setup{
		File: `machine: rig
slavebus: [{port: a, blocks: [{name: pow, type: POW-4RS, address: 1}]}]
video: {blocks: [{block: pow, cameras: [{name: front, socket: 1}, {name: mast, socket: 2}]}]}`,
		Services: []actor.Service{slavebus.Service, video.Service}, Simulators: []simkit.Simulator{blocksim.Simulator},
	}, test)
}

// passedOn is the last command that the block gave mast.
func (s site) passedOn() pelco.Command {
	last := s.Rig.Device("pow").(*blocksim.Block).Camera(2)
	return pelco.Command{Command1: last[0], Command2: last[1], Data1: last[2], Data2: last[3]}
}

// blockHeard reports whether the block has heard a frame that starts with the bytes, since the time.
func (s site) blockHeard(since mono.Time, start string) bool {
	return slices.ContainsFunc(s.Rig.Heard("pow"), func(h simkit.Heard) bool {
		return h.At > since && fmt.Sprintf("% X", h.Frame)[:len(start)] == start
	})
}

func TestACameraBehindABlock(t *testing.T) {
	runOnBlock(t, func(s site) {
		start := mono.Now()
		s.must(s.renew("mast", start))
		if !s.blockHeard(start, "60 01 02 FF 01 00 04 20 00 25 0F 30") {
			t.Fatal("the reference frame was not sent")
		}
		s.Await(400*time.Millisecond, "the lease lapses", func() bool { return s.passedOn() == pelco.Stop() })
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET, 5))
		sent := mono.Now()
		if time.Sleep(time.Second); !s.blockHeard(start, "60 01 02 FF 01 00 07 00 05 0D") || s.blockHeard(sent, "60 01 02 "+stopFrame) {
			t.Fatal("the preset was not sent, or a stop cut it short")
		}
	})
}

func TestALostBlockOrSlavebusEndsTheLease(t *testing.T) {
	for name, set := range map[string]func(s site, lost bool){
		"block": func(s site, lost bool) { s.Set("pow", "mute", fmt.Sprint(lost)) },
		"slavebus": func(s site, lost bool) {
			if lost {
				s.Stop("slavebus")
			} else {
				s.Start("slavebus")
			}
		},
	} {
		runOnBlock(t, func(s site) {
			start := mono.Now()
			s.must(s.renew("mast", start))
			set(s, true)
			time.Sleep(3 * time.Second)
			s.refused(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0), "block pow")
			if s.state().Online {
				t.Fatal(name, s.state())
			}
			set(s, false)
			s.Await(2*time.Second, name+" returns", func() bool { return s.state().Online && s.passedOn() == pelco.Stop() })
			s.refused(s.renew("mast", start), "start again")
			s.must(s.renew("mast", mono.Now()))
		})
	}
}

func TestTheEmergencyStopReachesACameraBehindABlock(t *testing.T) {
	runOnBlock(t, func(s site) {
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_SCAN_ON, 0))
		s.must(s.renew("mast", mono.Now()))
		engaged := mono.Now()
		s.must(s.Client.EmergencyStop(s.ctx, "test"))
		s.Await(20*time.Millisecond, "a stop", func() bool { return s.passedOn() == pelco.Stop() })
		if time.Sleep(time.Second); !s.blockHeard(engaged, "60 01 02 FF 01 10 00") {
			t.Error("the scan was not ended")
		}
		s.must(s.do(pb.CameraAction_CAMERA_ACTION_INFRARED_ON, 0))
	})
}
