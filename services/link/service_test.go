package link_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/display"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
)

func TestOneChannelIsEnoughAndNoneStops(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.drive()
		for _, name := range []string{"radio", "wire"} {
			s.set("cut", "on", name)
			s.holds(50, 2*time.Second)
			state := servicetest.State(s.station, bus.LinkState, "")
			if !state.Online || !state.Degraded || !strings.Contains(s.machine.Problems("link"), "channel "+name+" is down") {
				t.Error(display.Link(state))
			}
			s.set("cut", "off", name)
			s.holds(50, 2*time.Second)
		}
		s.set("cut", "on", "radio", "wire")
		s.stops(300 * ms)
		time.Sleep(time.Second)
		refused(t, s.station.Client.Arm(t.Context()), "the link to the machine is down")
		if _, err := s.station.Client.Controller(t.Context()); err == nil {
			t.Error("the station still shows a state of the controller")
		}
		s.set("cut", "off", "radio", "wire")
		s.holds(0, 3*time.Second)
		refused(t, s.station.Client.Arm(t.Context()), "neutral")
		s.drive()
	})
}

func TestWhatEndsDriving(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		for name, upset := range map[string]func(){
			"a lever's alarm": func() {
				s.station.Set("levers", "state", "1")
				time.Sleep(30 * ms)
				s.station.Set("levers", "state", "0")
			},
			"the station's restart": func() { s.station.Stop("link"); s.station.Start("link") },
			"the machine's restart": func() { s.machine.Stop("link"); s.machine.Start("link") },
		} {
			t.Log(name)
			s.drive()
			upset()
			s.stops(250 * ms)
			s.holds(0, 3*time.Second)
		}
	})
}

func TestTheMachinesOwnLeversAreNotTheStations(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.machine.Set("levers", "left", "77")
		s.station.Set("pdu", "button1", "1")
		s.station.Set("levers", "right", "-33.4")
		time.Sleep(300 * ms)
		controls := servicetest.State(s.machine, bus.LinkControls, "remote")
		if controls.AxesPercent["left"] != 0 || controls.AxesPercent["right"] != -33 || !controls.Buttons["horn"] || controls.Station != "cab" {
			t.Error(controls)
		}
		if mirrored := servicetest.State(s.station, bus.ThrottleState, "machine-levers"); mirrored.GetLeftPercent() != 77 {
			t.Error(mirrored)
		}
		for service, devices := range map[string]string{"slavebus": "pdu", "machine-slavebus": "valves", "machine-link": "remote", "controller": ""} {
			if health := servicetest.State(s.station, bus.Health, service); strings.Join(health.Devices, " ") != devices || health.Service != service {
				t.Error(health)
			}
		}
	})
}

func TestTheRadioAloneShowsWhyAndTheFaults(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.set("cut", "on", "wire")
		s.drive()
		controls := servicetest.Collect(s.machine, bus.LinkControls, "remote")
		s.holds(50, 5*time.Second)
		if n := len(controls()); n < 50 {
			t.Errorf("%d controls in 5 s", n)
		}
		if state, err := s.station.Client.Controller(t.Context()); err != nil || !state.Armed || state.Mode != "travel" || !strings.Contains(state.String(), "link_slow") {
			t.Error(state, err)
		}

		faults := servicetest.Collect(s.station, bus.FaultsState, "")
		s.machine.Set("valves", "mute", "on")
		s.machine.Await(2*time.Second, "the fault", func() bool { return servicetest.State(s.machine, bus.FaultsState, "").Vector&1 != 0 })
		time.Sleep(220 * ms)
		if seen := faults(); seen[len(seen)-1].Data.Vector&1 == 0 {
			t.Error("the vector did not come with the next answer")
		}
		if state, err := s.station.Client.Controller(t.Context()); err != nil || state.Armed || !strings.Contains(state.String(), "link_catching_up") {
			t.Error(state, err)
		}
		time.Sleep(8 * time.Second)
		state, err := s.station.Client.Controller(t.Context())
		if err != nil || state.Armed || !strings.Contains(state.String(), "valves") {
			t.Error(state, err)
		}
		if active := servicetest.State(s.station, bus.FaultsState, ""); !strings.Contains(active.String(), "FAIL_CONNECTION") {
			t.Error(active)
		}
		if n := s.media["radio"].Collisions(); n > 0 {
			t.Errorf("%d collisions", n)
		}
	})
}

