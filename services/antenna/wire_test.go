package antenna_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
)

func (b bench) counters() *pb.LineCounters {
	time.Sleep(bus.Health.Period)
	return servicetest.State(b.Machine, bus.Health, "antenna").Lines[0]
}

func (b bench) works() {
	b.Helper()
	b.ok(b.point(2, 3))
	s := b.after(600 * ms)
	b.equal([]any{s.Online, s.GetAzimuthDeg(), s.GetElevationDeg()}, "[true 2 3]")
}

func TestWireAnEchoIsNeverAReply(t *testing.T) {
	for _, setting := range []string{"auto", "true", "false"} {
		run(t, "echo: "+setting, func(b bench) {
			b.set("echo", "on")
			b.works()
			b.equal(b.counters().GetEcho(), true)
			b.set("mute", "on")
			b.fails(b.point(5, 5), "no answer")
			b.fails(b.stop(), "no answer")
			b.fails(b.write("kp_z", "1"), "no answer")
		})
	}
}

func TestWireNoiseAndPieces(t *testing.T) {
	for fault, noisy := range map[string]bool{"stray": true, "babble": true, "pieces": false} {
		t.Run(fault, func(t *testing.T) {
			run(t, "", func(b bench) {
				b.set(fault, "on")
				b.works()
				c := b.counters()
				b.equal([]any{c.NoiseBytes > 0, c.Timeouts}, []any{noisy, 0})
			})
		})
	}
}

func TestWireACorruptReplyIsAskedForAgain(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("corrupt", "2")
		b.equal(b.read("kp_z"), 0.8)
		b.equal(b.counters().GarbledReplies, 2)
	})
}

func TestWireALateReplyIsNotTheNextAnswer(t *testing.T) {
	run(t, "retries: 0, poll: 400ms", func(b bench) {
		b.set("late", "1")
		b.fails(b.write("kp_z", "5"), "may or may not")
		b.ok(b.write("kp_z", "6")) // the late reply holds 5, which would fail this

		b.set("refuse", "kp_z=5")
		b.set("late", "1")
		b.fails(b.write("kp_z", "7"), "no answer")
		b.ok(b.stop()) // nor is the late refusal the stop's
		b.equal(b.read("ki_z"), 0)
	})
	run(t, "", func(b bench) {
		states := servicetest.Collect(b.Machine, bus.AntennaState, "dish")
		b.set("late", "1")
		time.Sleep(100 * ms)
		b.set("azimuth", "9")
		moved := mono.Now()
		time.Sleep(time.Second)
		for _, s := range states() {
			if s.Stamp > moved && s.Data.GetAzimuthDeg() != 9 {
				b.Fatalf("an old status passed as new: %v", s.Data)
			}
		}
	})
}

func TestWireASlowControllerNeedsOnlySettings(t *testing.T) {
	for keys, wantTimeouts := range map[string]bool{"": true, "gap: 30ms, timeout: 200ms": false} {
		run(t, keys, func(b bench) {
			b.set("needs_gap", "25ms")
			b.set("delay", "150ms")
			b.equal(b.counters().Timeouts > 0, wantTimeouts)
			if !wantTimeouts {
				b.works()
			}
		})
	}
}

func TestWireAnAdapterThatIsAbsentOrUnplugged(t *testing.T) {
	absent := setup("")
	absent.Before = func(m *servicetest.Machine) { m.Set("dish", "unplug", "on") }
	servicetest.Run(t, absent, func(t *testing.T, m *servicetest.Machine) {
		b := bench{m, t}
		b.equal(b.after(3*time.Second).Online, false)
		b.equal(strings.Count(b.Problems("antenna"), "plug the adapter in"), 1)
		b.fails(b.point(9, 9), "port is not open")
		b.set("unplug", "off")
		b.equal(b.after(400*ms).Online, true)

		b.ok(b.jog(&pb.AntennaJog{Azimuth: 1}))
		b.set("unplug", "on")
		b.equal(b.after(2*time.Second).Online, false)
		back := mono.Now()
		b.set("unplug", "off")
		b.Await(400*ms, "stopped", b.atRest)
		b.equal(b.heardSince(back)[0], "write stop: 1")
		time.Sleep(time.Second)
		b.wantWrites("jog: right", "stop: 1")
		b.equal(b.Problems("antenna"), "")
	})
}

