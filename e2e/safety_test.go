package e2e

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"manifold/client"
	pb "manifold/proto/manifold/v1"
)

const (
	leaseLimit = 100 * time.Millisecond
	// stale_after in the file, and then one frame.
	staleLimit = 120 * time.Millisecond
)

// upsetEach kills and freezes each service in turn under a moving machine, and brings it back.
func upsetEach(t *testing.T, limit time.Duration, services ...string) {
	m := newTracks(t, "").start(fiveServices...)
	for _, name := range services {
		t.Log("SIGKILL", name)
		m.drive()
		m.stops(limit, func() { m.processes[name].end(t, syscall.SIGKILL) })
		m.start(name).staysStill()

		t.Log("SIGSTOP", name)
		m.drive()
		m.stops(limit, func() { m.processes[name].signal(syscall.SIGSTOP) })
		time.Sleep(300 * time.Millisecond)
		m.processes[name].signal(syscall.SIGCONT)
		m.staysStill()
	}
	m.drive()
}

func TestRule1MotionIsALease(t *testing.T) { upsetEach(t, leaseLimit, "controller", "broker") }

func TestRule2OldInputIsNoInput(t *testing.T) {
	t.Run("service", func(t *testing.T) { upsetEach(t, staleLimit, "throttle") })
	m := newTracks(t, "")
	m.run()
	for name, fields := range map[string]string{"silence": "", "alarm": "50.0,0.0,1", "range": "50.0,100.1,0", "form": "50.0,NaN,0"} {
		t.Log(name)
		m.drive()
		m.stops(staleLimit, func() { m.levers.send(fields) })
		m.staysStill()
	}
}

func TestRule3NothingMovesUnarmed(t *testing.T) {
	m := newTracks(t, "").start("broker", "throttle", "controller")
	m.levers.send(leftHalf)
	eventually(t, "the pushed lever", func() bool { return m.state("rig.state.throttle.levers")["left_percent"] == 50.0 })
	m.state("rig.state.controller")
	m.refused("arm", "neutral", "valves", "fault service")

	m.start("slavebus", "faults").staysStill()
	for _, name := range []string{"slavebus", "faults", "throttle", "controller", "broker"} {
		t.Log("restart of", name)
		m.drive()
		m.stops(time.Second, func() {
			m.processes[name].end(t, syscall.SIGTERM)
			m.start(name)
		})
		m.staysStill()
	}
	m.refused(`send rig.cmd.slavebus.valves.set {"outputs":{"ao1":9},"lease_start_ns":1}`, "only the controller")
}

func TestRule4TheEmergencyStopLatches(t *testing.T) {
	m := newTracks(t, "").start(fiveServices...)
	m.drive()
	m.stops(leaseLimit, func() { m.must("estop", "a test") })
	m.must("reset")
	m.staysStill()

	m.drive()
	m.stops(leaseLimit, func() {
		m.processes["controller"].end(t, syscall.SIGKILL)
		m.must("estop", "the controller is dead")
	})
	if latch := m.state("rig.state.estop.slavebus"); latch["engaged"] != true {
		t.Fatal(latch)
	}
	for _, p := range m.processes { // as a power cut would
		p.end(t, syscall.SIGKILL)
	}
	m.start(fiveServices...).staysStill()
	m.levers.send(neutral)
	m.refused("arm", "emergency stop")
	if out := m.must("status"); !strings.Contains(out, "the controller is dead") {
		t.Fatal(out)
	}
	m.must("reset")
	m.drive()
}

// stockClient talks to the bus with nothing of ours but the messages.
type stockClient struct {
	*nats.Conn
	t testing.TB
}

func (g *gateway) stockClient(options ...nats.Option) stockClient {
	g.t.Helper()
	conn, err := nats.Connect(g.brokerListen, options...)
	if err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(conn.Close)
	return stockClient{conn, g.t}
}

func (c stockClient) deadlineIn(d time.Duration) string {
	c.t.Helper()
	clock, err := c.Request("_MANIFOLD.rig.clock", nil, patience)
	if err != nil {
		c.t.Fatal(err)
	}
	now, _ := strconv.ParseInt(string(clock.Data), 10, 64)
	return strconv.FormatInt(now+int64(d), 10)
}

// command returns "done", or the reasons why not.
func (c stockClient) command(subject string, header nats.Header) string {
	c.t.Helper()
	answer, err := c.RequestMsg(&nats.Msg{Subject: subject, Header: header}, patience)
	if err != nil {
		c.t.Fatal(err)
	}
	var reply pb.Reply
	if err := proto.Unmarshal(answer.Data, &reply); err != nil || reply.Ok {
		return "done"
	}
	return strings.Join(reply.Reasons, "; ")
}

