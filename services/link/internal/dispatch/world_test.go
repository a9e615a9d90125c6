package dispatch_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

const (
	ms    = time.Millisecond
	lease = 260 * ms
)

var (
	radio = dispatch.Lane{Name: "radio", Period: 100 * ms, BytesPerSecond: 960, HalfDuplex: true, Turnaround: 2 * ms}
	wifi  = dispatch.Lane{Name: "wifi", Period: 20 * ms, BytesPerSecond: 250_000}
	mqtt  = dispatch.Lane{Name: "mqtt", Period: 50 * ms, BytesPerSecond: 62_500}
	keys  = []dispatch.Station{{Name: "cab", Key: secure.Key{1}}, {Name: "office", Key: secure.Key{2}}}
)

// medium is a model of one channel. It shares no code with the endpoints.
type medium struct {
	bytesPerSecond   int
	delay, scatter   time.Duration
	loss, duplicates float64
	cutUp, cutDown   bool
	holding          bool
	held             []*flight
	busyUntil        [2]time.Duration
	last             *flight
	collisions       int
	carried          [2]int // bytes up and down
}

type flight struct {
	at       time.Duration
	lane     int
	from, to *end
	packet   []byte
	ruined   bool
}

type timed[T any] struct {
	at    time.Duration
	event T
}

// end is an endpoint with a clock of its own.
type end struct {
	*dispatch.Endpoint
	w      *world
	offset time.Duration
	ppm    int64
	wake   time.Duration
	stick  []byte
	log    []timed[dispatch.Event]
	on     func(dispatch.Event)
}

func (e *end) now() time.Duration {
	return e.offset + e.w.now + e.w.now/1000*time.Duration(e.ppm)/1000
}

type world struct {
	t        testing.TB
	now      time.Duration
	random   *rand.Rand
	lanes    []dispatch.Lane
	media    []*medium
	air      []*flight
	recorded []flight
	machine  *end // its clock is the world's
	station  *end
	ends     []*end
}

func newWorld(t testing.TB, lanes ...dispatch.Lane) *world {
	w := &world{t: t, now: time.Second, random: rand.New(rand.NewPCG(7, 7)), lanes: lanes}
	for _, l := range lanes {
		w.media = append(w.media, &medium{bytesPerSecond: l.BytesPerSecond, delay: ms})
	}
	w.machine = &end{w: w}
	w.ends = []*end{w.machine}
	w.restartMachine()
	w.station = w.addStation(keys[0], 1)
	return w
}

// driving returns a world in which the station has had control for a while.
func driving(t testing.TB, lanes ...dispatch.Lane) *world {
	w := newWorld(t, lanes...)
	w.run(3 * time.Second)
	if len(seen[dispatch.Controls](w.machine)) == 0 {
		t.Fatalf("no controls arrive: %+v", w.machine.Status(w.now))
	}
	w.machine.log, w.station.log = nil, nil
	return w
}

func (w *world) restartMachine() {
	w.machine.Endpoint = dispatch.New(dispatch.Config{Machine: true, Stations: keys, Lanes: w.lanes, Layout: 1, Lease: lease})
}

func (w *world) addStation(key dispatch.Station, layout uint32) *end {
	e := &end{w: w, offset: 1234 * time.Hour, ppm: 400, stick: []byte{50, 0}}
	e.Endpoint = dispatch.New(dispatch.Config{Stations: []dispatch.Station{key}, Lanes: w.lanes, Layout: layout})
	w.ends = append(w.ends, e)
	return e
}

func (w *world) remove(e *end) {
	w.ends = slices.DeleteFunc(w.ends, func(x *end) bool { return x == e })
}

func (w *world) cut(cut bool, lanes ...int) {
	for _, i := range lanes {
		w.media[i].cutUp, w.media[i].cutDown = cut, cut
	}
}

func (w *world) release() {
	for _, m := range w.media {
		w.air, m.held, m.holding = append(w.air, m.held...), nil, false
	}
}

