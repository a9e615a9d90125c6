// Package link is the service that joins a machine to its operators' stations.
//
// At the machine it turns a station's controls into a device, gives the
// station's commands on the bus, and sends every state back. At a station it
// does the reverse, so that the CLI and the console find the machine on the
// station's own bus. What goes on which channel is the work of package dispatch.
package link

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/textfile"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/channel"
	"manifold/services/link/internal/dispatch"
)

const (
	serviceName = "link"
	maxArrivals = 512
)

// Service runs the end that the file describes. On a station the faults are the machine's.
var Service = actor.Service{Name: serviceName, Run: run, Replaces: func(m *config.Machine) []string {
	if isStation(m) {
		return []string{"faults"}
	}
	return nil
}}

func isStation(m *config.Machine) bool { return m.Has(serviceName) && Section.Of(m).Station != nil }

func init() {
	bus.Grants = append(bus.Grants, func(m *config.Machine, role string) []string {
		if role != serviceName || !isStation(m) {
			return nil
		}
		return []string{string(m.Name) + ".state.>", string(m.Name) + ".event.>"}
	})
}

// role is the part of the work that differs between a machine and a station.
type role interface {
	handle(dispatch.Event)
	// tick runs once a period of the link's state, which it may add to.
	tick(*pb.LinkState)
	// stop runs as the service ends.
	stop()
}

// end is what both roles share. One goroutine owns it; others reach it through do.
type end struct {
	*dispatch.Endpoint
	ctx      context.Context
	env      *actor.Env
	config   *Config
	layout   layout
	prefix   string // of every subject: the machine's name and a dot
	inbox    *bus.Inbox
	channels []channel.Channel
	arrivals chan arrival
	tasks    chan func()
	// stepAt is when the endpoint must next be stepped; 0 is at once.
	stepAt time.Duration
}

type arrival struct {
	lane   int
	from   any
	packet []byte
}

func now() time.Duration { return time.Duration(mono.Now()) }

func run(ctx context.Context, env *actor.Env) error {
	return runOnLines(ctx, env, func(s line.Settings) *line.Line { return env.Line(s, channel.ExplainFrame) })
}

func runOnLines(ctx context.Context, env *actor.Env, newLine func(line.Settings) *line.Line) error {
	e, err := newEnd(ctx, env, newLine)
	if err != nil {
		return err
	}
	// The channels outlive the loop for a moment, to carry its farewell.
	channelsCtx, closeChannels := context.WithCancel(context.WithoutCancel(ctx))
	defer closeChannels()
	for i, ch := range e.channels {
		env.Go(func() error {
			ch.Run(channelsCtx, func(from any, packet []byte) {
				select {
				case e.arrivals <- arrival{i, from, packet}:
				default:
				}
			})
			return nil
		})
	}
	if e.config.Machine != nil {
		e.loop(newMachine(e))
	} else {
		e.loop(newStation(e))
	}
	return nil
}

func newEnd(ctx context.Context, env *actor.Env, newLine func(line.Settings) *line.Line) (*end, error) {
	c := Section.Of(env.Machine)
	e := &end{ctx: ctx, env: env, config: c, layout: c.layout(), prefix: env.Bus.Machine() + ".",
		inbox: env.Bus.Inbox(ctx), arrivals: make(chan arrival, maxArrivals), tasks: make(chan func())}
	settings := dispatch.Config{Machine: c.Machine != nil, Layout: e.layout.id()}
	if c.Machine != nil {
		settings.Lease = c.Machine.lease()
	}
	var unpaired error
	for _, name := range c.StationNames() {
		key, err := c.readKey(name)
		if twin := slices.IndexFunc(settings.Stations, func(s dispatch.Station) bool { return s.Key == key }); err == nil && twin >= 0 {
			err = fmt.Errorf("stations %s and %s have the same key; run `manifold link pair --replace %s`", settings.Stations[twin].Name, name, name)
		}
		if unpaired = errors.Join(unpaired, err); err == nil {
			settings.Stations = append(settings.Stations, dispatch.Station{Name: name, Key: key})
		}
	}
	if len(settings.Stations) == 0 {
		return nil, unpaired
	}
	env.Problem("keys", unpaired)
	for i := range c.Channels {
		settings.Lanes = append(settings.Lanes, c.Channels[i].lane())
		e.channels = append(e.channels, e.open(&c.Channels[i], newLine))
	}
	e.Endpoint = dispatch.New(settings)
	return e, nil
}

