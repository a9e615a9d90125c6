//go:build outside

package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	recoveryLimit   = 5 * time.Second
	runningRPM      = 600
	consolePassword = "a long enough password"
)

// stopsWithin says how long the valves may stay open after each container's death. Any other must not disturb them.
var stopsWithin = map[string]time.Duration{
	"broker": 100 * time.Millisecond, "controller": 100 * time.Millisecond, "slavebus": 100 * time.Millisecond,
	"throttle": 200 * time.Millisecond, "sim": 200 * time.Millisecond, "faults": 400 * time.Millisecond,
}

// composedMachine is the full machine under compose's demo profile.
type composedMachine struct {
	*stack
	services []string
	valves   *valveTap
	client   *client.Client
	metrics  string
	console  string
}

func newComposedMachine(t *testing.T) *composedMachine {
	simulator, metrics, console := freeAddress(t), freeAddress(t), freeAddress(t)
	valves := newValveTap(t, simulator)
	text := strings.Replace(readFile(t, "../machines/roin-200.yaml"), "./ports/outputs", "tcp://"+valves.address, 1)
	text = regexp.MustCompile(`\./ports/\w+`).ReplaceAllStringFunc(text, func(string) string { return "tcp://" + freeAddress(t) })
	// The simulator answers through a relay, on a busy machine.
	text = strings.ReplaceAll(text, "    poll_every:", "    timeout: 80ms\n    poll_every:")
	hash := program(t, "", "sh", "-c", `echo "$1" | "$0" password`, binary, consolePassword)
	text = strings.Replace(text, "\nconsole:\n",
		fmt.Sprintf("\nconsole:\n  listen: %q\n  users: [{name: ann, role: configure, password_hash: %q}]\n", console, hash), 1)
	text = regexp.MustCompile(`(?m)^(metrics|link):.*\n( .*\n)*`).ReplaceAllString(text, "")
	text += fmt.Sprintf("\nbus: {listen: %q}\nmetrics: {listen: %q}\nlink: {machine: {stations: [cab]}, channels: [{name: wire, tcp: %q}]}\n",
		freeAddress(t), metrics, freeAddress(t))

	m := &composedMachine{stack: newStack(t, text), valves: valves, metrics: "http://" + metrics, console: "http://" + console + "/api/v1/"}
	m.must("link", "pair")
	m.must("init", m.dir)
	writeFile(t, filepath.Join(m.dir, "config", "sim.yaml"), strings.Replace(readFile(t, m.file), valves.address, simulator, 1))
	m.buildImage()
	m.services = m.up()
	options, err := client.FromFile(m.file)
	if err != nil {
		t.Fatal(err)
	}
	m.client = client.Start(options)
	t.Cleanup(m.client.Close)
	return m
}

func (m *composedMachine) insistOn(do func() error) {
	m.t.Helper()
	deadline := time.Now().Add(patience)
	for err := do(); err != nil; err = do() {
		if time.Sleep(30 * time.Millisecond); time.Now().After(deadline) {
			m.t.Fatal(err)
		}
	}
}

func (m *composedMachine) set(device, knob, value string) {
	m.t.Helper()
	m.insistOn(func() error { return m.client.Simulate(m.t.Context(), device, knob, value) })
}

func (m *composedMachine) controller() (state *pb.ControllerState) {
	m.t.Helper()
	m.insistOn(func() (err error) { state, err = m.client.Controller(m.t.Context()); return err })
	return state
}

func (m *composedMachine) get(path string) (string, int) {
	response, err := http.Get(m.metrics + path)
	if err != nil {
		return err.Error(), 0
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body), response.StatusCode
}

func moving(f tappedFrame) bool { return f.moving }

