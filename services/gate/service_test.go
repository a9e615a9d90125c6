package gate_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate"
	"manifold/services/gate/a4"
	"manifold/services/gate/sim"
)

const (
	oneGate  = "gates: [{name: north, address: 1}]"
	twoGates = "gates: [{name: north, address: 1}, {name: south, address: 2}]"

	isOpen   = pb.GatePosition_GATE_POSITION_OPEN
	isClosed = pb.GatePosition_GATE_POSITION_CLOSED
	partway  = pb.GatePosition_GATE_POSITION_STOPPED_PARTWAY
)

// yard is a running line of gates.
type yard struct {
	*servicetest.Machine
	t   *testing.T
	ctx context.Context
}

// run starts a line with the keys, and with north's knobs, given in pairs, turned beforehand.
func run(t *testing.T, keys string, test func(y yard), knobs ...string) {
	t.Helper()
	servicetest.Run(t, servicetest.Setup{
		File:     "machine: rig\ngate: [{port: a, " + keys + "}]",
		Services: []actor.Service{gate.Service}, Simulators: []simkit.Simulator{sim.Simulator},
		Before: func(m *servicetest.Machine) {
			for pair := range slices.Chunk(knobs, 2) {
				m.Set("north", pair[0], pair[1])
			}
		},
	}, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(time.Second)
		test(yard{m, t, t.Context()})
	})
}

func (y yard) state(name string) *pb.GateState {
	return servicetest.State(y.Machine, bus.GateState, name)
}

func (y yard) must(err error) {
	y.t.Helper()
	if err != nil {
		y.t.Fatal(err)
	}
}

func (y yard) refused(err error, why string) {
	y.t.Helper()
	if err == nil || !strings.Contains(err.Error(), why) {
		y.t.Fatalf("got %v, want an error with %q", err, why)
	}
}

// later gives a command without waiting, and returns a function that waits for its outcome.
func (y yard) later(give func(context.Context, string) error, name string) func() error {
	outcome := make(chan error, 1)
	go func() { outcome <- give(y.ctx, name) }()
	time.Sleep(time.Millisecond)
	return func() error { return <-outcome }
}

// afterReply returns early in the quiet time that follows a reply.
func (y yard) afterReply() {
	before := len(y.Rig.Heard("north"))
	y.Await(5*time.Second, "a request", func() bool { return len(y.Rig.Heard("north")) > before })
	time.Sleep(120 * time.Millisecond)
}

// commands returns the frames that a gate has heard, but for polls.
func (y yard) commands(name string) []simkit.Heard {
	return slices.DeleteFunc(y.Rig.Heard(name), func(h simkit.Heard) bool { return commandIn(h) == 0 })
}

func commandIn(h simkit.Heard) a4.Command {
	request, _ := a4.ParseRequest(h.Frame)
	return request.Command
}

func (y yard) heard(name string, want ...a4.Command) {
	y.t.Helper()
	var got []a4.Command
	for _, h := range y.commands(name) {
		got = append(got, commandIn(h))
	}
	if !slices.Equal(got, want) {
		y.t.Fatalf("%s heard %v, want %v", name, got, want)
	}
}

func (y yard) comesTo(name string, want pb.GatePosition) {
	y.t.Helper()
	time.Sleep(5 * time.Second)
	if s := y.state(name); s.Position != want {
		y.t.Fatalf("want %v: %v", want, s)
	}
}

func TestStatusAndWarnings(t *testing.T) {
	run(t, "gates: [{name: north, address: 1, service_after_cycles: 2000}]", func(y yard) {
		s := y.state("north")
		if !s.Online || s.GetCycles() != 8323 || s.GetCyclesSinceService() != 1261 || s.GetBusVoltageV() != 329 || s.Position != isClosed ||
			!slices.Equal(s.Inputs, []string{"close_limit"}) || len(s.Warnings) > 0 || y.Problems("gate") != "" {
			t.Fatal(s)
		}
		y.Set("north", "cycles_since_service", "2000")
		y.Set("north", "fault", "6")
		time.Sleep(time.Second)
		s, problems := y.state("north"), y.Problems("gate")
		if !s.GetServiceDue() || s.Fault != "motor stalled" || !strings.Contains(problems, "service is due") || !strings.Contains(problems, "fault 6") {
			t.Fatal(s, problems)
		}
		for name, want := range map[string]float64{"north.close_limit": 1, "north.open_limit": 0, "north.closed": 1, "north.faulty": 1} {
			input, _ := y.Config.Catalog.Input(name)
			if got, ok := input.Read(s); !ok || got != want {
				t.Errorf("%s reads %v, %v", name, got, ok)
			}
		}
	})
}

