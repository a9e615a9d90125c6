package gyro

import (
	"iter"
	"time"
)

// A task is a procedure of several steps, such as setting a sensor up, written
// as straight code. It is a coroutine: it runs only inside poll, on behalf of
// the goroutine that owns the network, so it shares that state without locks.
type task struct {
	now   *time.Time
	next  func() (struct{}, bool)
	yield func(struct{}) bool

	until time.Time
	ready func() bool
	err   error // set by abort

	// deadline is the last moment for the task's first frame that changes
	// anything. It is zero once that frame is out, and for our own chores.
	deadline time.Time
	// expectsBoot keeps a restart of the sensor from aborting the task.
	expectsBoot bool
}

func newTask(now *time.Time, body func(*task)) *task {
	t := &task{now: now}
	// Every task is polled to its end, so the coroutine needs no stop.
	t.next, _ = iter.Pull(func(yield func(struct{}) bool) {
		t.yield = yield
		body(t)
	})
	return t
}

// poll lets the task go on if its wait is over, and reports whether it has ended.
func (t *task) poll() (ended bool) {
	if !t.due() {
		return false
	}
	_, alive := t.next()
	return !alive
}

func (t *task) due() bool {
	return t.err != nil || !t.now.Before(t.until) || t.ready != nil && t.ready()
}

// abort makes the task's present wait, and every later one, fail with err.
func (t *task) abort(err error) {
	if t != nil && t.err == nil {
		t.err = err
	}
}

// await pauses the task until ready holds, or for at most limit. Its only error is that of abort.
func (t *task) await(limit time.Duration, ready func() bool) error {
	t.until, t.ready = t.now.Add(limit), ready
	if !t.due() {
		t.yield(struct{}{})
	}
	return t.err
}

func (t *task) sleep(d time.Duration) error { return t.await(d, nil) }