func (m *composedMachine) drive() {
	m.t.Helper()
	if !m.controller().Armed {
		m.set("levers", "left", "0")
		m.insistOn(func() error {
			if block, err := m.client.Block(m.t.Context(), "engine"); block.GetEngine().GetSpeedRpm() < runningRPM {
				return errors.Join(errors.New("the engine does not run"), err, m.client.StartEngine(m.t.Context()))
			}
			return m.client.Arm(m.t.Context())
		})
	}
	m.set("levers", "left", "50")
	began := time.Now()
	m.insistOn(func() error {
		if frames := m.valves.since(began); !slices.ContainsFunc(frames, moving) {
			return fmt.Errorf("none of %d frames opens a valve: %v", len(frames), m.controller().Reasons)
		}
		return nil
	})
}

// upset does something to one container of the moving machine, and checks the valves, the others and the recovery.
func (m *composedMachine) upset(service string, do func()) {
	m.t.Helper()
	// A host that stalls for 55 ms stops the machine too, but a hidden dependency would stop it each time.
	if why := m.upsetOnce(service, do); why != "" {
		m.t.Logf("%-10s the machine stopped (%s); trying once more", service, why)
		if why = m.upsetOnce(service, do); why != "" {
			m.t.Errorf("%s: the machine stopped twice: %s", service, why)
		}
	}
}

// upsetOnce returns why the machine stopped, if it should have driven on.
func (m *composedMachine) upsetOnce(service string, do func()) (needlessStop string) {
	t := m.t
	t.Helper()
	m.drive()
	driving, drivingNs := time.Now(), int64(mono.Now())
	do()
	// Docker looks only once an interval, so the limit is held against the services' own word.
	died := driving
	m.insistOn(func() error {
		if service == "sim" {
			if !slices.ContainsFunc(m.eventsSince(driving), func(e containerEvent) bool { return e.action == "start" }) {
				return errors.New("sim has not started again")
			}
			return nil
		}
		state, err := m.client.Get(t.Context(), bus.Health.Subject(m.client.Machine(), service))
		if err == nil && state.Data.(*pb.Health).StartedNs < drivingNs {
			err = errors.New(service + " has not started again")
		}
		return err
	})
	recovered := time.Now()
	for _, e := range m.eventsSince(driving) {
		if e.action == "kill" && died.Equal(driving) {
			died = e.at // compose takes a while to get round to it
		}
	}
	m.insistOn(func() error {
		// No station calls the link here, and that is to be the only problem.
		body, status := m.get("/healthz")
		if status != http.StatusOK || strings.Count(body, `"problems":["`) > strings.Count(body, `"problems":["no station`) {
			recovered = time.Now()
			return fmt.Errorf("after %s: %s", service, body)
		}
		return nil
	})
	t.Logf("%-10s healthy to Docker after %.1f s", service, m.awaitHealthy(service, driving).Sub(died).Seconds())
	limit, stops := stopsWithin[service]
	if stops { // a new simulator has let go of the lever
		m.set("levers", "left", "50")
		time.Sleep(200 * time.Millisecond)
	}

	frames, lastMotion := m.valves.since(driving), died
	for _, f := range frames {
		if f.moving && f.at.After(died) {
			lastMotion = f.at
		}
		if f.moving && f.first {
			t.Errorf("%s: the first frame on a new connection moved something", service)
		}
	}
	if len(frames) == 0 || time.Since(frames[len(frames)-1].at) > time.Second {
		t.Fatalf("%s: the valves hear nothing", service)
	}
	switch state := m.controller(); {
	case stops && (state.Armed || lastMotion.Sub(died) > limit+schedulingSlack):
		t.Errorf("%s: armed is %v, and the valves were open %v after its end", service, state.Armed, lastMotion.Sub(died))
	case stops:
		t.Logf("%-10s healthy after %.1f s; last open frame after %d ms", service, recovered.Sub(died).Seconds(), lastMotion.Sub(died).Milliseconds())
	case !state.Armed || slices.ContainsFunc(frames, func(f tappedFrame) bool { return !f.moving }):
		needlessStop = cmp.Or(state.DisarmReason, "a frame closed the valves")
	default:
		t.Logf("%-10s healthy after %.1f s; the machine drove on", service, recovered.Sub(died).Seconds())
	}
	if recovered.Sub(died) > recoveryLimit {
		t.Errorf("%s: all was healthy only after %v", service, recovered.Sub(died))
	}
	for _, e := range m.eventsSince(driving) {
		if e.service != service {
			t.Errorf("%s: it disturbed %s: %s", service, e.service, e.action)
		}
	}
	return needlessStop
}