func TestUnknownIsNotZero(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.Set("north", "mute", "on")
		time.Sleep(3600 * time.Millisecond)
		if s := y.state("north"); s.Online || s.HeightPercent != nil || s.FaultCode != nil || !strings.Contains(y.Problems("gate"), "north: no answer") {
			t.Fatal(s, y.Problems("gate"))
		}
		y.Set("north", "mute", "off")
		y.Await(1500*time.Millisecond, "online", func() bool { return y.state("north").Online })
	})
}

func TestFollowingAGate(t *testing.T) {
	run(t, "gates: [{name: north, address: 1, travel_timeout: 10s}]", func(y yard) {
		var heights []uint32
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.must(y.Client.FollowGate(y.ctx, "north", isOpen, func(s *pb.GateState) { heights = append(heights, s.GetHeightPercent()) }))
		if heights = slices.Compact(heights); len(heights) < 6 || !slices.IsSorted(heights) || heights[len(heights)-1] != 100 {
			t.Fatal(heights)
		}
		for _, c := range []struct{ knob, on, off, why string }{
			{"obstacle", "on", "off", "is not closed"}, {"fault", "13", "0", "motor encoder failed"}, {"jam", "on", "off", "is not closed"},
		} {
			y.must(y.Client.CloseGate(y.ctx, "north"))
			time.Sleep(time.Second)
			y.Set("north", c.knob, c.on)
			y.refused(y.Client.FollowGate(y.ctx, "north", isClosed, nil), c.why)
			y.Set("north", c.knob, c.off)
			y.must(y.Client.OpenGate(y.ctx, "north"))
			y.comesTo("north", isOpen)
		}
		y.must(y.Client.CloseGate(y.ctx, "north"))
		stopped := y.later(y.Client.StopGate, "north")
		y.refused(y.Client.FollowGate(y.ctx, "north", isClosed, nil), "it was stopped")
		y.must(stopped())
	})
}

func TestQuietTimeAfterEveryReply(t *testing.T) {
	run(t, twoGates, func(y yard) {
		frames := servicetest.Collect(y.Machine, bus.WireFrames, bus.Any)
		for range 3 {
			y.must(y.Client.OpenGate(y.ctx, "south"))
			y.must(y.Client.StopGate(y.ctx, "north"))
			time.Sleep(time.Second)
		}
		all, gaps := frames(), 0
		for i := 1; i < len(all); i++ {
			if all[i].Data.Direction == pb.WireDirection_WIRE_DIRECTION_SENT {
				if gaps++; all[i].Stamp.Sub(all[i-1].Stamp) != a4.MinGap {
					t.Errorf("%v before %q", all[i].Stamp.Sub(all[i-1].Stamp), all[i].Data.Meaning)
				}
			}
		}
		if gaps < 10 {
			t.Fatalf("only %d gaps were seen", gaps)
		}
	})
}

func TestACommandIsResentUntilAcknowledgedAndACloseNeverAfter(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.comesTo("north", isOpen)
		y.afterReply()
		y.Set("north", "drop", "2")
		y.must(y.Client.CloseGate(y.ctx, "north"))
		y.must(y.Client.CloseGate(y.ctx, "north")) // an impatient second press
		time.Sleep(time.Second)
		y.must(y.Client.CloseGate(y.ctx, "north"))
		y.comesTo("north", isClosed)
		y.heard("north", a4.Close, a4.Close, a4.Close)
		tries := y.commands("north")
		if pause := tries[1].At.Sub(tries[0].At); pause < 516*time.Millisecond || pause > 540*time.Millisecond {
			t.Fatalf("resent after %v", pause)
		}
	}, "button", "open")
}

