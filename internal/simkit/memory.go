package simkit

import (
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
)

// An adapter's buffer, in writes. Few, so that a stalled wire soon blocks its sender.
const memoryWrites = 8

// memoryEnd is a port that needs no kernel, and so works on a fake clock.
type memoryEnd struct {
	mu        sync.Mutex
	pluggedIn bool
	near      line.Port
	theirBaud int
}

func errNotThere(port string) error { return fmt.Errorf("%s is not there; plug the adapter in", port) }

func (e *memoryEnd) open(s line.Settings) (line.Port, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.pluggedIn {
		return nil, errNotThere(s.Port)
	}
	near, far := Pipe()
	e.near, e.theirBaud = near, s.Baud
	return far, nil
}

func (e *memoryEnd) port() line.Port {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.near
}

func (e *memoryEnd) baud() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.theirBaud
}

func (*memoryEnd) address() string { return "memory" }

func (e *memoryEnd) close() { _ = e.plug(false) }

func (e *memoryEnd) plug(in bool) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.pluggedIn = in; !in && e.near != nil {
		_ = e.near.Close()
		e.near = nil
	}
	return nil
}

// Pipe returns two joined ports in memory. Closing either drops what has not been read.
func Pipe() (line.Port, line.Port) {
	ab, ba := make(chan []byte, memoryWrites), make(chan []byte, memoryWrites)
	closed := make(chan struct{})
	closeOnce := sync.OnceFunc(func() { close(closed) })
	return &memoryPort{in: ba, out: ab, closed: closed, closeBoth: closeOnce},
		&memoryPort{in: ab, out: ba, closed: closed, closeBoth: closeOnce}
}

type memoryPort struct {
	in, out   chan []byte
	closed    chan struct{}
	closeBoth func()
	rest      []byte
}

func (p *memoryPort) Read(buf []byte, deadline mono.Time) (int, error) {
	select {
	case <-p.closed:
		return 0, io.EOF
	default:
	}
	if len(p.rest) == 0 && len(p.in) == 0 && deadline > mono.Now() {
		timer := time.NewTimer(mono.Until(deadline))
		defer timer.Stop()
		select {
		case p.rest = <-p.in:
		case <-p.closed:
			return 0, io.EOF
		case <-timer.C:
		}
	}
	for len(p.in) > 0 && len(p.rest) < len(buf) {
		p.rest = append(p.rest, <-p.in...)
	}
	n := copy(buf, p.rest)
	p.rest = p.rest[n:]
	return n, nil
}

func (p *memoryPort) Write(data []byte, deadline mono.Time) error {
	timer := time.NewTimer(mono.Until(deadline))
	defer timer.Stop()
	select {
	case <-p.closed:
		return io.ErrClosedPipe
	default:
	}
	select {
	case p.out <- slices.Clone(data):
		return nil
	case <-p.closed:
		return io.ErrClosedPipe
	case <-timer.C:
		return os.ErrDeadlineExceeded
	}
}

func (p *memoryPort) Close() error {
	p.closeBoth()
	return nil
}