func TestRule5NoCommandActsLateOrTwice(t *testing.T) {
	m := newTracks(t, "").start(fiveServices...)
	m.insist("arm")
	m.must("disarm")
	c := m.stockClient()
	const arm = "rig.cmd.controller.arm"
	header := func(id string, in time.Duration) nats.Header {
		return nats.Header{"Manifold-Id": {id}, "Manifold-Deadline": {c.deadlineIn(in)}}
	}
	expect := func(got, want string) {
		t.Helper()
		if !strings.Contains(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	expect(c.command(arm, nil), "needs the headers")
	expect(c.command(arm, header("a", -time.Millisecond)), "after its deadline")
	expect(c.command(arm, header("b", time.Hour)), "ahead")
	once := header("c", 2*time.Second)
	expect(c.command(arm, once), "done")
	expect(c.command("rig.cmd.controller.disarm", header("d", -time.Hour)), "done") // a stop is never too late
	expect(c.command(arm, once), "not done twice")

	// An arm that waits in a socket through an outage.
	queued := header("e", 100*time.Millisecond)
	m.processes["broker"].signal(syscall.SIGSTOP)
	time.AfterFunc(400*time.Millisecond, func() { m.processes["broker"].signal(syscall.SIGCONT) })
	expect(c.command(arm, queued), "after its deadline")
	m.staysStill()

	// Sentences that wait in the serial driver.
	m.levers.send("77.0,0.0,0")
	m.processes["throttle"].signal(syscall.SIGSTOP)
	time.Sleep(100 * time.Millisecond)
	m.levers.send("88.0,0.0,0")
	time.Sleep(400 * time.Millisecond)
	m.levers.send(neutral)
	time.Sleep(50 * time.Millisecond)
	states, err := c.SubscribeSync("rig.state.throttle.levers")
	if err != nil || c.Flush() != nil {
		t.Fatal(err)
	}
	m.processes["throttle"].signal(syscall.SIGCONT)
	for range 20 {
		var state pb.ThrottleState
		if message, err := states.NextMsg(patience); err != nil || proto.Unmarshal(message.Data, &state) != nil || state.GetLeftPercent() == 88 {
			t.Fatal(&state, err)
		}
	}
}

func TestRule6TheFirstFrameAndTheLastAreSafe(t *testing.T) {
	const fan, watchdog = 1 << 4, 1 << 11
	m := newTracks(t, "watchdog: {output: valves.do12, toggle: 30ms}").start("slavebus") // with no broker
	m.awaitDuty(still)
	edges := func() (count int) {
		began := time.Now()
		time.Sleep(300 * time.Millisecond)
		frames := m.blocks.since(began)
		for i := 1; i < len(frames); i++ {
			if (frames[i].discrete^frames[i-1].discrete)&watchdog != 0 {
				count++
			}
		}
		return count
	}
	if first := m.blocks.since(time.Time{})[0]; first.duty != still || first.discrete != fan || edges() != 0 {
		t.Fatal(first)
	}

	m.start("broker", "faults", "throttle", "controller").drive()
	if n := edges(); n < 3 {
		t.Fatal("watchdog edges while healthy:", n)
	}
	m.processes["slavebus"].end(t, syscall.SIGTERM)
	if last := m.blocks.last(); last.duty != still || last.discrete != fan || !m.processes["slavebus"].ProcessState.Success() {
		t.Fatal(last, m.processes["slavebus"].ProcessState)
	}

	m.start("slavebus").drive()
	m.processes["slavebus"].end(t, syscall.SIGKILL)
	time.Sleep(50 * time.Millisecond)
	killed := time.Now()
	m.start("slavebus").staysStill()
	if first := m.blocks.since(killed)[0]; first.duty != still || first.discrete != fan {
		t.Fatal(first)
	}
	m.processes["controller"].end(t, syscall.SIGKILL)
	time.Sleep(300*time.Millisecond + schedulingSlack)
	if n := edges(); n != 0 {
		t.Fatal("watchdog edges with the controller dead:", n)
	}
}

func TestRule7UnknownIsNotZero(t *testing.T) {
	m := newTracks(t, "")
	text, _ := os.ReadFile(m.file)
	m.write(string(text) + "  interlocks: [{name: steep, block: [left_track], when: [{input: tilt.x, above: 10}], cure: level the machine}]\n")
	m.run()
	m.drive()
	m.stops(500*time.Millisecond, func() { m.blocks.mute(0xA3) })
	eventually(t, "tilt offline", func() bool { return m.state("rig.state.slavebus.tilt")["online"] == false })
	if x, present := m.state("rig.state.slavebus.tilt")["x_deg"]; present {
		t.Fatal("a silent block still has a reading:", x)
	}
	eventually(t, "FAIL_CONNECTION", func() bool {
		vector, _ := strconv.ParseUint(m.state("rig.state.faults")["vector"].(string), 10, 64)
		return vector&1 == 1
	})
}

func TestRule8OneSourceDrivesAtATime(t *testing.T) {
	m, second := newTracks(t, ""), newHandLevers(t)
	text, _ := os.ReadFile(m.file)
	m.write(strings.NewReplacer(
		"controller:\n", fmt.Sprintf("  - {name: spare, port: %s}\ncontroller:\n  sources: {cab: [levers], ground: [spare]}\n", second.path),
		"left_track: levers.left", "left_track: [levers.left, spare.left]",
		"right_track: levers.right", "right_track: [levers.right, spare.right]").Replace(string(text)))
	m.run()
	for _, name := range []string{"levers", "spare"} { // arming admits only the sources that are there
		eventually(t, name, func() bool { return m.state("rig.state.throttle." + name)["valid"] == true })
	}
	m.drive()
	began := time.Now()
	second.send("0.0,80.0,0")
	time.Sleep(200 * time.Millisecond)
	m.levers.send(neutral) // the other source is off neutral, so it does not inherit the machine
	m.awaitDuty(still)
	time.Sleep(200 * time.Millisecond)
	for _, f := range m.blocks.since(began) {
		if f.duty[2] != 0 {
			t.Fatal("the second source moved a track:", f)
		}
	}
	second.send(neutral)
	time.Sleep(100 * time.Millisecond)
	m.insist("arm")
	second.send("0.0,80.0,0")
	m.awaitDuty([4]byte{2: 80})
	m.stops(leaseLimit, func() { m.must("disarm") })
}

func TestRule9ControlWaitsForNothing(t *testing.T) {
	m := newTracks(t, "")
	// A log that is full and never read, and a data folder that cannot be written.
	unread, log, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = unread.Close(), log.Close() }()
	_ = log.SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
	_, _ = log.Write(make([]byte, 1<<20))
	if err := os.WriteFile(filepath.Join(m.dir, "data"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	gateway := exec.CommandContext(t.Context(), binary, "run", "-c", m.file)
	if gateway.Stderr = log; gateway.Start() != nil {
		t.Fatal("cannot start")
	}
	t.Cleanup(func() { _ = gateway.Wait() })
	m.drive()

	// A tap that stops reading, with more sent to it than any buffer holds.
	tap, err := net.Dial("tcp", m.brokerListen)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tap.Close() }()
	fmt.Fprint(tap, "CONNECT {\"verbose\":false,\"headers\":true}\r\nSUB > 1\r\n")
	began, flood := time.Now(), m.stockClient()
	for range 200 {
		_ = flood.Publish("rig.event.flood", make([]byte, 100_000))
		time.Sleep(4 * time.Millisecond)
	}
	m.levers.send("70.0,0.0,0")
	m.awaitDuty([4]byte{70})
	for _, f := range m.blocks.since(began) {
		if f.duty == still {
			t.Fatal("it stopped:", f)
		}
	}
	m.stops(leaseLimit, func() { m.refused("estop", "could not be stored") })
}

func TestRule10OnlyThoseLetInMayCommand(t *testing.T) {
	m := newTracks(t, "")
	text, _ := os.ReadFile(m.file)
	m.write(strings.Replace(string(text), "127.0.0.1", "0.0.0.0", 1))
	m.refused("run", "without credentials")
	m.write(strings.Replace(string(text), "bus: {", "bus: {credentials: ./keys, ", 1))
	m.refused("run", "manifold credentials")
	m.must("credentials")
	m.run()
	m.drive()
	m.must("estop")

	secret := func(role string) string {
		text, _ := os.ReadFile(filepath.Join(m.dir, "keys", role+".secret"))
		return strings.TrimSpace(string(text))
	}
	for _, options := range []client.Options{{}, {Secret: secret("tap")}} {
		options.Machine, options.Address = "rig", m.brokerListen
		if _, err := client.Connect(t.Context(), options); err == nil || !strings.Contains(err.Error(), "refused the credentials") {
			t.Fatal(err)
		}
	}
	forbidden := func(role, subject string) {
		t.Helper()
		refusals := make(chan error, 1)
		c := m.stockClient(nats.UserInfo(role, secret(role)), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals <- err }))
		_ = c.Publish(subject, nil)
		select {
		case err := <-refusals:
			if !errors.Is(err, nats.ErrPermissionViolation) {
				t.Fatal(err)
			}
		case <-time.After(patience):
			t.Fatal(role, "may publish on", subject)
		}
	}
	forbidden("tap", "rig.cmd.estop.reset")
	forbidden("tap", "rig.cmd.slavebus.valves.set")
	forbidden("operator", "rig.cmd.slavebus.valves.set")
	forbidden("operator", "rig.state.throttle.levers")
	forbidden("faults", "rig.state.estop.slavebus")

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	tap, err := client.Connect(ctx, client.Options{Machine: "rig", Address: m.brokerListen, Role: "tap", Secret: secret("tap")})
	if err != nil {
		t.Fatal(err)
	}
	defer tap.Close()
	if state, err := tap.Controller(ctx); err != nil || !state.EmergencyStop || tap.Reset(ctx) == nil {
		t.Fatal(state, err)
	}
}
