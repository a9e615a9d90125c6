// Package recorder is the black box. One goroutine listens to the bus and never
// touches the disk; another writes, and may be stuck for as long as the disk is.
package recorder

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
	"manifold/services/recorder/internal/store"
)

const (
	// Half of the second that a power cut may cost is spent gathering, and half is left for the write.
	flushPeriod = 500 * time.Millisecond
	// Services that end with the recorder send their last safe states in this time.
	lastWords = 150 * time.Millisecond
	// A stuck disk delays the end of the process by no more than this.
	lastWrite        = 2 * time.Second
	maxKnownSubjects = 4096
)

// Service is the recorder's entry in the service list.
var Service = serviceOn(host{disk: store.RealDisk{}, wall: time.Now, boot: bootID})

// host is what tests replace.
type host struct {
	disk store.Disk
	wall func() time.Time
	boot func() string
}

func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

func serviceOn(h host) actor.Service {
	return actor.Service{Name: "recorder", Run: func(ctx context.Context, env *actor.Env) error {
		return newRecorder(env, h).run(ctx)
	}}
}

type recorder struct {
	env    *actor.Env
	config *Config
	host   host

	subjects map[string]*subject
	batch    recording.Batch
	watch    watch
	backlog  backlog
	gauge    gauge
	writer   *writer
	ending   bool
}

// subject is what is known of one subject.
type subject struct {
	row      *bus.Row
	recorded bool
	// session is kept only where a new one tells that a service has started again.
	tellsRestart bool
	session      string
}

func newRecorder(env *actor.Env, h host) *recorder {
	c := Section.Of(env.Machine)
	return &recorder{env: env, config: c, host: h, subjects: map[string]*subject{},
		backlog: backlog{before: c.Before, after: c.After},
		writer: newWriter(env.Machine, store.Options{
			Folder: recording.FolderOf(env.Machine.Frame), Machine: string(env.Machine.Name), MachineFile: config.Redact(env.Machine.Text),
			RingBytes: c.RingMB * megabyte, IncidentBytes: c.IncidentsMB * megabyte, KeepFreeBytes: c.KeepFreeMB * megabyte,
			Before: c.Before, After: c.After, Boot: h.boot(), Started: mono.Now(), Disk: h.disk,
		})}
}

func (r *recorder) run(ctx context.Context) error {
	listening, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	panics := make(chan error, 2)
	detach(panics, func() { r.writer.run(listening) })
	queries := newQueries(r.writer.options.Folder)
	detach(panics, func() { queries.run(ctx) })

	in := r.env.Bus.Inbox(listening)
	for _, kind := range recordedKinds {
		in.Tap(r.env.Bus.Machine()+"."+string(kind)+".>", r.hear)
	}
	bus.Subscribe(in, bus.RecorderMark, "", r.mark)
	queries.subscribe(in)

	flush := time.NewTicker(flushPeriod)
	defer flush.Stop()
	r.publish()
	var end <-chan time.Time
	for done := ctx.Done(); ; {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-flush.C:
			r.publish()
			r.seal()
			r.dispatch()
		case outcome := <-r.writer.outcomes:
			if r.settle(outcome); outcome.err == nil && len(r.backlog.blocks) > 0 {
				r.dispatch()
			}
		case err := <-panics:
			return err
		case <-done:
			done, end, r.ending = nil, time.After(lastWords), true
		case <-end:
			in.Drain()
			r.finish()
			return nil
		}
	}
}

// detach runs work that may hang on the disk. Env.Go would make the process wait for it at the end.
func detach(panics chan<- error, work func()) {
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				panics <- fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		work()
	}()
}

func (r *recorder) subjectOf(name string) *subject {
	s := r.subjects[name]
	if s == nil {
		row, _, known := bus.Lookup(name)
		s = &subject{row: row, recorded: known && row.Recorded && !r.config.excludes(name),
			tellsRestart: row == bus.Health.Row || recording.IsJournal(name)}
		if len(r.subjects) < maxKnownSubjects {
			r.subjects[name] = s
		}
	}
	return s
}

func (r *recorder) hear(e bus.Envelope) {
	s, now, wall := r.subjectOf(e.Subject), mono.Now(), r.host.wall()
	if s.tellsRestart && e.Session != s.session {
		// A service reads the machine file when it starts, and may have found another.
		if s.session != "" {
			r.seal()
			r.backlog.reread = true
		}
		s.session = e.Session
	}
	if s.recorded {
		if e.Type == "" {
			e.Type = string(s.row.Type.Descriptor().FullName())
		}
		if !r.batch.Fits(now, wall) {
			r.seal()
		}
		r.batch.Add(e, now, wall)
	}
	// The stops of a gateway that is shutting down are no incident.
	if !r.ending {
		for _, cause := range r.watch.causes(s.row, e) {
			cause.At, cause.Wall = now, wall
			r.backlog.addCause(waitingCause{Cause: cause})
		}
	}
}

func (r *recorder) mark(m bus.Msg[*pb.RecorderMark]) {
	cause := store.Cause{Kind: "mark", Text: causeText(m.Data.Note, m.Sender()), At: mono.Now(), Wall: r.host.wall(), ByHand: true}
	if !r.backlog.addCause(waitingCause{cause, &m.Envelope}) {
		m.Reply(errors.New("too many incidents are waiting for the disk; see `manifold status`"))
	}
}

func (r *recorder) seal() {
	if r.batch.Len() > 0 {
		r.backlog.addBlock(r.batch.Seal())
	}
}

// dispatch gives the writer its next job, if it is free.
func (r *recorder) dispatch() {
	if !r.gauge.writing() {
		r.seal()
		r.gauge.began = mono.Now()
		r.writer.jobs <- r.backlog.take(r.gauge.began, r.ending)
	}
}

func (r *recorder) settle(o outcome) {
	r.gauge.finished(o, mono.Now())
	r.backlog.putBack(o.undone)
	for _, incident := range o.ended {
		r.env.Log.Info("incident kept", "id", incident.Id, "cause", incident.Causes[0].Text)
		bus.Publish(r.env.Bus, bus.RecorderIncident, "", incident)
	}
}

// finish writes what is left, unless the disk fails or takes too long.
func (r *recorder) finish() {
	defer func() {
		state := r.state()
		state.Online, state.Problem = false, "the recorder has stopped"
		bus.Publish(r.env.Bus, bus.RecorderState, "", state)
	}()
	patience := time.NewTimer(lastWrite)
	defer patience.Stop()
	for r.seal(); ; {
		r.dispatch()
		select {
		case o := <-r.writer.outcomes:
			if r.settle(o); o.err != nil || (o.closed && r.backlog.empty()) {
				return
			}
		case <-patience.C:
			r.env.Log.Warn("the disk did not take the last records in time")
			return
		}
	}
}

func (r *recorder) state() *pb.RecorderState {
	folder := string(r.writer.options.Folder)
	state := r.gauge.state(mono.Now(), folder)
	state.LostRecords, state.RingLimitBytes = r.backlog.lostRecords, uint64(r.writer.options.RingBytes)
	state.Folder = strings.ToValidUTF8(folder, "?")
	return state
}

func (r *recorder) publish() {
	state := r.state()
	var problem error
	if !state.Online {
		problem = errors.New(state.Problem)
	}
	r.env.Problem("disk", problem)
	bus.Publish(r.env.Bus, bus.RecorderState, "", state)
}
