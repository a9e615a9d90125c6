package dispatch_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

func TestCuttingAnyChannelsButOneLeavesNoGap(t *testing.T) {
	lanes := []dispatch.Lane{wifi, mqtt, radio}
	for _, tc := range []struct {
		cut     []int
		slowest time.Duration
	}{{[]int{0}, 100 * ms}, {[]int{1}, 100 * ms}, {[]int{2}, 50 * ms}, {[]int{0, 1}, 100 * ms}, {[]int{1, 2}, 20 * ms}} {
		w := driving(t, lanes...)
		for _, cut := range []bool{false, true, false} {
			w.cut(cut, tc.cut...)
			w.run(12*time.Second + 7*ms)
		}
		if lost := seen[dispatch.ControlsLost](w.machine); len(lost) > 0 {
			t.Errorf("cutting %v lost control at %v", tc.cut, lost)
		}
		if gap := longestGap(seen[dispatch.Controls](w.machine), w.now); gap > 2*tc.slowest {
			t.Errorf("cutting %v left a gap of %v", tc.cut, gap)
		}
	}
}

func TestCuttingAllEndsTheLease(t *testing.T) {
	w := driving(t, wifi, mqtt, radio)
	w.run(time.Second)
	cutAt := w.now
	w.cut(true, 0, 1, 2)
	w.run(time.Second)
	for _, c := range seen[dispatch.Controls](w.machine) {
		if c.event.Made > cutAt {
			t.Errorf("controls are stamped %v after the cut", c.event.Made-cutAt)
		}
	}
	if lost := seen[dispatch.ControlsLost](w.machine); len(lost) != 1 || lost[0].at-cutAt > lease+20*ms {
		t.Errorf("cut at %v, lost at %v", cutAt, lost)
	}
	if w.machine.Status(w.now).Online || w.station.Status(w.station.now()).Online {
		t.Error("an end is still online")
	}
}

func TestAStationThatHearsNothingStopsDriving(t *testing.T) {
	w := driving(t, wifi)
	w.media[0].cutDown = true
	w.run(300 * ms)
	if len(seen[dispatch.ControlsLost](w.machine)) != 1 {
		t.Error("the machine is still driven blind")
	}
}

func TestRadioAloneCarriesTenUpdatesASecondAndTheVector(t *testing.T) {
	w := newWorld(t, radio)
	w.station.stick = make([]byte, 10) // eight axes and sixteen buttons
	w.machine.SetSummary(dispatch.Summary{HasVector: true, Vector: 1<<63 | 1})
	w.run(time.Hour) // the stamps are at their longest
	w.machine.log, w.station.log, w.recorded = nil, nil, nil
	done := w.obey()
	arm := w.station.call("controller.arm", wire.Command, 2*time.Second)
	for range 100 {
		w.machine.Mirror("state.controller", make([]byte, 60), w.now, dispatch.Vital)
		w.run(100 * ms)
	}
	controls, summaries := seen[dispatch.Controls](w.machine), seen[dispatch.Summarised](w.station)
	if len(controls) < 100 || len(summaries) < 100 || summaries[0].event.Vector != 1<<63|1 {
		t.Errorf("in 10 s: %d controls, %d summaries", len(controls), len(summaries))
	}
	if w.media[0].collisions > 0 || len(seen[dispatch.ControlsLost](w.machine)) > 0 {
		t.Errorf("%d collisions, lost at %v", w.media[0].collisions, seen[dispatch.ControlsLost](w.machine))
	}
	if arm.Outcome != dispatch.Done || done["controller.arm"] != 1 {
		t.Errorf("a command beside them: %+v", arm)
	}
	if len(seen[dispatch.Mirrored](w.station)) == 0 {
		t.Error("no state came back")
	}
}

func TestAFullRadioKeepsItsRateThroughSlowModems(t *testing.T) {
	w := driving(t, radio)
	w.media[0].delay = 5 * ms
	w.talk(20 * time.Second)
	if n := len(seen[dispatch.Controls](w.machine)); n < 199 || w.media[0].collisions > 0 || len(seen[dispatch.Mirrored](w.station)) == 0 {
		t.Errorf("%d controls in 20 s, %d collisions, %d states", n, w.media[0].collisions, len(seen[dispatch.Mirrored](w.station)))
	}
}

func TestEachHundredMillisecondsOfLeaseRidesOutOneLostFrame(t *testing.T) {
	for lost, wantStop := range []bool{false, false, true} {
		w := newWorld(t, radio)
		w.machine.Endpoint = dispatch.New(dispatch.Config{Machine: true, Stations: keys, Lanes: w.lanes, Layout: 1, Lease: lease + 100*ms})
		w.talk(3 * time.Second)
		w.media[0].cutUp = true
		w.talk(time.Duration(lost) * radio.Period)
		w.media[0].cutUp = false
		w.talk(time.Second)
		if stopped := len(seen[dispatch.ControlsLost](w.machine)) > 0; stopped != wantStop {
			t.Errorf("%d lost frames: stopped %v", lost, stopped)
		}
	}
}