// Fourteen containers and their health checks can saturate two cores and lapse leases, so this runs with the soaks.
func TestSoakComposeSurvivesTheDeathOfEachContainer(t *testing.T) {
	m := newComposedMachine(t)
	pids := m.pids()
	for _, service := range m.services {
		checkConfinement(t, service, pids[service])
	}
	m.useEveryRight()
	m.useTheConsole()

	for _, service := range m.services {
		// docker kill would count as a stop that somebody asked for, and leave the restart policy untested.
		m.upset(service, func() {
			if pids[service] == 0 {
				pids[service] = m.pids()[service]
			}
			if pids[service] <= 1 || syscall.Kill(pids[service], syscall.SIGKILL) != nil {
				t.Fatal("cannot kill", service)
			}
			delete(pids, service)
		})
	}
	for _, service := range []string{"gate", "slavebus"} {
		m.upset(service, func() { m.compose("restart", service) })
	}

	if log := m.compose("logs", "--no-color", "broker"); strings.Contains(log, "Violation") {
		t.Error("a service lacks a right:\n", log)
	}
	if body, _ := m.get("/metrics"); !strings.Contains(body, "manifold_line_load_percent{") {
		t.Error(body)
	}
}

// checkConfinement looks at a container's process from outside.
func checkConfinement(t *testing.T, service string, pid int) {
	t.Helper()
	proc := fmt.Sprint("/proc/", pid)
	status, capabilities := readFile(t, proc+"/status"), "0000000000000000"
	if service == "gyro" {
		capabilities = fmt.Sprintf("%016x", 1<<unix.CAP_NET_ADMIN)
	}
	if strings.Contains(status, "\nUid:\t0\t") || !strings.Contains(status, "CapEff:\t"+capabilities) {
		t.Errorf("%s is root, or its capabilities are not %s:\n%s", service, capabilities, status)
	}
	if !regexp.MustCompile(`(?m)^\S+ / \S+ ro[, ]`).MatchString(readFile(t, proc+"/mounts")) {
		t.Error(service, "can write to its root")
	}
	if seen := bus.RolesIn(proc + "/root/manifold/credentials"); service != "broker" && !slices.Equal(seen, []string{service}) {
		t.Error(service, "sees the secrets of", seen)
	}
	if _, err := os.Stat(proc + "/root/manifold/private/link/link-keys/cab.key"); (err == nil) != (service == "link") {
		t.Error(service, "and the link's key:", err)
	}
	for _, kind := range []string{"net", "time"} {
		own, _ := os.Readlink("/proc/self/ns/" + kind)
		offsets, _ := os.ReadFile(proc + "/timens_offsets")
		if theirs, _ := os.Readlink(proc + "/ns/" + kind); theirs != own && (kind == "net" || strings.ContainsAny(string(offsets), "123456789")) {
			t.Error(service, "does not share the host's", kind)
		}
	}
}

// useEveryRight has the services command each other, each with only its own secret.
func (m *composedMachine) useEveryRight() {
	m.drive()
	m.set("pdu", "camera_x", "60")
	eventually(m.t, "the remote to pan a camera through controller, video and slavebus", func() bool {
		return m.state("state.video.front")["moving"] == true
	})
	m.set("pdu", "camera_x", "0")
	m.insist("gate", "open", "north")
	m.insist("antenna", "point", "dish", "--az", "10", "--el", "10")
	m.insist("send", "cmd.recorder.mark", "{}")
	m.set("pdu", "estop", "1")
	eventually(m.t, "the remote's stop button to reach the gate", func() bool { return m.state("state.estop.gate")["engaged"] == true })
	m.set("pdu", "estop", "0")
	eventually(m.t, "the reset", func() bool { m.try("reset"); return !m.controller().EmergencyStop })
}

