//go:build outside

package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"manifold/internal/bus"
)

// program runs an outside program in dir, and returns its standard output.
func program(t testing.TB, dir string, command ...string) string {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	var complaints bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", command, err, out, &complaints)
	}
	return strings.TrimSpace(string(out))
}

func writeFile(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// stack is a folder from manifold init, as a compose project with an image of its own.
type stack struct {
	*gateway
	project, image string

	mu     sync.Mutex
	events []containerEvent
}

type containerEvent struct {
	at              time.Time
	service, action string
}

func newStack(t *testing.T, machineFile string) *stack {
	s := &stack{gateway: &gateway{t: t, dir: t.TempDir()}, project: "manifoldtest" + strings.ToLower(bus.NewID()[:8])}
	s.image, s.file = s.project+":test", filepath.Join(t.TempDir(), "machine.yaml")
	s.write(machineFile)
	s.must("init", s.dir)
	s.file = filepath.Join(s.dir, "config", "machine.yaml")
	env := filepath.Join(s.dir, ".env")
	writeFile(t, env, readFile(t, env)+fmt.Sprintf("COMPOSE_PROJECT_NAME=%s\nMANIFOLD_IMAGE=%s\nMANIFOLD_HEALTH_INTERVAL=2s\n", s.project, s.image))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.compose("logs", "--no-color", "--tail", "25"))
		}
		s.compose("down", "--timeout", "2")
		program(t, "", "docker", "image", "rm", s.image)
	})
	return s
}

func (s *stack) compose(args ...string) string {
	s.t.Helper()
	command := []string{"docker-compose"}
	if _, err := exec.LookPath(command[0]); err != nil {
		command = []string{"docker", "compose"}
	}
	// In a session of its own, compose does not share the test's favour.
	return program(s.t, s.dir, slices.Concat([]string{"setsid", "--wait"}, command, []string{"--profile", "demo"}, args)...)
}

// buildImage uses the Dockerfile, with the binary under test where make build would leave it.
func (s *stack) buildImage() {
	context := s.t.TempDir()
	program(s.t, "", "install", "-D", binary, filepath.Join(context, "bin", "manifold"))
	program(s.t, "", "docker", "build", "--force-rm", "-f", "../deploy/Dockerfile", "-t", s.image, context)
}

func (s *stack) loadImage() {
	program(s.t, "", "sh", "-c", `"$0" image --tag "$1" | docker load`, binary, s.image)
}

// up starts every container, waits until all are healthy, and returns their services.
func (s *stack) up() []string {
	s.t.Helper()
	services := strings.Fields(s.compose("config", "--services"))
	// Under the root cgroup, high CPU shares count against the test machine's other work too.
	override := "services:\n"
	for _, service := range services {
		override += fmt.Sprintf("  %s:\n    cgroup_parent: %s\n", service, s.rootCgroup())
		if service == "sim" {
			override += "    command: [sim, -c, config/sim.yaml]\n"
		}
	}
	writeFile(s.t, filepath.Join(s.dir, "compose.override.yaml"), override)
	s.favourSession()
	s.followEvents()
	began := time.Now()
	s.compose("up", "-d")
	for _, service := range services {
		s.awaitHealthy(service, began)
	}
	s.t.Logf("%d containers were healthy after %.0f s", len(services), time.Since(began).Seconds())
	return services
}

// favourSession keeps the containers' high CPU shares from starving the test's own
// devices and relay. Between sessions the kernel ignores a thread's nice value.
func (s *stack) favourSession() {
	const autogroup = "/proc/self/autogroup"
	if before, err := os.ReadFile(autogroup); err == nil && len(before) > 0 && os.WriteFile(autogroup, []byte("-15"), 0) == nil {
		words := strings.Fields(string(before))
		s.t.Cleanup(func() { _ = os.WriteFile(autogroup, []byte(words[len(words)-1]), 0) })
	}
}

var cgroupDriver = sync.OnceValues(exec.Command("docker", "info", "--format", "{{.CgroupDriver}}").Output)

func (*stack) rootCgroup() string {
	if driver, _ := cgroupDriver(); bytes.HasPrefix(driver, []byte("systemd")) {
		return `"-.slice"`
	}
	return "/"
}