func TestTheEmergencyStopCrossesBothWays(t *testing.T) {
	for _, cut := range []string{"radio", "wire"} {
		runSite(t, func(t *testing.T, s *site) {
			s.set("cut", "on", cut)
			for name, engage := range map[string]func(){
				"the station's command": func() { must(t, s.station.Client.EmergencyStop(t.Context(), "")) },
				"the machine's command": func() { must(t, s.machine.Client.EmergencyStop(t.Context(), "")) },
				"the station's button": func() {
					s.station.Set("pdu", "button2", "1")
					time.Sleep(60 * ms)
					s.station.Set("pdu", "button2", "0")
				},
			} {
				t.Log(name, "without the", cut)
				s.drive()
				engage()
				s.stops(200 * ms)
				time.Sleep(300 * ms)
				if shown := servicetest.State(s.station, bus.StopLatch, "link"); !s.latched() || !shown.Engaged || len(shown.Stops) == 0 {
					t.Fatal(name, shown)
				}
				if must(t, s.station.Client.Reset(t.Context())); s.latched() {
					t.Fatal("the reset did not cross")
				}
			}
		})
	}
}

func TestAStopOutlastsAnOutageAndARestart(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.set("cut", "on", "radio", "wire")
		// The station's slave bus has a latch and says yes at once; that must not pass for the machine's word.
		refused(t, s.station.Client.EmergencyStop(t.Context(), ""), "not confirmed")
		s.station.Stop("link")
		time.Sleep(15 * time.Second)
		s.station.Start("link")
		time.Sleep(time.Second)
		if !servicetest.State(s.station, bus.LinkState, "").StopPending || s.latched() {
			t.Fatal("the stop is not pending")
		}
		s.machine.Stop("broker") // and it must wait for a latch, too
		s.set("cut", "off", "radio", "wire")
		time.Sleep(2 * time.Second)
		if state := servicetest.State(s.station, bus.LinkState, ""); !state.Online || !state.StopPending {
			t.Fatal(display.Link(state))
		}
		s.machine.Start("broker")
		time.Sleep(2 * time.Second)
		if servicetest.State(s.station, bus.LinkState, "").StopPending || !s.latched() {
			t.Fatal("the stop was lost")
		}

		must(t, s.station.Client.Reset(t.Context()))
		s.station.Stop("link")
		s.station.Start("link")
		time.Sleep(2 * time.Second)
		s.drive() // a confirmed stop is not sent again
	})
}

func TestAStopGivenWhileTheLinkServiceWasAwayCrossesAndAResetAtTheMachineEndsIt(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.station.Stop("link")
		_ = s.station.Client.EmergencyStop(t.Context(), "")
		s.station.Start("link")
		if time.Sleep(2 * time.Second); !s.latched() {
			t.Fatal("the stop was lost")
		}
		must(t, s.machine.Client.Reset(t.Context()))
		if time.Sleep(time.Second); servicetest.State(s.station, bus.StopLatch, "slavebus").Engaged {
			t.Error("the station is still stopped")
		}
		s.drive()
	})
}

func TestAResetThatDidNotCrossIsNotReportedDone(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		must(t, s.station.Client.EmergencyStop(t.Context(), ""))
		s.set("cut", "on", "radio", "wire")
		time.Sleep(3 * time.Second)
		if err := s.station.Client.Reset(t.Context()); err == nil {
			t.Error("the reset was reported done")
		}
		s.set("cut", "off", "radio", "wire")
		if time.Sleep(3 * time.Second); !s.latched() {
			t.Error("the reset was played afterwards")
		}
	})
}

func TestCommandsSayWhatBecameOfThem(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		refused(t, s.station.Client.SelectMode(t.Context(), "trvel"), "travel")
		refused(t, s.station.Client.OpenGate(t.Context(), "north"), "nothing on the machine takes gate.north.open")
		s.set("hold", "on", "radio", "wire")
		if err := s.station.Client.Arm(t.Context()); !errors.Is(err, client.ErrUnconfirmed) {
			t.Error(err)
		}
		s.set("hold", "off", "radio", "wire")
		if time.Sleep(3 * time.Second); servicetest.State(s.machine, bus.ControllerState, "").Armed {
			t.Error("a held command armed the machine")
		}
	})
}

// The two ends share a clock here, so the test looks at the lease's start itself.
func TestALeaseKeepsOneStartOnTheMachinesClock(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		renewals := servicetest.Collect(s.machine, bus.ManualOutput, "")
		began := mono.Now()
		ctx, letGo := context.WithTimeout(t.Context(), time.Second)
		defer letGo()
		held := make(chan error)
		go func() { held <- s.station.Client.HoldOutput(ctx, "valves.ao1", func() float64 { return 30 }) }()
		time.Sleep(900 * ms)
		duty := s.duty()
		if must(t, <-held); duty != 30 {
			t.Error("duty", duty)
		}
		s.stops(150 * ms)
		var first *pb.ControllerManual
		for _, m := range renewals() {
			if first == nil {
				first = m.Data
			}
			if early := began.Sub(mono.Time(m.Data.LeaseStartNs)); m.Data.LeaseStartNs != first.LeaseStartNs || early <= 0 || early > 20*ms {
				t.Fatalf("it starts %v before it began: %v, first %v", early, m.Data, first)
			}
		}
	})
}
