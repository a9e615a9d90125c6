package gate_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate/a4"
)

func (y yard) emergencyStop() { y.must(y.Client.EmergencyStop(y.ctx, "test")) }

func (y yard) reset() {
	y.must(y.Client.Reset(y.ctx))
	time.Sleep(3 * time.Second)
}

func (y yard) restart() {
	y.Stop("gate")
	y.Start("gate")
	time.Sleep(2 * time.Second)
}

func TestStartingAndEndingSendNoCommand(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.restart()
		y.comesTo("north", isOpen)
		y.heard("north")
	}, "button", "open")
}

func TestTheEmergencyStopLatchesAndSparesAGateAtRest(t *testing.T) {
	run(t, twoGates, func(y yard) {
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.emergencyStop()
		y.comesTo("north", partway)
		y.restart()
		if s := y.state("north"); s.Hold != pb.GateHold_GATE_HOLD_EMERGENCY_STOP {
			t.Fatal(s)
		}
		y.refused(y.Client.OpenGate(y.ctx, "south"), "emergency stop")
		y.refused(y.Client.ReleaseGate(y.ctx, "north"), "emergency stop")
		y.heard("north", a4.Open, a4.Stop)
		y.reset()
		y.restart()
		y.heard("north", a4.Open, a4.Stop, a4.Release)
		y.heard("south")
		y.comesTo("north", partway)
	})
}

func TestTheEmergencyStopCancelsAWaitingCommand(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		opened := y.later(y.Client.OpenGate, "north")
		y.emergencyStop()
		y.refused(opened(), "emergency stop")
		y.reset()
		y.heard("north")
	})
}

func TestTheEmergencyStopCatchesAGateStartedSinceTheLastPoll(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		y.Set("north", "button", "open")
		y.emergencyStop()
		y.comesTo("north", partway)
	})
}

func TestPeopleCanGetOutDuringAnEmergencyStop(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.emergencyStop()
		time.Sleep(time.Second)
		y.Set("north", "button", "open")
		y.restart()
		y.comesTo("north", isOpen)
		y.heard("north")

		y.Set("north", "button", "close")
		y.emergencyStop() // A second stop is meant for what moves now.
		y.comesTo("north", partway)
	})
}

func TestResetLeavesAnOperatorsStop(t *testing.T) {
	run(t, oneGate, func(y yard) { // given before, to a gate that then falls silent
		y.must(y.Client.StopGate(y.ctx, "north"))
		y.Set("north", "mute", "on")
		y.restart()
		y.emergencyStop()
		time.Sleep(5 * time.Second)
		y.Set("north", "mute", "off")
		time.Sleep(2 * time.Second)
		y.reset()
		y.heard("north", a4.Stop, a4.Stop, a4.Stop, a4.Stop)
	})
	run(t, oneGate, func(y yard) { // given during
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.emergencyStop()
		time.Sleep(time.Second)
		y.must(y.Client.StopGate(y.ctx, "north"))
		y.restart()
		y.reset()
		y.heard("north", a4.Open, a4.Stop, a4.Stop)
	})
}

func TestASilentGateIsStoppedWithoutHoldingUpALiveOne(t *testing.T) {
	run(t, twoGates, func(y yard) {
		y.Set("north", "mute", "on")
		time.Sleep(5 * time.Second)
		y.must(y.Client.OpenGate(y.ctx, "south"))
		engaged := mono.Now()
		y.emergencyStop()
		time.Sleep(time.Minute)
		if delay := y.commands("south")[1].At.Sub(engaged); delay > 320*time.Millisecond || !y.state("south").Online {
			t.Fatal(delay, y.state("south"))
		}
		y.heard("north", a4.Stop, a4.Stop, a4.Stop)
		y.Set("north", "button", "open")
		y.Set("north", "mute", "off")
		y.comesTo("north", partway)
	})
}

func TestAReleaseIsOwedAcrossAnOutageAndARestart(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.emergencyStop()
		time.Sleep(time.Second)
		y.Set("north", "unplug", "on")
		time.Sleep(time.Second)
		y.reset()
		y.restart()
		y.Set("north", "unplug", "off")
		time.Sleep(2 * time.Second)
		y.heard("north", a4.Open, a4.Stop, a4.Release)
	})
}

func TestStoredMemory(t *testing.T) {
	fixture, err := os.ReadFile("testdata/memory-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	for text, readable := range map[string]bool{string(fixture): true, `{"version":2,"estop_holds":true}`: false, `{"vers`: false} {
		run(t, oneGate, func(y yard) {
			y.Stop("gate")
			dir := filepath.Join(string(y.Config.DataDir), "gate")
			y.must(os.MkdirAll(dir, 0o755))
			y.must(os.WriteFile(filepath.Join(dir, "north.json"), []byte(text), 0o644))
			y.restart()
			if released := len(y.commands("north")) == 1; released != readable || strings.Contains(y.Problems("gate"), "unreadable") == readable {
				t.Fatal(text, y.commands("north"), y.Problems("gate"))
			}
		})
	}
}
