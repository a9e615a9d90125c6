package main

import (
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/realtime"
)

const (
	baud = 115200
	gap  = 304 * time.Microsecond
	// Above any gateway's, since a real device never waits for the gateway's processor.
	devicePriority = 80
	// A sleep ends this early and spins on, which hides the kernel's time to wake a thread.
	spinMargin = 80 * time.Microsecond
)

func wireTime(bytes int) time.Duration { return time.Duration(bytes) * 10 * time.Second / baud }

// unprivileged is set once the bench has been refused real-time priority.
var unprivileged atomic.Bool

// device is the far end of a pty, played by a thread of its own.
type device struct {
	master, slave *os.File
	fd            int
	closing       atomic.Bool
	playing       sync.WaitGroup
}

func (d *device) open(play func()) {
	var err error
	d.master, d.slave, err = pty.Open()
	check(err)
	d.fd = int(d.master.Fd())
	check(line.MakeRaw(int(d.slave.Fd()), line.Endpoint{Baud: baud}))
	if schedule(unix.SCHED_RR, devicePriority) != nil {
		unprivileged.Store(true)
	}
	d.playing.Go(func() { runtime.LockOSThread(); play() })
}

func (d *device) path() string { return d.slave.Name() }

// close needs the gateway gone, since it is the pty's hang-up that ends a read.
func (d *device) close() {
	d.closing.Store(true)
	_ = d.slave.Close()
	d.playing.Wait()
	_ = d.master.Close()
}

// schedule sets every thread of the bench. Raising the devices' threads alone would let one spin, inside
// Go's runtime, on a lock that an ordinary thread holds. Children, which the main thread starts, inherit nothing.
func schedule(policy, priority uint32) error {
	return realtime.EachThread(func(id int) error {
		attr := unix.SchedAttr{Policy: policy, Priority: priority}
		if id == os.Getpid() {
			attr.Flags = unix.SCHED_FLAG_RESET_ON_FORK
		}
		return unix.SchedSetAttr(id, &attr, 0)
	})
}

func sleepUntil(t mono.Time, spin time.Duration) {
	for wake := t.Add(-spin); mono.Now() < wake; {
		left := unix.NsecToTimespec(int64(mono.Until(wake)))
		_ = unix.Nanosleep(&left, nil)
	}
	for mono.Now() < t { // the spin
	}
}

// diary collects what a device's thread sees.
type diary[T any] struct {
	mu      sync.Mutex
	entries []T
}

func (d *diary[T]) add(entry T) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.entries = append(d.entries, entry)
}

// take returns the entries since the last call.
func (d *diary[T]) take() []T {
	d.mu.Lock()
	defer d.mu.Unlock()
	entries := d.entries
	d.entries = nil
	return entries
}
