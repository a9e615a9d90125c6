package gate_test

import (
	"strings"
	"testing"
	"time"

	"manifold/internal/bus"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate/a4"
)

func (y yard) counters() *pb.LineCounters {
	return servicetest.State(y.Machine, bus.Health, "gate").Lines[0]
}

func TestAnEchoIsNeverAnAcknowledgement(t *testing.T) {
	for _, setting := range []string{"auto", "true", "false"} { // A wrong false is found out too.
		run(t, "echo: "+setting+", "+oneGate, func(y yard) {
			y.refused(y.Client.OpenGate(y.ctx, "north"), "not acknowledged")
			y.refused(y.Client.StopGate(y.ctx, "north"), "not acknowledged")
			y.Set("north", "mute", "off")
			y.must(y.Client.OpenGate(y.ctx, "north"))
			y.comesTo("north", isOpen)
			y.Set("north", "mute", "on")
			y.refused(y.Client.CloseGate(y.ctx, "north"), "not acknowledged")
		}, "echo", "on", "mute", "on")
	}
}

func TestAnEchoIsFoundOutBeforeTheFirstCommand(t *testing.T) {
	for _, setting := range []string{"auto", "false"} {
		run(t, "echo: "+setting+", "+oneGate, func(y yard) {
			y.Stop("gate")
			y.Set("north", "echo", "on")
			y.Set("north", "mute", "on")
			y.Start("gate")
			y.refused(y.Client.OpenGate(y.ctx, "north"), "not acknowledged")
		})
	}
	run(t, oneGate, func(y yard) { // With no echo, finding out costs no repeat.
		y.comesTo("north", isOpen)
		y.Stop("gate")
		y.Start("gate")
		y.must(y.Client.CloseGate(y.ctx, "north"))
		y.heard("north", a4.Close)
	}, "button", "open")
}

func TestNoiseAndPiecesCostNoRepeat(t *testing.T) {
	for _, echo := range []string{"on", "off"} {
		for _, fault := range []string{"stray", "babble", "pieces"} {
			t.Run(fault+" with echo "+echo, func(t *testing.T) {
				run(t, oneGate, func(y yard) {
					y.must(y.Client.OpenGate(y.ctx, "north"))
					y.comesTo("north", isOpen)
					y.heard("north", a4.Open)
					if c := y.counters(); c.Timeouts > 0 || (c.NoiseBytes > 0) != (fault != "pieces") {
						t.Fatal(c)
					}
				}, fault, "on", "echo", echo)
			})
		}
	}
}

func TestACorruptReplyIsNotBelieved(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		y.Set("north", "corrupt", "1")
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.heard("north", a4.Open, a4.Open)
	})
}

func TestALateReplyIsNotTheNextAnswer(t *testing.T) {
	run(t, oneGate, func(y yard) { // A late status says closed, while the gate has begun to open.
		y.afterReply()
		y.Set("north", "late", "1")
		y.afterReply()
		states := servicetest.Collect(y.Machine, bus.GateState, "north")
		before := y.state("north").ReadAtNs
		y.Set("north", "button", "open")
		time.Sleep(2 * time.Second)
		for _, s := range states() {
			if s.Data.ReadAtNs > before && s.Data.Position == isClosed {
				t.Fatal(s.Data)
			}
		}
	})
	run(t, oneGate, func(y yard) { // A late acknowledgement of open arrives during a stop that is not heard.
		y.afterReply()
		y.Set("north", "late", "1")
		opened := y.later(y.Client.OpenGate, "north")
		y.afterReply()
		y.Set("north", "mute", "on")
		y.refused(y.Client.StopGate(y.ctx, "north"), "not acknowledged")
		y.refused(opened(), "may have heard it")
	})
}

func TestASlowGateNeedsOnlySettings(t *testing.T) {
	run(t, "gap: 600ms, timeout: 2s, "+oneGate, func(y yard) {
		y.must(y.Client.OpenGate(y.ctx, "north"))
		time.Sleep(3 * time.Second)
		y.comesTo("north", isOpen)
		if c := y.counters(); c.Timeouts > 0 {
			t.Fatal(c)
		}
	}, "needs_gap", "550ms", "delay", "1500ms")
}

func TestAnAbsentAdapterQueuesNothing(t *testing.T) {
	run(t, oneGate, func(y yard) {
		for range 2 { // absent at start, then unplugged
			time.Sleep(time.Minute)
			y.refused(y.Client.OpenGate(y.ctx, "north"), "port is not open")
			if problems := y.Problems("gate"); y.state("north").Online || !strings.Contains(problems, "not there") || strings.Contains(problems, "\n") {
				t.Fatal(problems)
			}
			y.Set("north", "unplug", "off")
			y.Await(time.Second, "online", func() bool { return y.state("north").Online })
			y.comesTo("north", isClosed)
			y.Set("north", "unplug", "on")
		}
		y.heard("north")
	}, "unplug", "on")
}

func TestAStalledPortDeliversNothingLater(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		y.Set("north", "stall", "on")
		if err := y.Client.OpenGate(y.ctx, "north"); err == nil {
			t.Fatal("the command succeeded")
		}
		y.Set("north", "stall", "off")
		y.comesTo("north", isClosed)
		y.Set("north", "stall", "on")
		time.Sleep(time.Second)
		began := time.Now()
		if y.Stop("gate"); time.Since(began) > time.Second {
			t.Fatalf("shutdown took %v", time.Since(began))
		}
	})
}

func TestTheBrokersAbsenceChangesNothing(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.Stop("broker")
		if err := y.Client.OpenGate(y.ctx, "north"); err == nil {
			t.Fatal("the command succeeded")
		}
		time.Sleep(10 * time.Minute)
		y.Start("broker")
		y.comesTo("north", isClosed)
		y.heard("north")
	})
}
