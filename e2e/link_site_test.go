//go:build outside

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/channel"
	linksim "manifold/services/link/sim"
)

const linkMachineFile = `
slavebus:
  - port: %s
    blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
  modes:
    travel: {axes: {left_track: remote.left}, dead_band_percent: 0, ramp: 0s}
link:
  machine: {stations: [cab], axes: [left, right]}
  channels:
    - {name: radio, serial: ./radio, baud: 9600}
    - {name: wifi, udp: "0.0.0.0:4790", interface: wifi}
    - {name: wire, mqtt: "mqtt://10.2.0.1:1883/far", interface: wire}
`

const linkStationFile = `
throttle: [{name: levers, port: %s}]
link:
  station: {name: cab, axes: {left: levers.left, right: levers.right}}
  channels:
    - {name: wire, mqtt: "mqtt://127.0.0.1:1883/near"}
    - {name: wifi, udp: "127.0.0.1:4790"}
    - {name: radio, serial: ./radio, baud: 9600}
`

var linkChannels = []string{"radio", "wire", "wifi"}

// inOwnNetwork runs the test again in a new network namespace. It reports true there.
func inOwnNetwork(t *testing.T) bool {
	const mark = "MANIFOLD_TEST_NAMESPACE"
	if os.Getenv(mark) != "" {
		return true
	}
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	again.Env = append(os.Environ(), mark+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	out, err := again.CombinedOutput()
	if t.Logf("%s", out); err != nil {
		t.Fatal("in a network namespace, which needs root:", err)
	}
	return false
}

// linkSite is a station and a machine, a process each, in two network namespaces. A paced radio joins
// them, and two veth pairs: one for UDP, and one for MQTT through mosquitto. Each passes a sim.Medium.
type linkSite struct {
	*tracks // its gateway is the station
	machine *gateway
	far     *os.File // the machine's namespace
	radio   *linksim.Radio
	media   map[string]*linksim.Medium
	farBus  *bus.Conn

	mu       sync.Mutex
	controls []linkControl
	opened   map[string]int
}

type linkControl struct {
	at time.Time
	*pb.LinkControls
}

func (s *linkSite) check(err error) {
	if s.t.Helper(); err != nil {
		s.t.Fatal(err)
	}
}

// onThread moves this goroutine's thread to another namespace for the length of work. Sockets and processes made there stay there.
func onThread(move func() error, work func()) error {
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err == nil {
		defer func() { _ = home.Close() }()
		err = move()
	}
	if err == nil {
		defer func() {
			if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
				runtime.UnlockOSThread()
			}
		}()
		work()
	}
	return err
}

func (s *linkSite) enterFar() error { return unix.Setns(int(s.far.Fd()), unix.CLONE_NEWNET) }

func (s *linkSite) atMachine(work func()) { s.check(onThread(s.enterFar, work)) }

func (s *linkSite) ip(format string, args ...any) {
	s.t.Helper()
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(fmt.Sprintf(format, args...), ";", "\n") + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("ip: %v: %s", err, out)
	}
}

func newLinkSite(t *testing.T) *linkSite {
	s := &linkSite{tracks: &tracks{levers: newHandLevers(t), blocks: newHandBlocks(t), processes: map[string]*process{}},
		radio: &linksim.Radio{Baud: 9600}, opened: map[string]int{}}
	s.media = map[string]*linksim.Medium{"radio": &s.radio.Medium, "wifi": {}, "wire": {}}
	s.gateway = &gateway{t: t}
	s.layCables()
	s.gateway, s.machine = newGateway(t, fmt.Sprintf(linkStationFile, s.levers.path)), newGateway(t, fmt.Sprintf(linkMachineFile, s.blocks.path))

	conf := filepath.Join(s.dir, "mosquitto.conf")
	s.check(os.WriteFile(conf, []byte("user root\nlistener 1883\nallow_anonymous true\nset_tcp_nodelay true\n"), 0o600))
	mosquitto := exec.CommandContext(t.Context(), "mosquitto", "-c", conf)
	s.check(mosquitto.Start())
	var running sync.WaitGroup
	t.Cleanup(func() { _ = mosquitto.Wait(); running.Wait() })
	ctx, plain := t.Context(), channel.Socket{}
	running.Go(func() {
		if err := s.radio.RunOnPTYs(ctx, filepath.Join(s.dir, "radio"), filepath.Join(s.machine.dir, "radio")); err != nil {
			t.Error(err)
		}
	})
	running.Go(func() {
		s.media["wifi"].Relay(ctx, channel.ListenUDP("127.0.0.1:4790", plain), channel.DialUDP("10.1.0.2:4790", plain))
	})
	running.Go(func() {
		topic := func(name string) channel.Broker { return channel.Broker{Address: "127.0.0.1:1883", Topic: name} }
		s.media["wire"].Relay(ctx, channel.MQTT(topic("near"), "", plain), channel.MQTT(topic("far"), "cab", plain))
	})

	s.machine.must("link", "pair")
	s.check(os.CopyFS(filepath.Join(s.dir, "link-keys"), os.DirFS(filepath.Join(s.machine.dir, "link-keys"))))
	s.listenAtMachine(ctx, &running)
	s.startMachine()
	s.processes["station"] = s.run()
	return s
}

