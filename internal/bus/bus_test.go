package bus_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
)

var bare = servicetest.Setup{File: "machine: rig"}

func TestEveryRowIsFoundByItsSubjectAndIsComplete(t *testing.T) {
	for _, row := range bus.Table() {
		subject := row.Subject("rig", "dev")
		if found, device, _ := bus.Lookup(subject); found != row || (device == "dev") != row.PerDevice {
			t.Errorf("%s is not found, or is there twice", subject)
		}
		if row.Doc == "" || (row.Kind == bus.State) != (row.Period > 0) || row.Period > time.Second || (row.Kind == bus.Command && !row.Stop && row.Life == 0) {
			t.Errorf("%s: %+v", subject, row)
		}
	}
}

func TestMatches(t *testing.T) {
	for pattern, want := range map[string]bool{"a.b.c": true, "a.*.c": true, "a.>": true, ">": true, "a.b": false, "a.*": false, "a.b.c.>": false, "a.x.c": false} {
		if bus.Matches(pattern, "a.b.c") != want {
			t.Error(pattern)
		}
	}
}

func TestANewcomerGetsTheCurrentStateAtOnceAndNoStaleOne(t *testing.T) {
	servicetest.Run(t, bare, func(t *testing.T, m *servicetest.Machine) {
		published := mono.Now()
		bus.Publish(m.Connect("throttle"), bus.ThrottleState, "levers", &pb.ThrottleState{Online: true})
		time.Sleep(100 * time.Millisecond)
		if got := servicetest.Collect(m, bus.ThrottleState, bus.Any)(); len(got) != 1 || got[0].Device != "levers" || got[0].Stamp != published {
			t.Fatal(got)
		}
		time.Sleep(bus.ThrottleState.StaleAfter())
		if state, err := m.Client.Throttle(t.Context(), "levers"); err == nil {
			t.Fatal(state)
		}
	})
}

func TestAfterTenMinutesWithoutABrokerAllComesBackAndNothingIsReplayed(t *testing.T) {
	servicetest.Run(t, bare, func(t *testing.T, m *servicetest.Machine) {
		sender := m.Connect(bus.RoleOperator)
		session, heard := sender.Session(), servicetest.Collect(m, bus.Disarm, "")
		m.Stop("broker")
		for range 600 {
			time.Sleep(time.Second)
			bus.Send(sender, bus.Disarm, "", &pb.Empty{}, 0) // a stop has no deadline to hide a replay
		}
		if _, err := bus.Request(t.Context(), sender, bus.Disarm, "", &pb.Empty{}, 0); !errors.Is(err, bus.ErrOffline) {
			t.Fatal(err)
		}
		m.Start("broker")
		time.Sleep(200 * time.Millisecond)
		bus.Send(sender, bus.Disarm, "", &pb.Empty{}, 0)
		if got := heard(); len(got) != 1 || got[0].Session == session {
			t.Fatal(len(got), session)
		}
	})
}

func TestAWireSubjectCostsNothingWhileNobodyListens(t *testing.T) {
	servicetest.Run(t, bare, func(t *testing.T, m *servicetest.Machine) {
		conn, described := m.Connect("gate"), 0
		trace := func() {
			for range 100 {
				conn.Trace("north", func() *pb.WireFrame { described++; return &pb.WireFrame{} })
				time.Sleep(5 * time.Millisecond)
			}
		}
		if trace(); described != 1 {
			t.Fatal(described)
		}
		frames := servicetest.Collect(m, bus.WireFrames, bus.Any)
		if trace(); len(frames()) != 100 {
			t.Fatal(len(frames()))
		}
	})
}

func TestCommandsAreCheckedBeforeTheirHandler(t *testing.T) {
	servicetest.Run(t, bare, func(t *testing.T, m *servicetest.Machine) {
		early := m.Bus.Seal(bus.Arm.Subject("rig", ""), &pb.Empty{})
		time.Sleep(100 * time.Millisecond)
		in := m.Connect("controller").Inbox(t.Context())
		bus.Subscribe(in, bus.Arm, "", func(m bus.Msg[*pb.Empty]) { m.Reply(nil) })
		bus.Subscribe(in, bus.Disarm, "", func(m bus.Msg[*pb.Empty]) { m.Reply(nil) })
		go in.Run()
		time.Sleep(time.Millisecond)
		for want, spoil := range map[string]func(*bus.Envelope){
			"<nil>":              func(*bus.Envelope) {},
			"after its deadline": func(e *bus.Envelope) { e.Deadline = mono.Now() },
			"ahead":              func(e *bus.Envelope) { e.Deadline = mono.Now().Add(time.Minute) },
			"needs the headers":  func(e *bus.Envelope) { e.ID = "" },
			"restarted":          func(e *bus.Envelope) { e.Stamp = early.Stamp },
			"not a manifold":     func(e *bus.Envelope) { e.Type = "manifold.v1.Stop" },
			"binary form":        func(e *bus.Envelope) { e.Payload = []byte("{}") },
			"nil": func(e *bus.Envelope) {
				e.Subject, e.Payload, e.Deadline = bus.Disarm.Subject("rig", ""), []byte("{}"), 1
			},
		} {
			e := m.Bus.Seal(early.Subject, &pb.Empty{})
			e.ID, e.Deadline = bus.NewID(), mono.Now().Add(time.Second)
			e.Wall = e.Wall.AddDate(-30, 0, 0) // the wall clock decides nothing
			spoil(&e)
			_, err := m.Bus.Request(t.Context(), e)
			if (err == nil) != strings.Contains(want, "nil") || (err != nil && !strings.Contains(err.Error(), want)) {
				t.Errorf("got %v, want %s", err, want)
			}
			if _, err := m.Bus.Request(t.Context(), e); want == "<nil>" && !strings.Contains(err.Error(), "twice") {
				t.Error(err)
			}
		}
	})
}