func (w *world) launch(from *end, d dispatch.Datagram) {
	m, half := w.media[d.Lane], w.lanes[d.Lane].HalfDuplex
	f := &flight{lane: d.Lane, from: from, to: w.machine, packet: d.Packet}
	direction, cut, size := 0, m.cutUp, len(d.Packet)+48
	if from == w.machine {
		f.to, direction, cut = w.station, 1, m.cutDown
		if to, ok := d.To.(*end); ok {
			f.to = to
		}
	}
	m.carried[direction] += len(d.Packet)
	if half {
		direction, size = 0, len(wire.AppendFrame(nil, d.Packet))
		if w.now < m.busyUntil[0] {
			m.collisions++
			f.ruined, m.last.ruined = true, true
		}
	}
	m.busyUntil[direction] = max(m.busyUntil[direction], w.now) + time.Duration(size)*time.Second/time.Duration(m.bytesPerSecond)
	f.at, m.last = m.busyUntil[direction], f
	f.at += m.delay
	w.recorded = append(w.recorded, *f)
	copies := []*flight{f}
	if w.random.Float64() < m.duplicates {
		copies = append(copies, new(*f))
	}
	for _, f := range copies {
		f.at += time.Duration(w.random.Int64N(int64(m.scatter) + 1))
		switch {
		case cut || w.random.Float64() < m.loss:
		case m.holding:
			m.held = append(m.held, f)
		default:
			w.air = append(w.air, f)
		}
	}
}

// run moves from one arrival or wake-up to the next.
func (w *world) run(d time.Duration) {
	for until := w.now + d; w.now < until; {
		air := w.air
		w.air = nil
		for _, f := range air {
			if f.at > w.now {
				w.air = append(w.air, f)
			} else if !f.ruined {
				f.to.Receive(f.to.now(), f.lane, f.from, bytes.Clone(f.packet))
				f.to.wake = 0
			}
		}
		next := until
		for _, e := range w.ends {
			if e.wake <= w.now {
				e.step()
			}
			next = min(next, e.wake)
		}
		for _, f := range w.air {
			next = min(next, f.at)
		}
		w.now = max(next, w.now+time.Microsecond)
	}
	for _, e := range w.ends {
		e.wake = 0 // the test may be about to call it
	}
}

func (e *end) step() {
	if e != e.w.machine {
		e.SetControls(e.now(), e.stick, e.now()+100*ms)
	}
	for i, m := range e.w.media {
		if e.w.lanes[i].HalfDuplex && m.last != nil && m.last.from != e && m.last.at > e.w.now {
			e.Carrier(e.now(), i)
		}
	}
	e.drain()
	send, next := e.Step(e.now())
	e.drain()
	e.wake = e.w.now + next - e.now()
	for _, d := range send {
		e.w.launch(e, d)
	}
}

func (e *end) drain() {
	for _, event := range e.Events() {
		e.log = append(e.log, timed[dispatch.Event]{e.w.now, event})
		if e.on != nil {
			e.on(event)
		}
	}
}

func seen[T dispatch.Event](e *end) (found []timed[T]) {
	for _, entry := range e.log {
		if event, ok := entry.event.(T); ok {
			found = append(found, timed[T]{entry.at, event})
		}
	}
	return found
}

func longestGap[T any](events []timed[T], until time.Duration) (gap time.Duration) {
	for i := range events {
		next := until
		if i+1 < len(events) {
			next = events[i+1].at
		}
		gap = max(gap, next-events[i].at)
	}
	return gap
}

// call makes a call from a station, and returns where its result will be.
func (e *end) call(subject string, urgency wire.Urgency, within time.Duration) *dispatch.Result {
	result := &dispatch.Result{Outcome: -1}
	e.Call(e.now(), dispatch.Request{Subject: subject, Urgency: urgency, Deadline: e.now() + within}, func(r dispatch.Result) {
		if result.Outcome != -1 {
			e.w.t.Errorf("%s ended twice", subject)
		}
		*result = r
	})
	return result
}

// obey makes the machine confirm stops and answer each call with its subject, and counts the calls.
func (w *world) obey() map[string]int {
	done := map[string]int{}
	w.machine.on = func(event dispatch.Event) {
		switch event := event.(type) {
		case dispatch.Called:
			done[event.Subject]++
			w.machine.Answer(event, []byte(event.Subject))
		case dispatch.StopAsked:
			w.machine.ConfirmStop()
		}
	}
	return done
}