func (s *stack) followEvents() {
	cmd := exec.CommandContext(s.t.Context(), "docker", "events", "--since", strconv.FormatInt(time.Now().Unix(), 10),
		"--filter", "label=com.docker.compose.project="+s.project, "--filter", "type=container",
		"--format", `{{.TimeNano}} {{index .Actor.Attributes "com.docker.compose.service"}} {{.Action}}`)
	out, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		s.t.Fatal("cannot run docker events", err)
	}
	go func() {
		for lines := bufio.NewScanner(out); lines.Scan(); {
			words := strings.SplitN(lines.Text(), " ", 3)
			if at, err := strconv.ParseInt(words[0], 10, 64); err == nil && !strings.HasPrefix(words[2], "exec") {
				s.mu.Lock()
				s.events = append(s.events, containerEvent{time.Unix(0, at), words[1], words[2]})
				s.mu.Unlock()
			}
		}
		_ = cmd.Wait()
	}()
}

func (s *stack) eventsSince(t time.Time) []containerEvent {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.events), func(e containerEvent) bool { return e.at.Before(t) })
}

// awaitHealthy returns when Docker found the container healthy.
func (s *stack) awaitHealthy(service string, since time.Time) time.Time {
	s.t.Helper()
	for deadline := time.Now().Add(4 * patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		for _, e := range s.eventsSince(since) {
			if e.service == service && e.action == "health_status: healthy" {
				return e.at
			}
		}
	}
	s.t.Fatalf("%s did not become healthy: %v\n%s", service, s.eventsSince(since),
		program(s.t, "", "docker", "inspect", "--format", "{{json .State}}", s.compose("ps", "-q", service)))
	return time.Time{}
}

// pids returns each container's process, as the host numbers it.
func (s *stack) pids() map[string]int {
	ids := strings.Fields(program(s.t, "", "docker", "ps", "-q", "--filter", "label=com.docker.compose.project="+s.project))
	format := `{{index .Config.Labels "com.docker.compose.service"}} {{.State.Pid}}`
	pids := map[string]int{}
	for line := range strings.Lines(program(s.t, "", append([]string{"docker", "inspect", "--format", format}, ids...)...)) {
		words := strings.Fields(line)
		pids[words[0]], _ = strconv.Atoi(words[1])
	}
	return pids
}

// valveTap stands on the wire between slavebus and the simulator, so it sees the outputs whichever container dies.
type valveTap struct {
	address string
	mu      sync.Mutex
	frames  []tappedFrame
}

type tappedFrame struct {
	at time.Time
	// first marks the first one after the port was opened.
	first, moving bool
}

func newValveTap(t *testing.T, simulator string) *valveTap {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	v := &valveTap{address: listener.Addr().String()}
	go func() {
		for {
			master, err := listener.Accept()
			if err != nil {
				return
			}
			go v.relay(master, simulator)
		}
	}()
	return v
}

func (v *valveTap) relay(master net.Conn, simulator string) {
	defer func() { _ = master.Close() }()
	blocks, err := net.Dial("tcp", simulator)
	if err != nil {
		return
	}
	defer func() { _ = blocks.Close() }()
	go func() { _, _ = io.Copy(master, blocks); _ = master.Close() }()
	// The request to 12PO number 1 with twelve analog outputs: type, layout, two bytes of switches, the duties, the CRC.
	const size = 18
	var pending []byte
	buf := make([]byte, 256)
	for first := true; ; {
		n, err := master.Read(buf)
		if err != nil {
			return
		}
		for pending = append(pending, buf[:n]...); len(pending) >= size; pending = pending[1:] {
			if pending[0] == 0x20 && pending[1] == 0xC1 && bytes.Equal(pending[:size], withCRC(pending[:size-2]...)) {
				v.mu.Lock()
				v.frames = append(v.frames, tappedFrame{time.Now(), first, slices.Max(pending[2:size-2]) > 0})
				v.mu.Unlock()
				first = false
			}
		}
		_, _ = blocks.Write(buf[:n])
	}
}

func (v *valveTap) since(t time.Time) []tappedFrame {
	v.mu.Lock()
	defer v.mu.Unlock()
	first, _ := slices.BinarySearchFunc(v.frames, t, func(f tappedFrame, t time.Time) int { return f.at.Compare(t) })
	return slices.Clone(v.frames[first:])
}
