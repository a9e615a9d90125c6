// Package throttle is the service of the RUS-225 levers. It only listens.
package throttle

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/throttle/rus225"
)

// How long shutdown may wait for a silent port.
const listenSlice = 100 * time.Millisecond

// Service publishes each unit's sentences as they arrive.
var Service = actor.Service{Name: "throttle", Run: func(ctx context.Context, env *actor.Env) error {
	for _, unit := range *Section.Of(env.Machine) {
		l := &listener{Unit: unit, env: env}
		l.line = env.Line(line.Settings{Endpoint: unit.Endpoint}, func(_ string, frame []byte, _ bool) string {
			return rus225.Explain(frame, unit.layout())
		})
		env.Go(func() error { l.run(ctx); return nil })
	}
	return nil
}}

// listener owns one unit's port.
type listener struct {
	Unit
	env  *actor.Env
	line *line.Line
	// offlineAt is when to say, or say again, that it is offline, unless a sentence comes first.
	offlineAt mono.Time
	online    bool
	rate      rateMeter
	// heardBytes tells a silent port from one that carries no sentences.
	heardBytes uint64
}

func (l *listener) run(ctx context.Context) {
	defer func() { l.publishOffline(errors.New("the throttle service has stopped")) }()
	l.offlineAt = mono.Now().Add(l.StaleAfter)
	for ctx.Err() == nil {
		if open, _ := l.line.Connect(ctx); !open {
			l.publishOffline(actor.ErrPortClosed)
			l.env.DeviceProblem(string(l.Name), nil) // the line has said why
			mono.Wait(ctx, mono.Until(l.line.RetryAt()))
			continue
		}
		frame, arrived, _ := l.line.Receive(string(l.Name), rus225.Find, min(l.offlineAt, mono.Now().Add(listenSlice)))
		// A malformed sentence is line noise that its weak checksum let through: it counts as not sent.
		if sentence, err := rus225.Parse(frame); err == nil {
			l.publish(sentence, arrived)
		} else if mono.Now() >= l.offlineAt {
			l.reportSilence()
		}
	}
}

func (l *listener) publish(s rus225.Sentence, arrived mono.Time) {
	l.online, l.offlineAt = true, arrived.Add(l.StaleAfter)
	state := &pb.ThrottleState{Online: true, StateBits: uint32(s.State), Alarms: s.State.Alarms(), Warnings: s.State.Warnings(),
		RateHz: l.rate.add(arrived)}
	for _, count := range s.Counts[:s.NumCounts] {
		state.AdcCounts = append(state.AdcCounts, int32(count))
	}
	single := l.Levers == 1 && l.layout() == rus225.Twin
	if single {
		s.Second = 0
	}
	problem := s.Check(l.layout())
	switch state.Valid = problem == nil; {
	case errors.Is(problem, rus225.ErrAlarm):
		problem = fmt.Errorf("%w (%s); have it repaired", problem, strings.Join(state.Alarms, ", "))
	case problem != nil:
		problem = fmt.Errorf("%w for layout %s; check the layout setting", problem, l.Layout)
	case l.layout() == rus225.Azimuth:
		state.AngleDeg, state.SpeedPercent = &s.First, &s.Second
	case single:
		state.LeftPercent = &s.First
	default:
		state.LeftPercent, state.RightPercent = &s.First, &s.Second
	}
	if problem != nil {
		state.Problem = problem.Error()
	}
	bus.PublishAt(l.env.Bus, bus.ThrottleState, string(l.Name), state, arrived)

	if problem == nil && state.RateHz != nil && *state.RateHz*l.StaleAfter.Seconds() < 2 {
		problem = fmt.Errorf("it sends so seldom that one lost sentence would stop the machine; raise stale_after from %v to at least three periods of its rate_hz", l.StaleAfter)
	}
	l.env.DeviceProblem(string(l.Name), problem)
}

func (l *listener) reportSilence() {
	heard := l.line.Counters().ReceivedBytes
	problem := errors.New("it sends nothing; check its power and cable")
	if heard != l.heardBytes && !l.online {
		problem = errors.New("bytes arrive but no valid sentence; check the baud rate and the wires")
	}
	l.heardBytes = heard
	l.publishOffline(problem)
	l.env.DeviceProblem(string(l.Name), problem)
}

func (l *listener) publishOffline(why error) {
	l.online, l.offlineAt = false, mono.Now().Add(bus.ThrottleState.Period)
	bus.Publish(l.env.Bus, bus.ThrottleState, string(l.Name), &pb.ThrottleState{Problem: why.Error()})
}

// rateMeter counts sentences over about a second, and starts afresh after a long silence.
type rateMeter struct {
	since, last mono.Time
	count       int
	hz          *float64
}

func (m *rateMeter) add(at mono.Time) *float64 {
	if m.count++; at.Sub(m.last) > 2*time.Second {
		*m = rateMeter{since: at}
	} else if window := at.Sub(m.since); window >= time.Second {
		m.hz = new(math.Round(float64(m.count)/window.Seconds()*10) / 10)
		m.since, m.count = at, 0
	}
	m.last = at
	return m.hz
}