func (s *linkSite) layCables() {
	s.check(onThread(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() {
		var err error
		s.far, err = os.Open("/proc/thread-self/ns/net")
		s.check(err)
	}))
	s.t.Cleanup(func() { _ = s.far.Close() })
	for i, name := range []string{"wifi", "wire"} {
		s.ip("link add name %s type veth peer name %[1]s netns /proc/%d/fd/%d", name, os.Getpid(), s.far.Fd())
		const setUp = "link set dev lo up; address add 10.%d.0.%d/24 dev %s; link set dev %[3]s up"
		s.ip(setUp, i+1, 1, name)
		s.atMachine(func() { s.ip(setUp, i+1, 2, name) })
	}
}

func (s *linkSite) startMachine() { s.atMachine(func() { s.processes["machine"] = s.machine.run() }) }

// listenAtMachine notes the controls on the machine's bus, and stands in for a service with any number of gates.
func (s *linkSite) listenAtMachine(ctx context.Context, running *sync.WaitGroup) {
	s.farBus = bus.Start(bus.Options{Machine: "rig", Address: s.machine.brokerListen, Role: "gate", Dial: func() (conn net.Conn, err error) {
		if moveErr := onThread(s.enterFar, func() { conn, err = net.Dial("tcp", s.machine.brokerListen) }); moveErr != nil {
			return nil, moveErr
		}
		return conn, err
	}})
	s.t.Cleanup(s.farBus.Close)
	in := s.farBus.Inbox(ctx)
	bus.Subscribe(in, bus.LinkControls, "remote", func(m bus.Msg[*pb.LinkControls]) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if m.Data.Online {
			s.controls = append(s.controls, linkControl{time.Now(), m.Data})
		}
	})
	// Tapped, not subscribed: the bus's own guard against repeats must not do the link's work.
	in.Tap(bus.GateOpen.Subject("rig", bus.Any), func(e bus.Envelope) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.opened[strings.Split(e.Subject, ".")[3]]++
		e.Reply(nil)
	})
	running.Go(in.Run)
}

func (s *linkSite) set(knob, value string, channels ...string) {
	for _, name := range channels {
		s.check(s.media[name].Knobs()[knob](value))
	}
}

// cut pulls the cable, or with false puts it back.
func (s *linkSite) cut(cut bool, channels ...string) {
	for _, name := range channels {
		if name == "radio" {
			s.set("cut", fmt.Sprint(cut), name)
		} else {
			s.ip("link set dev %s %s", name, map[bool]string{true: "down", false: "up"}[cut])
		}
	}
}

func (s *linkSite) health(name string) string {
	for _, c := range s.state("rig.state.link")["channels"].([]any) {
		if c := c.(map[string]any); c["name"] == name {
			return c["health"].(string)
		}
	}
	return ""
}

func (s *linkSite) awaitChannels() {
	s.t.Helper()
	for _, name := range linkChannels {
		eventually(s.t, "channel "+name, func() bool { return s.health(name) != "down" })
	}
}

// flow is what became of the controls while something was done.
type flow struct {
	count             int
	longestGap, took  time.Duration
	stall             time.Duration
	medianMs, worstMs float64
}

func (f flow) String() string {
	return fmt.Sprintf("%d controls in %v, longest gap %v, proven age %v ms at the median and %v at worst; the test itself stalled for %v",
		f.count, f.took.Round(time.Millisecond), f.longestGap.Round(time.Millisecond), f.medianMs, f.worstMs, f.stall.Round(time.Millisecond))
}

// longestStall tells a busy test machine from a fault of the link.
func longestStall(work func()) time.Duration {
	var stall time.Duration
	const nap = 5 * time.Millisecond
	ctx, stop := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	defer stop()
	watching.Go(func() {
		for last := time.Now(); mono.Wait(ctx, nap); last = time.Now() {
			stall = max(stall, time.Since(last)-nap)
		}
	})
	work()
	stop()
	watching.Wait()
	return stall
}

func (s *linkSite) watch(work func()) flow {
	s.mu.Lock()
	s.controls = nil
	s.mu.Unlock()
	began := time.Now()
	stall := longestStall(work)
	s.mu.Lock()
	defer s.mu.Unlock()
	f, last := flow{count: len(s.controls), took: time.Since(began), stall: stall}, began
	var ages []float64
	for _, c := range s.controls {
		f.longestGap, last, ages = max(f.longestGap, c.at.Sub(last)), c.at, append(ages, c.ProvenAgeMs)
	}
	if slices.Sort(ages); len(ages) > 0 {
		f.medianMs, f.worstMs = ages[len(ages)/2], ages[len(ages)-1]
	}
	f.longestGap = max(f.longestGap, time.Since(last))
	return f
}

// steady is watch for work during which the valves must not change.
func (s *linkSite) steady(what string, work func()) flow {
	s.t.Helper()
	began, duty := time.Now(), s.blocks.last().duty
	f := s.watch(work)
	s.t.Logf("%s: %v", what, f)
	for _, frame := range s.blocks.since(began) {
		if frame.duty != duty {
			s.t.Fatalf("%s: the valves went from %v to %v\n%s", what, duty, frame.duty, s.must("status"))
		}
	}
	return f
}