func TestWireAStalledPortDeliversNothingOldAndLetsUsEnd(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("stall", "on")
		time.Sleep(25 * ms) // the simulator ends the read that it is in
		b.fails(b.point(90, 0), "did not acknowledge")
		b.set("stall", "off")
		b.equal(b.after(2*time.Second).Online, true)
		b.equal(strings.Contains(fmt.Sprint(b.heardSince(0)), "point"), false)

		b.set("stall", "on")
		time.Sleep(5 * time.Second)
		asked := mono.Now()
		b.Stop("antenna")
		b.equal(mono.Since(asked) < time.Second, true)
	})
}

func TestWireTheBrokerIsAwayForTenMinutes(t *testing.T) {
	run(t, "poll: 400ms", func(b bench) {
		b.Stop("broker")
		time.Sleep(time.Second)
		if b.point(90, 0) == nil {
			b.Fatal("a command succeeded with no broker")
		}
		time.Sleep(10 * time.Minute)
		b.Start("broker")
		time.Sleep(2 * time.Second)
		b.works()
		b.wantWrites("point: 2 3")
	})
}

func TestWireASilentNeighborDoesNotTakeTheDishOffline(t *testing.T) {
	run(t, neighbor, func(b bench) {
		b.Set("horn", "mute", "on")
		states := servicetest.Collect(b.Machine, bus.AntennaState, "dish")
		time.Sleep(5 * time.Second)
		b.works()
		for _, s := range states() {
			b.equal(s.Data.Online, true)
		}
		b.Logf("%d states in 5.6 s", len(states()))
		b.equal(len(states()) > 25, true)
	})
}

// Whatever the wire does, a jog ends once the wire is back, and a value that is read is the true one.
func TestWireRandomFaults(t *testing.T) {
	faults := [][3]string{
		{"echo", "on", "off"}, {"stray", "on", "off"}, {"babble", "on", "off"}, {"pieces", "on", "off"}, {"stall", "on", "off"},
		{"unplug", "on", "off"}, {"mute", "on", "off"}, {"drop", "2", "0"}, {"corrupt", "2", "0"}, {"late", "1", "0"}, {"delay", "130ms", "0s"},
	}
	run(t, "", func(b bench) {
		random := rand.New(rand.NewPCG(1, 2))
		for round := range 150 {
			chosen := [][3]string{faults[random.IntN(len(faults))], faults[random.IntN(len(faults))]}
			b.set("register", fmt.Sprint("kp_z=", round))
			jogged := background(func() error { return b.jog(&pb.AntennaJog{Azimuth: int32(1 - round%2*2)}) })
			time.Sleep(time.Duration(random.IntN(8000)) * time.Microsecond)
			for _, fault := range chosen {
				b.set(fault[0], fault[1])
			}
			if got, err := b.Client.ReadAntenna(b.Context(), "dish", &pb.AntennaRead{Register: "kp_z"}); err == nil && got.Value != fmt.Sprint(round) {
				b.Fatalf("round %d with %v: read %s", round, chosen, got.Value)
			}
			_ = jogged()
			time.Sleep(time.Duration(random.IntN(600)) * ms)
			for _, fault := range chosen {
				b.set(fault[0], fault[2])
			}
			if s := b.after(time.Second); !b.atRest() || !s.Online {
				b.Fatalf("round %d with %v: at rest %v, state %v", round, chosen, b.atRest(), s)
			}
		}
	})
}
