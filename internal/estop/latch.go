// Package estop is the emergency-stop latch. Each service that moves something
// holds a copy, hears the stop straight from the bus, keeps it on the disk and
// compares it with the other copies, so no single service's death can lose it.
package estop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	maxReasonBytes = 200
	maxIDBytes     = 64
	maxUnanswered  = 64
)

// ErrEngaged is the refusal that a command gets while the latch is engaged.
var ErrEngaged = errors.New("the emergency stop is engaged; when it is safe, run `manifold reset`")

// Latch is one service's copy.
type Latch struct {
	store store

	mu       sync.Mutex
	ledger   ledger
	watchers map[*Watcher]bool
}

// Load reads the latch that the machine's services left in the data folder.
func Load(dataDir, machine, service string) *Latch {
	s := store{filepath.Join(dataDir, "estop"), machine, service}
	return &Latch{store: s, ledger: s.load(), watchers: map[*Watcher]bool{}}
}

// Engaged reports whether the stop holds now.
func (l *Latch) Engaged() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ledger.engaged()
}

// StopIDs identifies the stops that hold now, so that a service that acts once
// on each stop can tell, after a restart, which it has acted on.
func (l *Latch) StopIDs() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var ids []string
	for _, stop := range l.ledger.stops {
		ids = append(ids, stop.Id)
	}
	return ids
}

// Watcher tells one goroutine of the latch's changes.
type Watcher struct {
	// C is ready after each change.
	C <-chan struct{}

	latch   *Latch
	changed chan struct{}
	tripped bool
}

// Watch returns a watcher that lasts as long as ctx. If the latch is engaged
// already, the watcher starts ready and tripped.
func (l *Latch) Watch(ctx context.Context) *Watcher {
	changed := make(chan struct{}, 1)
	w := &Watcher{C: changed, latch: l, changed: changed}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchers[w] = true; l.ledger.engaged() {
		w.notify(true)
	}
	context.AfterFunc(ctx, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.watchers, w)
	})
	return w
}

// Poll reports whether a stop has come since the last call, even if a reset has
// already followed it, and whether the latch is engaged now.
func (w *Watcher) Poll() (tripped, engaged bool) {
	w.latch.mu.Lock()
	defer w.latch.mu.Unlock()
	tripped, w.tripped = w.tripped, false
	return tripped, w.latch.ledger.engaged()
}

func (w *Watcher) notify(tripped bool) {
	w.tripped = w.tripped || tripped
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// apply changes the ledger and wakes the watchers.
func (l *Latch) apply(change func(*ledger) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := ledger{stops: append([]heldStop(nil), l.ledger.stops...)}
	if !change(&l.ledger) {
		return false
	}
	tripped := l.ledger.engaged() && !before.holds(l.ledger.stops[len(l.ledger.stops)-1].Id)
	for w := range l.watchers {
		w.notify(tripped)
	}
	return true
}

func (l *Latch) message() *pb.StopLatch {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ledger.message()
}

// keeper is the state of the goroutine that serves a latch.
type keeper struct {
	*Latch
	conn    *bus.Conn
	problem func(error)
	// The latch acts at once; the disk follows in a goroutine, and replies wait for it.
	unsaved, saving bool
	saved           chan error
	unanswered      []bus.Envelope
}

// Serve keeps the latch in step with the bus and the disk until ctx ends.
// problem hears whether the last write failed.
func (l *Latch) Serve(ctx context.Context, conn *bus.Conn, problem func(error)) {
	k := &keeper{Latch: l, conn: conn, problem: problem, saved: make(chan error, 1), unsaved: l.Engaged()}
	in := conn.Inbox(ctx)
	bus.Subscribe(in, bus.EmergencyStop, "", k.onStop)
	bus.Subscribe(in, bus.Reset, "", func(m bus.Msg[*pb.Empty]) {
		k.update(m.Envelope, func(l *ledger) bool { return l.reset(cmp.Or(m.Stamp, mono.Now())) })
	})
	bus.Subscribe(in, bus.StopLatch, bus.Any, func(m bus.Msg[*pb.StopLatch]) {
		k.update(bus.Envelope{}, func(l *ledger) bool { return l.merge(m.Data, mono.Now()) })
	})
	beat := time.NewTicker(bus.StopLatch.Period)
	defer beat.Stop()
	k.saveAndPublish()
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case err := <-k.saved:
			k.onSaved(err)
		case <-beat.C:
			k.saveAndPublish()
		case <-ctx.Done():
			for k.saving {
				k.onSaved(<-k.saved)
			}
			return
		}
	}
}

func (k *keeper) onStop(m bus.Msg[*pb.EmergencyStop]) {
	stop := &pb.Stop{Id: clean(m.ID, maxIDBytes), Reason: clean(m.Data.Reason, maxReasonBytes),
		Sender: clean(m.Sender(), maxIDBytes), TimeUnixMs: m.Wall.UnixMilli()}
	k.update(m.Envelope, func(l *ledger) bool {
		if stop.Id != "" && (l.engage(stop, mono.Now()) || l.holds(stop.Id)) {
			return true
		}
		// A stop with no identity, or one that was reset before, still stops.
		stop.Id = bus.NewID()
		return l.engage(stop, mono.Now())
	})
}

func (k *keeper) update(command bus.Envelope, change func(*ledger) bool) {
	if k.apply(change) {
		k.unsaved = true
		k.saveAndPublish()
	}
	switch {
	case !command.WantsReply():
	case !k.unsaved && !k.saving:
		command.Reply(nil)
	case len(k.unanswered) < maxUnanswered:
		k.unanswered = append(k.unanswered, command)
	}
}

func (k *keeper) saveAndPublish() {
	if k.unsaved && !k.saving {
		k.unsaved, k.saving = false, true
		latch := k.message()
		go func() { k.saved <- k.store.save(latch) }()
	}
	k.publish()
}

func (k *keeper) publish() {
	latch := k.message()
	latch.Stored = !k.unsaved && !k.saving
	bus.Publish(k.conn, bus.StopLatch, k.store.service, latch)
}

func (k *keeper) onSaved(err error) {
	k.saving = false
	if err == nil && k.unsaved {
		k.saveAndPublish()
		return
	}
	if err != nil {
		k.unsaved = true // the next beat tries again
		err = fmt.Errorf("the emergency stop's latch works but could not be stored, so a power cut would lose it; make %s writable (%w)",
			k.store.dir, cmp.Or(errors.Unwrap(err), err))
	}
	k.problem(err)
	k.publish()
	for _, command := range k.unanswered {
		command.Reply(err)
	}
	k.unanswered = nil
}

func clean(text string, limitBytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), limitBytes)], "")
}
