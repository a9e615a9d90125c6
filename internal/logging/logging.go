// Package logging makes a logger that never makes its caller wait.
package logging

import (
	"bytes"
	"io"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	queueLines    = 1024
	flushPatience = 300 * time.Millisecond
)

// New returns a logger that writes text or JSON lines to out from a goroutine of
// its own. Lines that out cannot keep up with are dropped and counted. stop
// gives the queue a moment to drain.
func New(out io.Writer, level slog.Level, asJSON bool) (log *slog.Logger, stop func()) {
	build := func(w io.Writer) *slog.Logger {
		options := &slog.HandlerOptions{Level: level}
		if asJSON {
			return slog.New(slog.NewJSONHandler(w, options))
		}
		return slog.New(slog.NewTextHandler(w, options))
	}
	q := &queue{lines: make(chan []byte, queueLines)}
	done := make(chan struct{})
	go func() {
		defer close(done)
		for line := range q.lines {
			if line == nil {
				return
			}
			_, _ = out.Write(line)
			if lost := q.lost.Swap(0); lost > 0 {
				build(out).Warn("the log's reader is too slow; lines were dropped", "lines", lost)
			}
		}
	}()
	return build(q), func() {
		patience := time.After(flushPatience)
		select {
		case q.lines <- nil:
		case <-patience:
			return
		}
		select {
		case <-done:
		case <-patience:
		}
	}
}

type queue struct {
	lines chan []byte
	lost  atomic.Uint64
}

func (q *queue) Write(line []byte) (int, error) {
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.lost.Add(1)
	}
	return len(line), nil
}
