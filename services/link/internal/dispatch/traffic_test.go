package dispatch_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"manifold/services/link/internal/dispatch"
)

func (w *world) best() string {
	for i, l := range w.machine.Status(w.now).Lanes {
		if l.Best {
			return w.lanes[i].Name
		}
	}
	return ""
}

func TestQualityIsMeasured(t *testing.T) {
	w := driving(t, wifi, mqtt)
	w.media[0].delay, w.media[0].loss = 15*ms, 0.3
	w.media[1].scatter = 20 * ms
	w.run(20 * time.Second)
	s := w.station.Status(w.station.now())
	lossy, shaky := s.Lanes[0], s.Lanes[1]
	if (lossy.RoundTrip-31*ms).Abs() > 2*ms || lossy.Jitter > ms || lossy.Loss < 0.2 || lossy.Loss > 0.45 || !s.Degraded {
		t.Errorf("wifi: %+v", lossy)
	}
	if shaky.Loss > 0.05 || shaky.Jitter < 3*ms || !shaky.Best {
		t.Errorf("mqtt: %+v", shaky)
	}
	if packetBytes := shaky.SentBytesPerSecond / 20; packetBytes < 26 || packetBytes > 32 {
		t.Errorf("mqtt sends %.0f bytes a second", shaky.SentBytesPerSecond)
	}
}

func TestAChannelThatComesAndGoesIsNotChosen(t *testing.T) {
	w := driving(t, wifi, radio)
	changes, last := 0, w.best()
	for i := range 600 { // away for half a second in every two
		w.cut(i%20 < 5, 0)
		w.run(100 * ms)
		if best := w.best(); best != last {
			changes, last = changes+1, best
		}
	}
	if changes > 3 || last != "radio" {
		t.Errorf("%d changes, ending on %s", changes, last)
	}
	w.run(20 * time.Second)
	if s := w.machine.Status(w.now); w.best() != "wifi" || s.Degraded || s.Lanes[0].Outages != 30 {
		t.Errorf("after it settled: %+v", s)
	}
}

func TestChannelsThatAreAlikeDoNotSwap(t *testing.T) {
	twin := wifi
	twin.Name = "twin"
	w := driving(t, wifi, twin)
	for _, m := range w.media {
		m.loss, m.scatter = 0.05, 20*ms
	}
	first := w.best()
	for range 300 {
		if w.run(100 * ms); w.best() != first {
			t.Fatalf("swapped at %v", w.now)
		}
	}
}

// talk has the machine make 21 states of 80 bytes every 20 ms.
func (w *world) talk(d time.Duration) {
	for until := w.now + d; w.now < until; w.run(20 * ms) {
		w.machine.Mirror("faults", make([]byte, 80), w.now, dispatch.Vital)
		for i := range 20 {
			w.machine.Mirror(fmt.Sprint("block", i), make([]byte, 80), w.now, dispatch.Ordinary)
		}
	}
}

func TestTelemetryThinsOutFaultsFirst(t *testing.T) {
	w := driving(t, wifi, mqtt, radio)
	bySubject := func() map[string][]timed[dispatch.Mirrored] {
		states := map[string][]timed[dispatch.Mirrored]{}
		for _, m := range seen[dispatch.Mirrored](w.station) {
			states[m.event.Subject] = append(states[m.event.Subject], m)
			if age := w.station.offset + m.at + m.at/2500 - m.event.Made; age < 0 || age > time.Second {
				t.Fatalf("%s arrived %v old", m.event.Subject, age)
			}
		}
		w.station.log = nil
		return states
	}
	w.talk(time.Second)
	bySubject()
	w.talk(2 * time.Second)
	if n := len(bySubject()["block7"]); n < 95 {
		t.Errorf("wifi carried %d of 100 states", n)
	}
	w.talk(100 * ms)
	w.cut(true, 0)
	w.talk(2 * time.Second)
	if gap := longestGap(bySubject()["block7"], w.now); gap > 200*ms {
		t.Errorf("losing wifi left a gap of %v", gap)
	}
	w.cut(true, 1)
	w.talk(time.Second)
	bySubject()
	w.talk(40 * time.Second)
	states := bySubject()
	if len(states) != 21 || len(states["faults"]) < 5*len(states["block7"]) {
		t.Errorf("the radio carried %d subjects, faults %d times, a block %d times", len(states), len(states["faults"]), len(states["block7"]))
	}
	if w.media[2].collisions > 0 || len(seen[dispatch.ControlsLost](w.machine)) > 0 {
		t.Error("telemetry disturbed control")
	}
}

