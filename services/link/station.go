package link

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/dispatch"
)

// station is a station's end: it stands in for the machine on the station's bus.
type station struct {
	*end
	mirror   *mirror
	stopper  *stopper
	readings *wiring.Readings
	sources  map[string]bool // the devices whose inputs are sent
	// inputProblem says why the controls are not sent.
	inputProblem string
}

func newStation(e *end) *station {
	s := &station{end: e, mirror: newMirror(e), readings: wiring.NewReadings(e.env.Machine.Catalog), sources: map[string]bool{}}
	s.stopper = newStopper(e)
	serveTransfers(e)
	for _, row := range bus.Table() {
		if crosses(row) {
			e.inbox.SubscribeRow(row, bus.Any, func(m bus.Msg[proto.Message]) { s.forward(row, m) })
		}
	}
	c := e.config.Station
	for _, controls := range []config.Named[string]{c.Axes, c.Buttons} {
		for _, control := range controls {
			device, _, _ := strings.Cut(control.Value, ".")
			s.sources[device] = true
		}
	}
	for _, d := range e.env.Machine.Catalog.Devices {
		if s.sources[d.Name] || strings.HasPrefix(c.StopButton, d.Name+".") {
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
	if level, ok := s.readings.Value(c.StopButton, at); ok && level != 0 && !s.stopper.holds() {
		s.stopper.engage()
	}
	if len(s.sources) == 0 {
		return
	}
	s.inputProblem = ""
	read := func(controls config.Named[string]) func(string) (float64, bool) {
		return func(name string) (float64, bool) {
			input := *controls.Get(name)
			value, ok := s.readings.Value(input, at)
			if !ok || math.Abs(value) > 100 {
				s.inputProblem = fmt.Sprintf("%s has no valid reading, so no controls are sent; `manifold status` says why", input)
			}
			return value, ok
		}
	}
	validUntil := mono.Time(math.MaxInt64)
	for name := range s.sources {
		_, stamp := s.readings.Last(name)
		validUntil = min(validUntil, stamp.Add(s.env.Machine.Catalog.Device(name).StaleAfter))
	}
	s.SetControls(time.Duration(at), s.layout.encode(read(c.Axes), read(c.Buttons)), time.Duration(validUntil))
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
