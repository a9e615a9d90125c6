package link

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
)

// station is a station's end: it stands in for the machine on the station's bus.
type station struct {
	*end
	mirror   *mirror
	stopper  *stopper
	readings *wiring.Readings
	signals  *signals.Bank
	sources  map[string]bool // the devices of the controls and of the stop button
	// inputProblem says why the controls are not sent.
	inputProblem string
}

func newStation(e *end) *station {
	s := &station{end: e, mirror: newMirror(e), readings: wiring.NewReadings(e.env.Machine.Catalog),
		signals: signals.NewBank(e.env.Machine), sources: map[string]bool{}}
	s.stopper = newStopper(e)
	serveTransfers(e)
	for _, row := range bus.Table() {
		if crosses(row) {
			e.inbox.SubscribeRow(row, bus.Any, func(m bus.Msg[proto.Message]) { s.forward(row, m) })
		}
	}
	c := e.config.Station
	for _, control := range slices.Concat(c.Axes, c.Buttons, config.Named[string]{{Value: c.StopButton}}) {
		if ref, ok := signals.Resolve(e.env.Machine, control.Value); ok {
			s.sources[ref.Device.Name] = true
		}
	}
	for _, d := range e.env.Machine.Catalog.Devices {
		if s.sources[d.Name] {
			e.inbox.SubscribeDevice(d.Service, d.Name, func(m bus.Msg[proto.Message]) {
				if m.Sender() != serviceName { // nothing of the machine's may come back to it as a control
					s.readings.Update(m.Device, m.Data, m.Stamp)
					s.readControls()
				}
			})
		}
	}
	return s
}

// readControls gives the endpoint the controls, good for as long as their oldest reading is.
func (s *station) readControls() {
	c, at := s.config.Station, mono.Now()
	s.signals.Update(at, func(wire string) (float64, bool) { return s.readings.Value(wire, at) })
	if level, ok := s.signals.Value(c.StopButton); ok && level != 0 && !s.stopper.holds() {
		s.stopper.engage()
	}
	if s.layout.bytes() == 0 {
		return
	}
	s.inputProblem = ""
	read := func(input string) (float64, bool) {
		value, ok := s.signals.Value(input)
		if !ok || math.Abs(value) > 100 {
			s.inputProblem = fmt.Sprintf("%s has no valid reading, so no controls are sent; `manifold status` says why", input)
		}
		return value, ok
	}
	among := func(controls config.Named[string]) func(string) (float64, bool) {
		return func(name string) (float64, bool) { return read(*controls.Get(name)) }
	}
	data := s.layout.encode(among(c.Axes), among(c.Buttons))
	if c.StopButton != "" {
		// Nobody may drive with a stop button that would do nothing.
		if _, ok := read(c.StopButton); !ok {
			data = nil
		}
	}
	validUntil := mono.Time(math.MaxInt64)
	for name := range s.sources {
		_, stamp := s.readings.Last(name)
		validUntil = min(validUntil, stamp.Add(s.env.Machine.Catalog.Device(name).StaleAfter))
	}
	s.SetControls(time.Duration(at), data, time.Duration(validUntil))
	s.hurry()
}

// forward takes a command that no service of the station is there for to the machine.
func (s *station) forward(row *bus.Row, m bus.Msg[proto.Message]) {
	if s.ownsName(row, m.Device) {
		return
	}
	device := m.Device
	if theirs, ok := strings.CutPrefix(device, machinePrefix); ok && s.ownsName(row, theirs) {
		device = theirs
	}
	data, err := moveLeaseStart(m.Data, s.SessionTime)
	if err != nil {
		m.Reply(err)
		return
	}
	request := dispatch.Request{Subject: strings.TrimPrefix(row.Subject("", device), ".cmd."), Data: data,
		Urgency: urgencyOf(row), Deadline: time.Duration(m.Deadline)}
	if row.Stop {
		request.Deadline = now() + stopPatience
	}
	s.Call(now(), request, func(result dispatch.Result) {
		// Silence is how the bus says unconfirmed: a refusal would claim that nothing was done.
		if reply := new(pb.Reply); result.Outcome == dispatch.Done && proto.Unmarshal(result.Answer, reply) == nil {
			m.Relay(reply)
		} else if result.Outcome == dispatch.Failed {
			m.Reply(errors.New("not done: " + result.Reason))
		}
	})
	s.hurry()
}

func (s *station) handle(event dispatch.Event) {
	switch event := event.(type) {
	case dispatch.Mirrored:
		if event.Subject == latchSubject {
			s.stopper.explain(event.Data)
		} else {
			s.mirror.onMessage(event.Subject, event.Data, event.Made)
		}
	case dispatch.Called:
		s.mirror.onMessage(event.Subject, event.Data, now())
	case dispatch.Summarised:
		s.mirror.onSummary(event)
		s.stopper.follow(event.Stopped)
	case dispatch.StopConfirmed:
		s.stopper.confirmed()
	}
}

func (s *station) tick(state *pb.LinkState) {
	s.readControls() // a silent device sends nothing that would say so
	s.stopper.tick(state.Online)
	if !state.Online {
		s.mirror.brief = nil // the next may be a restarted machine's, which counts its revisions anew
		return
	}
	summary := s.mirror.summary
	state.Machine = &pb.LinkSummary{Armed: summary.Armed, EmergencyStop: summary.Stopped}
	if summary.HasVector {
		state.Machine.FaultVector = &summary.Vector
	}
	if state.Problem == "" {
		state.Problem = s.inputProblem
	}
}

func (s *station) stop() { s.stopper.tick(false) }