// Whatever the channels and clocks do, controls are never stamped later than they
// were sent, never taken when older than the lease, and never follow newer ones.
func TestProofOfAge(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		w := newWorld(t, wifi, mqtt)
		w.station.ppm = rapid.Int64Range(-900, 900).Draw(r, "ppm")
		start, newest := w.now, time.Duration(0)
		const tick = 10 * ms
		w.machine.on = func(event dispatch.Event) {
			if c, ok := event.(dispatch.Controls); ok {
				sent := start + time.Duration(binary.BigEndian.Uint16(c.Data))*tick // and up to a tick later
				if c.Made > sent+tick || w.now-sent > lease+tick || sent < newest {
					r.Fatalf("at %v: sent %v, stamped %v, after %v", w.now, sent, c.Made, newest)
				}
				newest = sent
			}
		}
		for phase := range 4 {
			for range 40 {
				w.station.stick = binary.BigEndian.AppendUint16(nil, uint16((w.now-start)/tick))
				w.run(tick)
			}
			if phase == 0 && newest == 0 {
				r.Fatal("no controls on sound channels")
			}
			w.release()
			for _, m := range w.media {
				m.scatter = time.Duration(rapid.IntRange(0, 400).Draw(r, "scatter")) * ms
				m.loss, m.duplicates = rapid.Float64Range(0, 0.5).Draw(r, "loss"), 0.3
				m.holding, m.cutDown = rapid.Bool().Draw(r, "hold"), rapid.Bool().Draw(r, "deaf")
			}
		}
	})
}

func TestHeldPacketsMoveNothing(t *testing.T) {
	for _, hold := range []time.Duration{2 * time.Second, 65536 * ms} {
		w := driving(t, wifi, mqtt, radio)
		w.run(200 * ms)
		done := w.obey()
		for _, m := range w.media {
			m.holding = true
		}
		w.station.call("gate.north.open", wire.Command, 2*hold)
		w.run(100 * ms)
		w.cut(true, 0, 1, 2)
		w.run(hold)
		w.machine.log = nil
		w.release()
		w.run(time.Second)
		if len(w.machine.log) > 0 || len(done) > 0 {
			t.Errorf("held for %v: %v", hold, w.machine.log)
		}
		if l := w.machine.Status(w.now).Lanes[0]; l.Late+l.Rejected == 0 {
			t.Errorf("held for %v: nothing was counted: %+v", hold, l)
		}
	}
}

func TestRecordingsMoveNothing(t *testing.T) {
	for _, restart := range []bool{false, true} {
		w := driving(t, wifi, radio)
		done := w.obey()
		w.station.call("controller.arm", wire.Command, time.Hour)
		w.run(time.Second)
		w.remove(w.station)
		w.run(time.Second)
		if restart {
			w.restartMachine()
		}
		w.machine.log = nil
		for _, f := range w.recorded { // from the Hello on, at the pace of the recording
			if f.to == w.machine {
				f.at += w.now
				w.air = append(w.air, &f)
			}
		}
		w.run(6 * time.Second)
		if len(w.machine.log) > 0 || done["controller.arm"] != 1 || w.machine.Status(w.now).Online {
			t.Errorf("restart %v: %v, %v", restart, w.machine.log, done)
		}
	}
}

func TestARecordedHelloLeavesTheSessionAlone(t *testing.T) {
	w := driving(t, wifi)
	hello := w.recorded[0]
	for range 50 {
		w.air = append(w.air, new(hello))
		w.run(20 * ms)
	}
	if gap := longestGap(seen[dispatch.Controls](w.machine), w.now); gap > 25*ms {
		t.Errorf("gap of %v", gap)
	}
}

func TestAnotherKeyMovesNothingAndIsExplained(t *testing.T) {
	w := newWorld(t, wifi, radio)
	w.remove(w.station)
	w.station = w.addStation(dispatch.Station{Name: "cab", Key: secure.Key{9}}, 1)
	w.run(3 * time.Second)
	if s := w.machine.Status(w.now); len(w.machine.log) > 0 || s.Online || !strings.Contains(s.Problem, "no key opens") {
		t.Errorf("%v, %+v", w.machine.log, s)
	}
	if w.media[0].carried[1]+w.media[1].carried[1] > 0 {
		t.Error("the machine answered a stranger")
	}
}

func TestOtherControlsAreIgnoredAndExplained(t *testing.T) {
	w := newWorld(t, wifi)
	w.remove(w.station)
	w.station = w.addStation(keys[0], 2)
	w.run(time.Second)
	for _, e := range w.ends {
		if s := e.Status(e.now()); !s.Online || !strings.Contains(s.Problem, "different controls") {
			t.Errorf("%+v", s)
		}
	}
	if len(w.machine.log) > 0 {
		t.Error(w.machine.log)
	}
}