// send starts a transfer, and returns a function that waits for its end.
func (w *world) send(from, to *end, size int) (wait func(limit time.Duration) time.Duration) {
	file, got := make([]byte, size), make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(file)
	from.Offer(1, file)
	to.Fetch("cab", 1, got, 0)
	start := w.now
	return func(limit time.Duration) time.Duration {
		for whole := 0; whole < size; whole, _ = to.Fetched() {
			if w.run(10 * ms); w.now-start > limit {
				w.t.Fatalf("%d of %d bytes after %v", whole, size, limit)
			}
		}
		if !bytes.Equal(got, file) {
			w.t.Fatal("the file differs")
		}
		return w.now - start
	}
}

func TestBulkIsSpreadByCapacity(t *testing.T) {
	w := driving(t, wifi, mqtt, radio)
	const size = 2_000_003
	took := w.send(w.machine, w.station, size)(10 * time.Second)
	if ratio := float64(w.media[0].carried[1]) / float64(w.media[1].carried[1]); ratio < 3 || ratio > 5.5 {
		t.Errorf("wifi is 4 times as fast as mqtt, and carried %.1f times as much", ratio)
	}
	t.Logf("%.0f of 313460 bytes a second", size/took.Seconds())
}

func TestBulkSurvivesLossOutagesAndANewSession(t *testing.T) {
	w := driving(t, wifi, mqtt, radio)
	for _, m := range w.media[:2] {
		m.loss, m.duplicates, m.scatter = 0.3, 0.3, 20*ms
	}
	wait := w.send(w.station, w.machine, 200_000)
	w.run(time.Second)
	w.cut(true, 0, 1, 2)
	w.run(15 * time.Second)
	if _, received := w.machine.Fetched(); received == 0 || received == 200_000 {
		t.Fatalf("%d bytes before the outage", received)
	}
	w.cut(false, 0, 1, 2)
	t.Log(wait(time.Minute))
}

func TestBulkResumesFromWhatIsThere(t *testing.T) {
	w := driving(t, wifi)
	file := bytes.Repeat([]byte("0123456789"), 10_000)
	got := append(bytes.Clone(file[:90_001]), make([]byte, 9_999)...)
	w.machine.Offer(1, file)
	w.station.Fetch("cab", 1, got, 90_001)
	w.media[0].carried = [2]int{}
	if w.run(300 * ms); !bytes.Equal(got, file) || w.media[0].carried[1] > 12_000 {
		t.Errorf("equal %v after %d bytes", bytes.Equal(got, file), w.media[0].carried[1])
	}
}

func TestBulkAddsAtMostOneFrameToControl(t *testing.T) {
	for _, tc := range []struct {
		lane  dispatch.Lane
		size  int
		frame time.Duration
	}{
		{wifi, 500_000, 5 * ms},
		{mqtt, 200_000, 20 * ms},
		{radio, 1_000, 60 * ms},
	} {
		w := driving(t, tc.lane)
		worst := func() (age time.Duration) {
			for _, c := range seen[dispatch.Controls](w.machine) {
				age = max(age, c.at-c.event.Made)
			}
			return age
		}
		w.run(time.Second)
		quiet := worst()
		took := w.send(w.station, w.machine, tc.size)(20 * time.Second)
		gap := longestGap(seen[dispatch.Controls](w.machine), w.now)
		if worst() > quiet+tc.frame || gap > tc.lane.Period+tc.frame {
			t.Errorf("%s: controls were %v old, and %v during the transfer, with a gap of %v", tc.lane.Name, quiet, worst(), gap)
		}
		t.Logf("%s: age %v to %v, %.0f bytes a second", tc.lane.Name, quiet, worst(), float64(tc.size)/took.Seconds())
	}
}

func TestAChannelSlowerThanItsSettingKeepsControl(t *testing.T) {
	w := driving(t, wifi)
	w.media[0].bytesPerSecond = wifi.BytesPerSecond / 8
	wait := w.send(w.machine, w.station, 100_000)
	w.talk(10 * time.Second)
	wait(20 * time.Second)
	if lost := seen[dispatch.ControlsLost](w.machine); len(lost) > 0 {
		t.Errorf("control was lost at %v", lost)
	}
}
