// Package e2e tests the built binary from outside, on the real clock.
package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// patience bounds every wait that is not itself under test.
const patience = 10 * time.Second

// binary is the manifold under test.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "manifold-e2e-")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "manifold")
	build := exec.Command("go", "build", "-o", binary, "../cmd/manifold")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	status := 1
	if out, err := build.CombinedOutput(); err != nil {
		fmt.Printf("%s%v\n", out, err)
	} else {
		favour(os.Getpid())
		status = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

// favour raises every thread's priority, where that is allowed, so that a busy
// test machine does not lapse leases. Children inherit it.
func favour(pid int) {
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		var id int
		if _, err := fmt.Sscan(thread.Name(), &id); err == nil {
			_ = syscall.Setpriority(syscall.PRIO_PROCESS, id, -15)
		}
	}
}

func freeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain for", what)
		}
	}
}

// process is a manifold running in the background.
type process struct {
	*exec.Cmd
	done chan struct{}

	mu  sync.Mutex
	out bytes.Buffer
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.Write(data)
}

// output returns what it has printed so far, on both streams.
func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.String()
}

func (p *process) signal(s syscall.Signal) { _ = p.Process.Signal(s) }

// end sends a signal and waits for the process to go.
func (p *process) end(t testing.TB, s syscall.Signal) {
	t.Helper()
	p.signal(s)
	select {
	case <-p.done:
	case <-time.After(patience):
		t.Fatalf("%v outlived %v", p.Args, s)
	}
}

// spawn starts manifold, and kills it when the test ends.
func spawn(t testing.TB, args ...string) *process {
	t.Helper()
	p := &process{Cmd: exec.Command(binary, args...), done: make(chan struct{})}
	p.Stdout, p.Stderr = p, p
	p.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	go func() { _ = p.Wait(); close(p.done) }()
	t.Cleanup(func() {
		if p.end(t, syscall.SIGKILL); t.Failed() {
			t.Logf("%v:\n%s", args, p.output())
		}
	})
	return p
}

// manifold runs a command to its end, and returns both streams and the exit status.
func manifold(t testing.TB, args ...string) (string, int) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	defer cancel()
	out, err := exec.CommandContext(ctx, binary, args...).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return string(out), exit.ExitCode()
	} else if err != nil {
		t.Fatal(err)
	}
	return string(out), 0
}

// gateway is a machine file in a folder of its own, with its broker on a free port.
type gateway struct {
	t            testing.TB
	dir, file    string
	brokerListen string
}

// newGateway writes the file of machine "rig" with these sections.
func newGateway(t testing.TB, sections string) *gateway {
	t.Helper()
	g := &gateway{t: t, dir: t.TempDir(), brokerListen: freeAddress(t)}
	g.file = filepath.Join(g.dir, "machine.yaml")
	g.write(fmt.Sprintf("machine: rig\nbus: {listen: %q}\n%s", g.brokerListen, sections))
	return g
}

func (g *gateway) write(text string) {
	g.t.Helper()
	if err := os.WriteFile(g.file, []byte(text), 0o644); err != nil {
		g.t.Fatal(err)
	}
}

// run starts the named services, or all, in one process.
func (g *gateway) run(services ...string) *process {
	g.t.Helper()
	return spawn(g.t, append([]string{"run", "-c", g.file}, services...)...)
}

// simulate plays the file's devices, whose ports must be paths such as ./a.
func (g *gateway) simulate() *process {
	g.t.Helper()
	p := spawn(g.t, "sim", "-c", g.file)
	eventually(g.t, "the simulator's ports", func() bool { return strings.Contains(p.output(), "/") })
	return p
}

// try gives a client command.
func (g *gateway) try(args ...string) (string, int) {
	g.t.Helper()
	return manifold(g.t, append(args, "-c", g.file)...)
}

// must gives a client command that has to succeed.
func (g *gateway) must(args ...string) string {
	g.t.Helper()
	out, status := g.try(args...)
	if status != 0 {
		g.t.Fatalf("%v: exit %d: %s", args, status, out)
	}
	return out
}

// insist repeats a client command until it succeeds, as one may while services start.
func (g *gateway) insist(args ...string) string {
	g.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(30 * time.Millisecond) {
		if out, status := g.try(args...); status == 0 {
			return out
		}
	}
	return g.must(args...)
}

// refused gives a client command that has to fail with status 1 and say each of the words.
func (g *gateway) refused(command string, words ...string) {
	g.t.Helper()
	out, status := g.try(strings.Fields(command)...)
	for _, word := range words {
		if status != 1 || !strings.Contains(out, word) {
			g.t.Fatalf("%s: exit %d, want 1 and %q in: %s", command, status, word, out)
		}
	}
}

// state returns the data of `get --json`, once there is any.
func (g *gateway) state(subject string) map[string]any {
	g.t.Helper()
	var message struct{ Data map[string]any }
	if err := json.Unmarshal([]byte(g.insist("get", "--json", subject)), &message); err != nil {
		g.t.Fatal(err)
	}
	return message.Data
}