func (m *composedMachine) post(path, token string, request, answer any) (status int, body string) {
	text, _ := json.Marshal(request)
	r, _ := http.NewRequest(http.MethodPost, m.console+path, bytes.NewReader(text))
	r.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + token}}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		m.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	text, _ = io.ReadAll(response.Body)
	_ = json.Unmarshal(text, answer)
	return response.StatusCode, string(text)
}

// useTheConsole changes a setting, which one container writes and another must then read.
func (m *composedMachine) useTheConsole() {
	old := readFile(m.t, m.file)
	change := map[string]any{"base": config.Digest(old), "text": strings.Replace(old, "{name: dish,", "{name: dish, retries: 3,", 1)}
	var session struct{ Token string }
	wrong, _ := m.post("login", "", map[string]string{"name": "ann", "password": "not the password"}, nil)
	if missing, _ := m.post("settings/apply", "", change, nil); wrong != http.StatusUnauthorized || missing != http.StatusUnauthorized {
		m.t.Fatal("the console answered", wrong, "and", missing)
	}
	m.post("login", "", map[string]string{"name": "ann", "password": consolePassword}, &session)
	var result struct{ Restarted []string }
	change["clock_ms"] = time.Duration(mono.Now()).Milliseconds()
	if _, body := m.post("settings/apply", session.Token, change, &result); !slices.Contains(result.Restarted, "antenna") {
		m.t.Error(body)
	}
}

// A pty stands in for the adapter, since a test machine has no USB. It too appears
// in the host's /dev after the container has started, under a new number each time.
func TestOutsideComposeTakesARepluggedAdapter(t *testing.T) {
	byID := t.TempDir()
	if err := os.Chmod(byID, 0o755); err != nil {
		t.Fatal(err)
	}
	port := filepath.Join(byID, "levers")
	s := newStack(t, fmt.Sprintf("machine: rig\nbus: {listen: %q}\nthrottle: [{name: levers, port: %s}]\n", freeAddress(t), port))
	s.loadImage()
	if services := s.up(); !slices.Equal(slices.Sorted(slices.Values(services)), []string{"broker", "faults", "throttle"}) {
		t.Fatal("the containers are", services)
	}
	s.refused("health --ready throttle", "is not there")
	began := time.Now()

	awaitOnline := func(want bool) {
		eventually(t, fmt.Sprint("online to be ", want), func() bool { return s.state("state.throttle.levers")["online"] == want })
	}
	for range 2 {
		t.Run("plugged in", func(t *testing.T) {
			levers := newHandLevers(t)
			program(t, "", "sh", "-c", `chown root:dialout "$0" && chmod 660 "$0"`, levers.path)
			plugged := time.Now()
			if err := os.Symlink(levers.path, port); err != nil {
				t.Fatal(err)
			}
			awaitOnline(true)
			if t.Log("online after", time.Since(plugged)); time.Since(plugged) > time.Second+schedulingSlack {
				t.Error("the limit is a second")
			}
			_ = os.Remove(port)
		})
		awaitOnline(false)
		newPTY(t) // takes the old number
	}

	// With no driver behind a node, the error tells whether the cgroup let the open through.
	const usbSerial, forLocalUse = 188, 60
	for _, node := range []struct {
		major   uint32
		problem string
	}{{forLocalUse, "operation not permitted"}, {usbSerial, "no such device"}} {
		if err := unix.Mknod(port, unix.S_IFCHR, int(unix.Mkdev(node.major, 255))); err != nil || os.Chmod(port, 0o666) != nil {
			t.Fatal(err)
		}
		eventually(t, node.problem, func() bool { return strings.Contains(s.must("health", "throttle"), node.problem) })
		_ = os.Remove(port)
	}
	if events := s.eventsSince(began); len(events) > 0 {
		t.Error("a container did not just keep running:", events)
	}
}
