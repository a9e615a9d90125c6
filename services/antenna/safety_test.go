package antenna_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"manifold/internal/mono"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

func (b bench) hold(d time.Duration) func() error {
	return background(func() error {
		ctx, cancel := context.WithTimeout(b.Context(), d)
		defer cancel()
		return b.Client.HoldAntennaJog(ctx, "dish", &pb.AntennaJog{Azimuth: 1})
	})
}

func TestSafetyRule1AJogEndsWithin500ms(t *testing.T) {
	jog := func(b bench) error { return b.jog(&pb.AntennaJog{Azimuth: 1}) }
	for name, c := range map[string]struct {
		keys  string
		start func(bench) error
		then  func(bench)
	}{
		"not renewed":        {"", jog, func(bench) {}},
		"broker gone":        {"", jog, func(b bench) { b.Stop("broker") }},
		"at 9600 baud":       {"baud: 9600", jog, func(bench) {}},
		"replies lost":       {"timeout: 500ms", jog, func(b bench) { b.set("drop", "100") }},
		"a silent neighbor":  {"timeout: 500ms, " + neighbor, jog, func(b bench) { b.Set("horn", "mute", "on") }},
		"first stop unheard": {"", jog, func(b bench) { time.Sleep(340 * ms); b.set("mute", "on"); time.Sleep(50 * ms); b.set("mute", "off") }},
		"by register":        {"", func(b bench) error { return b.write("jog_elevation", "up") }, func(bench) {}},
		"by the front panel": {"", func(b bench) error { b.set("register", "jog=right"); return b.write("button", "right") }, func(bench) {}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, c.keys, func(b bench) {
				given := mono.Now()
				b.ok(c.start(b))
				b.equal(b.atRest(), false)
				c.then(b)
				b.Await(500*ms-mono.Since(given), "stopped", b.atRest)
				b.Logf("stopped %v after the command", mono.Since(given))
			})
		})
	}
}

func TestAHeldJogRunsOnAndIsWrittenOnce(t *testing.T) {
	run(t, "", func(b bench) {
		held := b.hold(2 * time.Second)
		b.equal(b.after(1900*ms).Jogging, true)
		b.ok(held())
		b.wantWrites("jog: right", "stop: 1")
	})
}

func TestJogDirectionsAndSpeed(t *testing.T) {
	run(t, "positive: {azimuth: left, z: z_minus}", func(b bench) {
		b.ok(b.jog(&pb.AntennaJog{Azimuth: 1, Elevation: 1, Z: -1}))
		b.ok(b.jog(&pb.AntennaJog{Azimuth: -1, SpeedPercent: 100, Renew: true}))
		b.ok(b.jog(&pb.AntennaJog{Azimuth: -1, SpeedPercent: 100}))
		b.ok(b.jog(&pb.AntennaJog{Z: 1, SpeedPercent: 1}))
		b.wantWrites("jog: left up z_plus", "speed_azimuth: 50 Hz", "jog: right", "jog: right", "speed_z: 1 Hz", "jog: z_minus")
	})
}

func TestSafetyRule8AHeldJogDoesNotUndoWhatSomeoneElseDid(t *testing.T) {
	run(t, "", func(b bench) {
		held := b.hold(5 * time.Second)
		time.Sleep(450 * ms)
		b.ok(b.stop())
		b.fails(held(), "the jog has ended")

		held = b.hold(5 * time.Second)
		time.Sleep(450 * ms)
		b.ok(b.point(100, 0))
		b.fails(held(), "the jog has ended")
		time.Sleep(time.Second)
		b.wantWrites("jog: right", "stop: 1", "jog: right", "point: 100 0")
	})
}

func TestSafetyRule4TheEmergencyStopHoldsUntilReset(t *testing.T) {
	run(t, neighbor, func(b bench) {
		b.ok(b.point(200, 0))
		b.ok(b.Client.PointAntenna(b.Context(), "horn", 200, 0))
		b.ok(b.Client.EmergencyStop(b.Context(), "test"))
		b.Await(30*ms, "both stopped", func() bool { return b.atRest() && b.truthOf("horn").Moving == 0 })

		b.restart()
		time.Sleep(3 * time.Second)
		for _, err := range []error{
			b.point(1, 1), b.jog(&pb.AntennaJog{Z: 1}), b.Client.ParkAntenna(b.Context(), "dish"),
			b.write("mode", "track_edge"), b.write("button", "left"), b.write("target_z", "1"),
			b.send(&pb.AntennaWrite{Register: "follow", Value: "1 1", Broadcast: true}),
			b.send(&pb.AntennaWrite{Register: "drive", Value: "01 06 20 00 00 12 02 07", Confirmed: true}),
		} {
			b.fails(err, "emergency stop is engaged")
		}
		b.ok(b.write("kp_z", "2"))
		b.set("register", "mode=point") // as from the front panel
		b.Await(150*ms, "stopped again", b.atRest)

		b.ok(b.Client.Reset(b.Context()))
		time.Sleep(time.Second)
		b.equal(b.atRest(), true)
		b.ok(b.point(1, 1))
	})
}

