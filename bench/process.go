package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/mono"
)

const patience = 20 * time.Second

// scene is one measurement's folder and whatever it has started.
type scene struct {
	options
	dir      string
	cleanups []func()
}

func newScene(o options) *scene {
	dir, err := os.MkdirTemp("", "manifold-bench-")
	check(err)
	return &scene{options: o, dir: dir, cleanups: []func(){func() { _ = os.RemoveAll(dir) }}}
}

func (s *scene) onClose(cleanup func()) { s.cleanups = append(s.cleanups, cleanup) }

func (s *scene) close() {
	for i := len(s.cleanups) - 1; i >= 0; i-- {
		s.cleanups[i]()
	}
	s.cleanups = nil
}

// process is a child that ends with its scene, or with the bench however that dies.
type process struct{ *exec.Cmd }

func (s *scene) spawn(env []string, program string, args ...string) process {
	p := process{exec.Command(program, args...)}
	p.Dir, p.Env, p.SysProcAttr = s.dir, append(os.Environ(), env...), &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if s.verbose {
		p.Stderr = os.Stderr
	}
	check(p.Start())
	s.onClose(p.stop)
	return p
}

func (p process) stop() {
	if p.ProcessState == nil {
		_ = p.Process.Signal(syscall.SIGTERM)
		defer time.AfterFunc(patience, func() { _ = p.Process.Kill() }).Stop()
		_ = p.Wait()
	}
}

// busyNeighbours starts processes that only burn a core each.
func (s *scene) busyNeighbours(count int) {
	for range count {
		s.spawn(nil, "sh", "-c", "while :; do :; done")
	}
}

// cpuTime is what all its threads have used, to the nanosecond.
func (p process) cpuTime() time.Duration {
	const schedulerClock = 2 // as clock_getcpuclockid(3) makes it
	var used unix.Timespec
	check(unix.ClockGettime(int32(^p.Process.Pid<<3|schedulerClock), &used))
	return time.Duration(used.Nano())
}

// number reads a field of one of its files in /proc.
func (p process) number(file, field string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(procField(fmt.Sprintf("/proc/%d/%s", p.Process.Pid, file), field), " kB"), 64)
	if err != nil {
		check(fmt.Errorf("%v has ended; -v shows why", p.Args))
	}
	return value
}

func (p process) megabytes(field string) float64 { return p.number("status", field) * 1024 / 1e6 }

// usage is a process's share of one core over a stretch of time, and its memory at the end.
type usage struct{ cpuPercent, residentMB, anonymousMB float64 }

func (p process) usageWhile(work func()) usage {
	began, used := mono.Now(), p.cpuTime()
	work()
	return usage{100 * ratio(p.cpuTime()-used, mono.Since(began)), p.megabytes("VmRSS"), p.megabytes("RssAnon")}
}

func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}

// hostTicks counts the time of all cores, and the part of it that was not idle.
func hostTicks() (busy, all float64) {
	const idle, ioWait, counted = 3, 4, 8
	text, err := os.ReadFile("/proc/stat")
	check(err)
	for i, field := range strings.Fields(string(text))[1 : 1+counted] {
		ticks, _ := strconv.ParseFloat(field, 64)
		if all += ticks; i != idle && i != ioWait {
			busy += ticks
		}
	}
	return busy, all
}

func freeAddress() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// insist repeats a step until it works.
func insist(what string, step func() error) {
	for end := mono.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		if err := step(); err == nil {
			return
		} else if mono.Now() > end {
			check(fmt.Errorf("%s: %w", what, err))
		}
	}
}

func await(what string, done func() bool) {
	insist(what, func() error {
		if !done() {
			return os.ErrDeadlineExceeded
		}
		return nil
	})
}