func TestResendingEndsAtTheDeadline(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.Set("north", "mute", "on")
		y.refused(y.Client.OpenGate(y.ctx, "north"), "not acknowledged by its deadline")
		tries := len(y.commands("north"))
		y.Set("north", "mute", "off")
		y.comesTo("north", isClosed)
		if now := len(y.commands("north")); tries < 8 || now != tries {
			t.Fatalf("%d tries by the deadline, %d later", tries, now)
		}
	})
}

func TestAStopGoesBeforeCommandsAndThoseBeforePolls(t *testing.T) {
	run(t, twoGates, func(y yard) {
		y.afterReply()
		north, south := len(y.Rig.Heard("north")), len(y.Rig.Heard("south"))
		opened, stopped := y.later(y.Client.OpenGate, "south"), y.later(y.Client.StopGate, "north")
		y.must(opened())
		y.must(stopped())
		stop, open := y.Rig.Heard("north")[north:], y.Rig.Heard("south")[south:]
		if len(stop) != 1 || len(open) != 1 || commandIn(stop[0]) != a4.Stop || stop[0].At > open[0].At {
			t.Fatal(stop, open)
		}
	})
}

func TestOpenBeatsClose(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		closed, opened := y.later(y.Client.CloseGate, "north"), y.later(y.Client.OpenGate, "north")
		y.refused(closed(), "an open overtook it")
		y.refused(y.Client.CloseGate(y.ctx, "north"), "is opening")
		y.must(opened())
		time.Sleep(time.Second)
		y.refused(y.Client.CloseGate(y.ctx, "north"), "is opening")
		y.heard("north", a4.Open)
	})
}

func TestAStopHoldsUntilReleased(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.afterReply()
		opened := y.later(y.Client.OpenGate, "north")
		y.must(y.Client.StopGate(y.ctx, "north"))
		y.refused(opened(), "a stop overtook it")
		y.refused(y.Client.OpenGate(y.ctx, "north"), "release it first")
		y.Set("north", "button", "open")
		y.comesTo("north", isClosed)
		y.must(y.Client.ReleaseGate(y.ctx, "north"))
		y.must(y.Client.OpenGate(y.ctx, "north"))
		y.comesTo("north", isOpen)
		y.heard("north", a4.Stop, a4.Release, a4.Open)
	})
}

func TestExceptionsAreShownByName(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.Set("north", "exception", "4")
		y.refused(y.Client.OpenGate(y.ctx, "north"), "server device failure")
		y.heard("north", a4.Open)
		time.Sleep(5 * time.Second)
		if s := y.state("north"); s.Online || !strings.Contains(s.Problem, "server device failure") {
			t.Fatal(s)
		}
		y.Set("north", "exception", "6")
		opened := y.later(y.Client.OpenGate, "north")
		time.Sleep(time.Second)
		y.Set("north", "exception", "0")
		y.must(opened()) // Busy is worth another try.
	})
}

func TestAFullQueueRefusesAtOnceButTakesAStop(t *testing.T) {
	run(t, oneGate, func(y yard) {
		y.Set("north", "mute", "on")
		var waiting []func() error
		for range 16 {
			waiting = append(waiting, y.later(y.Client.OpenGate, "north"))
		}
		y.refused(y.Client.OpenGate(y.ctx, "north"), "already wait")
		y.Set("north", "mute", "off")
		y.must(y.Client.StopGate(y.ctx, "north"))
		for _, outcome := range waiting {
			y.refused(outcome(), "overtook")
		}
	})
}

func TestBadFiles(t *testing.T) {
	for keys, want := range map[string]string{
		"gates: []":                        "has no gates",
		"gates: [{name: a, address: 248}]": "247",
		"gates: [{name: a, address: 1}, {name: b, address: 1}]": "already used",
		"gap: 100ms, " + oneGate:                                "at least 300ms",
		"timeout: 100ms, " + oneGate:                            "at least 500ms",
	} {
		if _, err := config.Parse("m.yaml", "machine: rig\ngate: [{port: a, "+keys+"}]"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", keys, err, want)
		}
	}
}