func TestEveryInterruptionIsLongEnoughToDisarm(t *testing.T) {
	for name, interrupt := range map[string]func(*world){
		"one bad reading between two polls": func(w *world) { w.station.SetControls(w.station.now(), nil, 0) },
		"an instant restart":                func(w *world) { w.remove(w.station); w.station = w.addStation(keys[0], 1) },
	} {
		for _, lane := range []dispatch.Lane{wifi, radio} {
			w := driving(t, lane)
			w.run(time.Second)
			interrupt(w)
			w.run(3 * time.Second)
			controls := seen[dispatch.Controls](w.machine)
			if len(seen[dispatch.ControlsLost](w.machine)) != 1 || longestGap(controls, w.now) < dispatch.MaxLease || w.now-controls[len(controls)-1].at > lease {
				t.Errorf("%s on %s: gap of %v", name, lane.Name, longestGap(controls, w.now))
			}
		}
	}
}

func TestTheStationFindsARestartedMachine(t *testing.T) {
	for _, lane := range []dispatch.Lane{wifi, radio} {
		w := driving(t, lane)
		w.restartMachine()
		w.run(2 * time.Second)
		if len(seen[dispatch.Controls](w.machine)) == 0 || w.media[0].collisions > 0 {
			t.Errorf("%s: %+v, %d collisions", lane.Name, w.station.Status(w.station.now()), w.media[0].collisions)
		}
	}
}

func TestOneStationHoldsControlAndAnyMayStop(t *testing.T) {
	w := driving(t, wifi)
	done := w.obey()
	office := w.addStation(keys[1], 1)
	w.run(time.Second)
	arm, why, disarm := office.call("arm", wire.Command, time.Second), office.call("why", wire.Query, time.Second), office.call("disarm", wire.Halt, time.Second)
	w.run(time.Second)
	if arm.Outcome != dispatch.Failed || done["arm"] != 0 || why.Outcome != dispatch.Done || disarm.Outcome != dispatch.Done {
		t.Errorf("arm %+v, why %+v, disarm %+v", arm, why, disarm)
	}
	arm = office.call("arm", wire.Command, time.Second)
	w.run(100 * ms)
	if arm.Reason != "station cab holds control" {
		t.Errorf("arm %+v", arm)
	}
	office.Stop()
	w.run(time.Second)
	if stops := seen[dispatch.StopAsked](w.machine); len(stops) != 1 || stops[0].event.Station != "office" {
		t.Errorf("stops: %v", stops)
	}
	for _, c := range seen[dispatch.Controls](w.machine) {
		if c.event.Station != "cab" {
			t.Fatalf("%s drove while cab held control", c.event.Station)
		}
	}

	for _, d := range w.station.Leave(w.station.now()) {
		w.launch(w.station, d)
	}
	w.remove(w.station)
	leftAt := w.now
	w.machine.log = nil
	w.run(3 * time.Second)
	lost, controls := seen[dispatch.ControlsLost](w.machine), seen[dispatch.Controls](w.machine)
	if lost[0].at-leftAt > 5*ms || controls[len(controls)-1].event.Station != "office" || office.Status(office.now()).Holder != "office" {
		t.Errorf("lost after %v, then %+v", lost[0].at-leftAt, controls[len(controls)-1])
	}
}

func TestAStopWaitsOutAnOutageAndComesBeforeAnyControls(t *testing.T) {
	for _, outage := range []time.Duration{0, 500 * ms, time.Minute} {
		w := driving(t, wifi, radio)
		w.obey()
		w.cut(true, 0, 1)
		w.run(100 * ms)
		w.station.Stop()
		w.run(outage)
		if reset := w.station.call("reset", wire.Command, time.Hour); reset.Outcome != dispatch.Failed {
			t.Errorf("a reset passed the pending stop: %+v", reset)
		}
		w.machine.log = nil
		w.cut(false, 0, 1)
		w.run(2 * time.Second)
		if _, first := w.machine.log[0].event.(dispatch.StopAsked); !first || len(seen[dispatch.StopAsked](w.machine)) != 1 {
			t.Errorf("after %v the machine first saw %T", outage, w.machine.log[0].event)
		}
		if len(seen[dispatch.StopConfirmed](w.station)) != 1 || w.station.Status(w.station.now()).StopPending {
			t.Errorf("after %v the stop is not confirmed", outage)
		}
	}
}

func TestAStopIsNeverTooLateAndPendsUntilItHasTakenHold(t *testing.T) {
	w := driving(t, wifi)
	w.media[0].holding = true
	w.station.Stop()
	w.run(10 * ms)
	w.cut(true, 0)
	w.run(5 * time.Second)
	w.release()
	w.run(10 * ms)
	if len(seen[dispatch.StopAsked](w.machine)) != 1 {
		t.Error("the late stop was ignored")
	}
	w.cut(false, 0)
	w.run(time.Second)
	if !w.station.Status(w.station.now()).StopPending {
		t.Error("the stop was confirmed before the machine's owner said so")
	}
}