func (e *end) open(c *Channel, newLine func(line.Settings) *line.Line) channel.Channel {
	socket := channel.Socket{Interface: c.Interface, DSCP: c.DSCP, Priority: c.Priority}
	switch kind, machine := c.Kind(), e.config.Machine != nil; {
	case kind == "serial":
		settings := line.Settings{Endpoint: line.Endpoint{Port: c.Serial, Baud: c.Baud}, RS485: c.RS485}
		return channel.NewSerial(newLine(settings), string(c.Name))
	case kind == "udp" && machine:
		return channel.ListenUDP(c.UDP, socket)
	case kind == "udp":
		return channel.DialUDP(c.UDP, socket)
	case kind == "tcp" && machine:
		return channel.ListenTCP(c.TCP, socket)
	case kind == "tcp":
		return channel.DialTCP(c.TCP, socket)
	}
	broker, _ := channel.ParseBroker(c.MQTT) // the file was checked
	if c.PasswordFile != "" {
		password, err := textfile.Read(string(c.PasswordFile), maxSecretFileBytes)
		e.env.Problem(string(c.PasswordFile), err) // the other channels still work
		broker.Password = []byte(strings.TrimRight(password, "\n"))
	}
	station := ""
	if e.config.Station != nil {
		station = string(e.config.Station.Name)
	}
	return channel.MQTT(broker, station, socket)
}

func (e *end) loop(r role) {
	beat := time.NewTicker(bus.LinkState.Period)
	defer beat.Stop()
	wake := time.NewTimer(0)
	defer wake.Stop()
	for {
		select {
		case a := <-e.arrivals:
			// Timed now and not when it came, so that a wait in our own queue counts towards its age.
			e.Receive(now(), a.lane, a.from, a.packet)
			e.hurry()
		case m := <-e.inbox.C:
			e.inbox.Handle(m)
		case task := <-e.tasks:
			task()
			e.hurry()
		case <-beat.C:
			e.report(r)
		case <-wake.C:
			e.hurry()
		case <-e.ctx.Done():
			e.send(e.Leave(now()))
			r.stop()
			bus.Publish(e.env.Bus, bus.LinkState, "", &pb.LinkState{Role: e.roleName(), Problem: "the link service has stopped"})
			return
		}
		if now() >= e.stepAt {
			e.step(r)
			wake.Reset(e.stepAt - now())
		}
	}
}

// hurry has the endpoint stepped as soon as the present handler returns.
func (e *end) hurry() { e.stepAt = 0 }

func (e *end) step(r role) {
	for i, ch := range e.channels {
		if serial, ok := ch.(*channel.Serial); ok && serial.Receiving() {
			e.Carrier(now(), i)
		}
	}
	handleEvents := func() {
		for _, event := range e.Events() {
			r.handle(event)
		}
	}
	handleEvents()
	datagrams, next := e.Step(now())
	e.send(datagrams)
	e.stepAt = next
	handleEvents()
}

func (e *end) send(datagrams []dispatch.Datagram) {
	for _, d := range datagrams {
		e.channels[d.Lane].Send(d.To, d.Packet)
	}
}

// do runs a task in the owning goroutine and waits for it. It reports false if the service is ending.
func (e *end) do(task func()) bool {
	done := make(chan struct{})
	select {
	case e.tasks <- func() { defer close(done); task() }:
		<-done
		return true
	case <-e.ctx.Done():
		return false
	}
}

func (e *end) roleName() string {
	if e.config.Machine != nil {
		return "machine"
	}
	return "station"
}

func (e *end) report(r role) {
	s := e.Status(now())
	state := &pb.LinkState{Online: s.Online, Degraded: s.Degraded, Role: e.roleName(), Holder: s.Holder, Stations: s.Stations,
		Problem: s.Problem, StopPending: s.StopPending, ControlsAccepted: s.ControlsAccepted}
	for i, lane := range s.Lanes {
		c := &e.config.Channels[i]
		ch := &pb.LinkChannel{Name: string(c.Name), Kind: c.Kind(), Health: lane.Health.String(), Best: lane.Best,
			SentBitS: math.Round(8 * lane.SentBytesPerSecond), ReceivedBitS: math.Round(8 * lane.HeardBytesPerSecond),
			RejectedPackets: lane.Rejected, RepeatedPackets: lane.Repeated, LatePackets: lane.Late, Outages: lane.Outages,
			Problem: strings.ToValidUTF8(e.channels[i].Problem(), "?")}
		if lane.Health != dispatch.Down {
			ch.RoundTripMs, ch.JitterMs, ch.LossPercent = new(milliseconds(lane.RoundTrip)), new(milliseconds(lane.Jitter)), new(math.Round(100*lane.Loss))
		}
		state.Channels = append(state.Channels, ch)

		var problem error
		if lane.Health == dispatch.Down && (s.Online || ch.Problem != "") {
			problem = fmt.Errorf("channel %s is down; `manifold link status` has the details", c.Name)
		}
		e.env.Problem("channel "+ch.Name, problem)
	}
	r.tick(state)
	bus.Publish(e.env.Bus, bus.LinkState, "", state)
	var problem error
	if state.Problem != "" {
		problem = errors.New(state.Problem)
	}
	e.env.Problem(serviceName, problem)
}

func milliseconds(d time.Duration) float64 { return math.Round(d.Seconds()*1e4) / 10 }
