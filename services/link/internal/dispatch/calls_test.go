package dispatch_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/wire"
)

func TestEachCommandIsDoneOnceOrReported(t *testing.T) {
	for _, tc := range []struct {
		lanes        []dispatch.Lane
		gap, within  time.Duration
		fewest, most int // done
	}{
		{[]dispatch.Lane{wifi, mqtt, radio}, 10 * ms, 2 * time.Second, 995, 1000},
		{[]dispatch.Lane{wifi}, 10 * ms, 150 * ms, 300, 950}, // deadlines bite
		{[]dispatch.Lane{radio}, time.Second, 2 * time.Second, 300, 1000},
	} {
		w := driving(t, tc.lanes...)
		for i, m := range w.media {
			m.loss, m.duplicates, m.scatter = 0.3, 0.3, 60*ms
			if tc.lanes[i].HalfDuplex {
				m.scatter = 0
			}
		}
		done := map[string]int{}
		deadlines := map[string]time.Duration{}
		w.machine.on = func(event dispatch.Event) {
			if c, ok := event.(dispatch.Called); ok {
				done[c.Subject]++
				if w.now > deadlines[c.Subject] || c.Deadline > deadlines[c.Subject] {
					t.Errorf("%s came at %v with deadline %v, not %v", c.Subject, w.now, c.Deadline, deadlines[c.Subject])
				}
				w.machine.Answer(c, []byte(c.Subject))
			}
		}
		var results []*dispatch.Result
		for i := range 1000 {
			subject := fmt.Sprint("gate.open.", i)
			deadlines[subject] = w.now + tc.within
			results = append(results, w.station.call(subject, wire.Command, tc.within))
			w.run(tc.gap)
		}
		w.run(3 * time.Second)
		count := map[dispatch.Outcome]int{}
		for i, r := range results {
			subject := fmt.Sprint("gate.open.", i)
			count[r.Outcome]++
			if n := done[subject]; n > 1 || r.Outcome == -1 || r.Outcome == dispatch.Failed && n != 0 ||
				r.Outcome == dispatch.Done && (n != 1 || string(r.Answer) != subject) {
				t.Errorf("%s was done %d times and reported as %+v", subject, n, r)
			}
		}
		if n := count[dispatch.Done]; n < tc.fewest || n > tc.most {
			t.Errorf("%d lanes: outcomes %v", len(tc.lanes), count)
		}
		t.Logf("%d lanes: done, failed, unconfirmed: %v", len(tc.lanes), count)
	}
}

func TestASlowAnswerComesOnAnotherChannel(t *testing.T) {
	w := driving(t, wifi, radio)
	open := w.station.call("gate.north.open", wire.Command, 2*time.Second)
	w.run(time.Minute) // it began in time
	w.cut(true, 0)
	w.run(5 * time.Second)
	calls := seen[dispatch.Called](w.machine)
	w.machine.Answer(calls[0].event, make([]byte, 200))
	w.run(3 * time.Second)
	if len(seen[dispatch.Called](w.machine)) != 1 || open.Outcome != dispatch.Done || len(open.Answer) != 200 {
		t.Errorf("%d calls, %+v", len(calls), open)
	}
}

func TestNoCommandOutlivesAnOutageOrASession(t *testing.T) {
	w := driving(t, wifi)
	done := w.obey()
	w.cut(true, 0)
	before := w.station.call("before", wire.Command, time.Minute)
	w.run(500 * ms)
	during := w.station.call("during", wire.Command, time.Minute)
	w.cut(false, 0)
	w.run(3 * time.Second)
	if len(done) > 0 || before.Outcome != dispatch.Unconfirmed || during.Outcome != dispatch.Failed {
		t.Errorf("done %v, before %+v, during %+v", done, before, during)
	}

	w.media[0].cutDown = true
	unanswered := w.station.call("unanswered", wire.Command, time.Minute)
	w.run(50 * ms)
	w.restartMachine()
	w.cut(false, 0)
	w.run(3 * time.Second)
	if done["unanswered"] != 1 || unanswered.Outcome != dispatch.Unconfirmed {
		t.Errorf("done %v, %+v", done, unanswered)
	}
}

func TestAnOvertakenCommandIsRefused(t *testing.T) {
	for name, overtake := range map[string]func(*world){
		"by the station's stop": func(w *world) { w.station.Stop() },
		"by a local stop":       func(w *world) { w.machine.NoteStop(w.now) },
		"by a halt":             func(w *world) { w.station.call("disarm", wire.Halt, time.Second) },
		"by a newer value":      func(w *world) { w.station.call("drive", wire.Renewal, time.Second) },
	} {
		w := driving(t, wifi)
		done := w.obey()
		w.media[0].delay = 100 * ms
		w.station.Call(w.station.now(), dispatch.Request{Subject: "drive", Data: []byte("old"), Urgency: wire.Renewal, Deadline: w.station.now() + time.Second}, func(dispatch.Result) {})
		w.run(10 * ms)
		w.media[0].delay = ms
		overtake(w)
		w.run(500 * ms)
		for _, c := range seen[dispatch.Called](w.machine) {
			if string(c.event.Data) == "old" {
				t.Errorf("overtaken %s, it was carried out", name)
			}
		}
		reset := w.station.call("reset", wire.Command, time.Second)
		if w.run(100 * ms); reset.Outcome != dispatch.Done || done["reset"] != 1 {
			t.Errorf("overtaken %s, a later command: %+v", name, reset)
		}
	}
}

func TestCallsPastALimitFailAtOnce(t *testing.T) {
	w := driving(t, radio)
	done := w.obey()
	if r := w.station.call(strings.Repeat("x", dispatch.MaxDataBytes+1), wire.Command, time.Hour); r.Outcome != dispatch.Failed {
		t.Errorf("too long: %+v", r)
	}
	tooSlow := w.station.call(strings.Repeat("x", 2000), wire.Command, time.Second)
	if w.run(1100 * ms); tooSlow.Outcome != dispatch.Failed {
		t.Errorf("too long for its deadline: %+v", tooSlow)
	}
	for range dispatch.MaxCalls {
		w.station.call("many", wire.Command, time.Minute)
	}
	if r := w.station.call("one more", wire.Command, time.Minute); r.Outcome != dispatch.Failed {
		t.Errorf("too many: %+v", r)
	}
	w.station.call("disarm", wire.Halt, time.Minute)
	if w.run(300 * ms); done["disarm"] != 1 {
		t.Error("a halt waited in line")
	}
}

func TestEventsArriveOnceOverALossyChannel(t *testing.T) {
	w := driving(t, wifi)
	w.media[0].loss, w.media[0].duplicates = 0.3, 0.3
	for i := range 100 {
		w.machine.Notify(w.now, fmt.Sprint(i), nil)
		w.run(10 * ms)
	}
	w.run(2 * time.Second)
	got := map[string]bool{}
	for _, c := range seen[dispatch.Called](w.station) {
		got[c.event.Subject] = true
	}
	if n := len(seen[dispatch.Called](w.station)); n != 100 || len(got) != 100 {
		t.Errorf("%d events, %d distinct", n, len(got))
	}
}
