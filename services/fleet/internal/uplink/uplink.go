// Package uplink carries a machine's waiting events and its newest report to the
// hub, as a NATS leaf node. It knows nothing of the machine's bus.
package uplink

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet/hub"
	"manifold/services/fleet/internal/spool"
)

const (
	// A reply that does not come in time is waited for twice as long next time.
	firstPatience = 2 * time.Second
	lastPatience  = 32 * time.Second
	// A start or a change of node is not worth a problem.
	graceRetries = 3
)

// Options say where the hub is and how to get in.
type Options struct {
	Machine         string
	Hub             []string
	KeyFile, CAFile string
	// Retry is the pause after a failure.
	Retry   time.Duration
	Problem func(thing string, err error)
}

// Uplink sends what a spool holds. Its methods but Run never block.
type Uplink struct {
	options Options
	events  *spool.Spool
	report  atomic.Pointer[pb.FleetReport]
	urgent  atomic.Bool
	online  atomic.Bool
	offered chan struct{}

	reportDue mono.Time
	patience  time.Duration
	// batch is being sent, and unsent is what the hub has not confirmed of it.
	batch  *spool.Batch
	unsent []*pb.FleetRecord
}

// New returns an uplink that does nothing until Run.
func New(options Options, events *spool.Spool) *Uplink {
	return &Uplink{options: options, events: events, offered: make(chan struct{}, 1), patience: firstPatience}
}

// Offer replaces the report. It goes up if it is urgent, or its period has passed since the last did.
func (u *Uplink) Offer(report *pb.FleetReport, urgent bool) {
	if u.report.Store(report); urgent {
		u.urgent.Store(true)
	}
	select {
	case u.offered <- struct{}{}:
	default:
	}
}

// Online reports whether the hub took the last thing that it was sent.
func (u *Uplink) Online() bool { return u.online.Load() }

// Run dials and sends until ctx ends. A key file that is missing or wrong is read again until it serves.
func (u *Uplink) Run(ctx context.Context) {
	defer u.online.Store(false)
	for {
		if l, err := startLeaf(u.options); err != nil {
			u.options.Problem("hub", err)
		} else {
			u.serve(ctx, l)
			l.close()
		}
		if !mono.Wait(ctx, u.options.Retry) {
			return
		}
	}
}

// serve returns when ctx ends or the credentials are worth reading again.
func (u *Uplink) serve(ctx context.Context, l *leaf) {
	for lastWell := mono.Now(); !l.conn.IsClosed(); {
		sent, err := u.step(ctx, l)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			u.online.Store(false)
			u.reportDue = 0
			locked := errors.Is(err, errRefused) || errors.Is(err, errUntrusted)
			lasting := mono.Since(lastWell) > graceRetries*u.options.Retry
			if locked || lasting {
				u.options.Problem("hub", err)
			}
			if !mono.Wait(ctx, u.options.Retry) || (locked && lasting) {
				return
			}
		case sent:
			lastWell = mono.Now()
			l.log.why.Store(nil)
			u.online.Store(true)
			u.options.Problem("hub", nil)
		default:
			select {
			case <-u.events.Added:
			case <-u.offered:
			case <-ctx.Done():
			}
			lastWell = mono.Now()
		}
	}
}

// step sends one message, if one is due. Events go one at a time, which keeps their order.
func (u *Uplink) step(ctx context.Context, l *leaf) (sent bool, err error) {
	if l.server.NumLeafNodes() == 0 {
		return false, l.log.cause()
	}
	if report := u.report.Load(); report != nil && (u.urgent.Swap(false) || mono.Now() >= u.reportDue) {
		data, err := proto.Marshal(u.report.Load())
		if err != nil {
			return false, err
		}
		u.reportDue = mono.Now().Add(time.Duration(report.PeriodMs) * time.Millisecond)
		return true, u.publish(ctx, l, hub.ReportMessage(data))
	}
	if u.batch == nil {
		if u.batch, u.unsent = u.events.Oldest(); u.batch == nil {
			return false, nil
		}
	}
	if len(u.unsent) > 0 {
		if err := u.publish(ctx, l, hub.EventMessage(u.unsent[0])); err != nil {
			return false, err
		}
		u.unsent = u.unsent[1:]
	}
	if len(u.unsent) == 0 {
		u.events.Done(u.batch)
		u.batch = nil
	}
	return true, nil
}

// publish returns nil once the hub has the message on its disks, from this try or an earlier one.
func (u *Uplink) publish(ctx context.Context, l *leaf, m *nats.Msg) error {
	ctx, cancel := context.WithTimeout(ctx, u.patience)
	defer cancel()
	l.log.stopWaiting.Store(&cancel)
	began := mono.Now()
	_, err := l.js.PublishMsg(ctx, m, jetstream.WithRetryAttempts(0))
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	switch {
	case err == nil, refused && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence:
		if mono.Since(began) < firstPatience/2 {
			u.patience = firstPatience
		}
		return nil
	case refused:
		return fmt.Errorf("the hub stores no events (%s), so they wait; check its nodes, and its limit with `manifold fleet setup`", refusal.Description)
	case errors.Is(err, context.DeadlineExceeded):
		u.patience = min(2*u.patience, lastPatience)
	}
	if l.server.NumLeafNodes() == 0 || l.log.why.Load() != nil {
		return l.log.cause()
	}
	return errors.New("the hub confirms nothing, so events wait; check that most of its nodes run, that it has this machine and was reloaded twice since, and that `manifold fleet setup` was run")
}