func TestSafetyRule4AStopReachesAControllerThatWasCutOff(t *testing.T) {
	run(t, "", func(b bench) {
		b.ok(b.point(270, 0))
		b.set("mute", "on")
		b.fails(b.stop(), "may be moving")
		time.Sleep(3 * time.Second)
		b.equal(strings.Contains(b.Problems("antenna"), "may be moving"), true)
		b.set("mute", "off")
		b.Await(500*ms, "stopped", b.atRest)
		time.Sleep(time.Second)
		b.equal(b.Problems("antenna"), "")
	})
}

func TestARefusedStopIsReportedAndDoesNotBlockForEver(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("refuse", "stop=5")
		b.fails(b.stop(), "the write failed")
		time.Sleep(300 * ms)
		b.ok(b.point(1, 1))
	})
}

func TestSafetyRule5AStopOvertakesAndDropsQueuedMotion(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("delay", "80ms")
		busy := background(func() error { return b.write("kp_z", "1") })
		time.Sleep(5 * ms)
		queued := background(func() error { return b.point(50, 50) })
		time.Sleep(5 * ms)
		b.ok(b.stop())
		b.ok(busy())
		b.fails(queued(), "a stop came first")
		b.wantWrites("kp_z: 1", "stop: 1")
	})
}

func TestSafetyRule5ACommandThatWaitsPastItsDeadlineIsDropped(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("delay", "80ms")
		busy := background(func() error { return b.write("kp_z", "1") })
		time.Sleep(5 * ms)
		ctx, cancel := context.WithTimeout(b.Context(), 20*ms)
		defer cancel()
		b.fails(b.Client.PointAntenna(ctx, "dish", 50, 50), "deadline")
		b.ok(busy())
		time.Sleep(time.Second)
		b.wantWrites("kp_z: 1")
	})
}

func TestSafetyRule5OnlyWhatIsSafeToRepeatIsRepeated(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("drop", "1")
		b.ok(b.point(0, 0))
		b.Await(time.Second, "a poll", func() bool { return len(b.heardSince(mono.Now().Add(-ms))) > 0 })
		time.Sleep(40 * ms)
		b.set("drop", "1")
		b.fails(b.write("button", "ok"), "did not acknowledge")
		time.Sleep(time.Second)
		b.equal(strings.Count(fmt.Sprint(b.heardSince(0)), "button"), 1)
		b.equal(strings.Count(fmt.Sprint(b.heardSince(0)), "point"), 2)
	})
}

func TestSafetyRule6ARestartStopsAJogAndLeavesPointingAlone(t *testing.T) {
	run(t, "", func(b bench) {
		b.ok(b.point(270, 0))
		b.restart()
		b.equal(b.after(3*time.Second).Moving, "[right]")
		b.ok(b.jog(&pb.AntennaJog{Azimuth: -1}))
		b.Stop("antenna")
		b.wantWrites("point: 270 0", "jog: left", "stop: 1")
	})
	killedMidJog := setup("")
	killedMidJog.Before = func(m *servicetest.Machine) { m.Set("dish", "register", "jog=up") }
	servicetest.Run(t, killedMidJog, func(t *testing.T, m *servicetest.Machine) {
		b := bench{m, t}
		b.equal(b.truth().Moving, bua.Up)
		b.Await(30*ms, "stopped", b.atRest)
	})
}

func TestAnOperatorAtThePanelIsLeftAlone(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("register", "jog=up")
		b.equal(b.after(time.Second).Moving, "[up]")
	})
}

func TestSafetyRule7UnknownIsNotZero(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("encoder_fault_azimuth", "on")
		b.set("refuse", "alarms=4")
		if s := b.after(1100 * ms); s.AzimuthDeg != nil || s.ElevationDeg == nil || s.Alarms != nil || s.AlarmLog == nil {
			b.Fatal(s)
		}
		b.set("mute", "on")
		if s := b.after(700 * ms); s.Online || s.ElevationDeg != nil || s.SignalCounts != nil || s.AlarmLog != nil || !strings.Contains(s.Problem, "no answer") {
			b.Fatal(s)
		}
	})
}
