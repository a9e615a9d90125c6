package slavebus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/slavebus/avsuro"
)

const (
	longestIdle    = 100 * time.Millisecond
	echoProbePause = time.Second
	// The last safe frames get this long.
	shutdownPatience = 500 * time.Millisecond
)

// master owns one line and its blocks.
type master struct {
	*Line
	env    *actor.Env
	line   *line.Line
	inbox  *bus.Inbox
	latch  *estop.Watcher
	blocks []*block
	frame  []byte

	stopped      bool // by the emergency stop
	watchdog     *watchdog
	nextProbe    mono.Time
	echoProbedAt mono.Time
}

func (m *master) run(ctx context.Context) error {
	defer m.shutDown() // after a panic too
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		wake := m.step(ctx)
		if wake == 0 {
			continue
		}
		timer.Reset(min(mono.Until(wake), longestIdle))
		select {
		case message := <-m.inbox.C:
			m.inbox.Handle(message)
		case <-m.latch.C:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return nil
}

// step does one exchange and returns 0, or returns when there will be work.
func (m *master) step(ctx context.Context) mono.Time {
	open, opened := m.line.Connect(ctx)
	if opened {
		m.makeSafe("its port was opened")
	}
	// The gap comes first, so that a command that arrives during it makes this very frame.
	m.line.AwaitQuiet()
	m.followEmergencyStop()
	m.inbox.Drain()
	now := mono.Now()
	m.watchdog.update(now, m.stopped)
	for _, b := range m.blocks {
		b.expire(now)
		if b.online && !open {
			b.goOffline(now, "its port was lost")
		}
	}
	defer m.publish()
	if !open {
		return m.line.RetryAt()
	}
	b, why, wake := m.next(now)
	if b != nil {
		m.exchange(b, why)
		return 0
	}
	for _, b := range m.blocks {
		wake = sooner(wake, b.leaseEnd())
	}
	return wake
}

func (m *master) publish() {
	now := mono.Now()
	for _, b := range m.blocks {
		b.publish(m.env.Bus, now)
	}
}

func (m *master) followEmergencyStop() {
	tripped, engaged := m.latch.Poll()
	if tripped {
		m.makeSafe("the emergency stop was engaged")
	}
	if engaged == m.stopped {
		return
	}
	m.stopped = engaged
	for _, b := range m.blocks {
		b.revoke(mono.Now(), "the emergency stop was engaged") // on reset too, for leases begun meanwhile
		if b.isPowerUnit() {
			if b.lease.safe.Power = 0; engaged {
				b.lease.safe.Power = avsuro.EmergencyStop
			}
		}
	}
}

// makeSafe ends every lease, and puts a safe frame for each block that moves anything at the head of the queue.
func (m *master) makeSafe(reason string) {
	for _, b := range m.blocks {
		b.revoke(mono.Now(), reason)
		switch {
		case b.cameras != nil:
			b.cameras.stopAll(errors.New(reason))
		case b.drives():
			b.safeOwed = safeTries
		}
	}
}

func (m *master) exchange(b *block, why turn) {
	began := mono.Now()
	frame := cameraFrame{Command: b.wanted()}
	if b.cameras != nil {
		frame = b.cameras.take()
	}
	if why == safeTurn {
		b.safeOwed = max(b.safeOwed-1, 0)
	}
	b.unpublished = b.unpublished || (frame.Command != b.sent && b.cameras == nil)
	if b.controlReadAt != 0 && b.controlReadAt <= began && frame.Command != b.sent {
		b.latency.add(max(began, m.line.QuietAt()).Sub(b.controlReadAt) + m.WireTime(b.wire.RequestBytes()))
	}
	b.sent, b.polledAt, b.controlReadAt = frame.Command, began, 0
	m.frame = b.wire.AppendRequest(m.frame[:0], frame.Command)
	reply, err := m.line.Exchange(line.Request{Device: string(b.Name), Frame: m.frame, Reply: b.wire.FindReply,
		ReplyBytes: b.wire.ReplyBytes(), NotAfter: sooner(m.giveUpAt(b, began), m.probeEnd(b, why, began)), Urgent: why != pollTurn})
	switch {
	case err == nil && !reply.Doubtful:
		b.safeOwed = 0
		if b.misses > 0 {
			m.env.Problem(string(b.Name), nil)
		}
		b.takeReply(reply.Frame, reply.At)
		// One slow answer is forgotten in a few seconds.
		b.slowestReply = max(b.slowestReply-b.slowestReply/64, reply.At.Sub(began)-m.exchangeTime(b.wire))
	case err == nil:
	case errors.Is(err, line.ErrCut) && why == safeTurn:
	default:
		m.miss(b, began, err)
	}
	if err != nil {
		err = fmt.Errorf("%s did not acknowledge the command: %w", b.Name, err)
	}
	frame.request.Reply(err)
}

func (m *master) miss(b *block, began mono.Time, err error) {
	now := mono.Now()
	b.missed++
	if b.misses++; !b.online {
		// It was not answering anyway, so more tries would only hold the others up.
		if b.safeOwed = 0; b.cameras != nil {
			clear(b.cameras.stopsOwed[:])
		}
	}
	if errors.Is(err, line.ErrCut) {
		err = line.ErrSilent
	}
	if !errors.Is(err, line.ErrSilent) && !errors.Is(err, line.ErrGarbled) {
		return // the port is lost, and the line has said so
	}
	if b.misses > m.Retries || (b.online && now.Sub(b.readAt) > m.StaleAfter) {
		m.env.Problem(string(b.Name), fmt.Errorf("%s (%v): %w", b.Name, b.wire, err))
		if b.online {
			b.goOffline(now, "it stopped answering")
		} else if slices.ContainsFunc(m.blocks, func(b *block) bool { return b.online }) {
			m.nextProbe = now.Add(min(liveShare*now.Sub(began), longestRetryPause))
		}
	}
	m.probeEcho(b, now)
}

// probeEcho settles whether the adapter hears itself, when a reply that equals its
// request has left that open. It reads from address 0, which no block can have.
func (m *master) probeEcho(b *block, now mono.Time) {
	if m.line.EchoKnown() || now.Sub(m.echoProbedAt) < echoProbePause || slices.ContainsFunc(m.blocks, (*block).owesSafeFrame) {
		return
	}
	m.echoProbedAt = now
	nobody := avsuro.Block{Type: avsuro.Tilt, Dialect: m.Dialect()}
	_, _ = m.line.Exchange(line.Request{Device: string(b.Name), Frame: nobody.AppendRequest(nil, avsuro.Command{}),
		Reply: nobody.FindReply, NotAfter: m.giveUpAt(b, now), Urgent: true})
}

// shutDown makes the last frame to each block a safe one.
func (m *master) shutDown() {
	const reason = "the slavebus service stopped"
	m.followEmergencyStop()
	m.watchdog.update(mono.Now(), true)
	m.makeSafe(reason)
	for deadline := mono.Now().Add(shutdownPatience); mono.Now() < deadline && m.line.Counters().Open; {
		b, why, _ := m.next(mono.Now())
		if why != safeTurn {
			break
		}
		m.exchange(b, why)
	}
	for _, b := range m.blocks {
		b.goOffline(mono.Now(), reason)
	}
	m.publish()
}
