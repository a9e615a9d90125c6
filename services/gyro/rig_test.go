package gyro_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/encoding/prototext"

	"manifold/internal/canbus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro"
	"manifold/services/gyro/sim"
)

// rig is a network and its simulated bus, joined by a pipe, on a fake clock.
type rig struct {
	*testing.T
	configs []*gyro.SensorConfig
	sensors []*sim.Sensor
	imu     *sim.Sensor // the first
	adapter *sim.Adapter
	dir     string
	epoch   time.Time

	unprivileged bool

	bench *gyro.Bench
	stop  func()

	mu       sync.Mutex
	far      line.Port
	absent   bool // the adapter is unplugged
	deaf     bool // the adapter reads nothing
	armed    bool
	states   map[string][]*pb.GyroState
	problems []string
}

// withRig runs test against the sensors that the entries describe, by default
// one named imu. The service is not started yet.
func withRig(t *testing.T, test func(*rig), entries ...string) {
	t.Helper()
	if entries == nil {
		entries = []string{"name: imu"}
	}
	text := "machine: rig\ngyro:\n"
	for _, entry := range entries {
		if !strings.Contains(entry, "can:") {
			entry += ", can: 'slcan:/dev/ttyACM0'"
		}
		text += "  - {" + entry + "}\n"
	}
	machine, err := config.Parse("rig.yaml", text)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, configs: gyro.Section.Of(machine).Buses()[0], dir: dir, epoch: time.Now(), stop: func() {}, states: map[string][]*pb.GyroState{}}
		for _, c := range r.configs {
			r.sensors = append(r.sensors, sim.NewSensor(c.Node, c.Bitrate, c.Dialect()))
		}
		r.imu, r.adapter = r.sensors[0], sim.NewAdapter(r.sensors...)
		r.imu.SetMotion(1.5, -0.5, 9.75)
		defer func() {
			r.stop()
			time.Sleep(time.Second) // for the adapter's goroutine to notice
			for _, s := range r.sensors {
				if s.FlashAbuses() > 0 {
					t.Error("a sensor was written or reset within two seconds of a flash write")
				}
			}
		}()
		test(r)
	})
}

// start starts the service, or starts it again, and gives it a second.
func (r *rig) start() {
	r.stop()
	r.bench = &gyro.Bench{
		Open: r.open, Dir: r.dir,
		Publish: func(name string, s *pb.GyroState, _ time.Time) {
			r.set(func() { r.states[name] = append(r.states[name], s) })
		},
		Report: func(_, problem string) { r.set(func() { r.problems = append(r.problems, problem) }) },
		Armed:  func() (armed bool) { r.set(func() { armed = r.armed }); return armed },
	}
	run := r.bench.Prepare(r.configs)
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	r.stop = func() { cancel(); running.Wait() }
	running.Go(func() { run(ctx) })
	time.Sleep(time.Second)
}

func (r *rig) set(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *rig) open(ctx context.Context, bitrate int) (canbus.Conn, error) {
	near, far := simkit.Pipe()
	var absent bool
	if r.set(func() { r.far, absent = far, r.absent }); absent {
		return nil, errors.New("no such port")
	}
	go r.serve(far)
	address := canbus.Address{Port: "memory", Baud: canbus.DefaultBaud}
	l := line.New(address.LineSettings(), line.Hooks{Open: func(context.Context, line.Settings) (line.Port, error) { return near, nil }})
	conn, err := canbus.Open(ctx, address, canbus.Options{Bitrate: cmp.Or(bitrate, r.configs[0].Bitrate), Line: l})
	if r.unprivileged {
		conn = unprivileged{conn}
	}
	return conn, err
}

// unprivileged is an interface in a process without CAP_NET_ADMIN.
type unprivileged struct{ canbus.Conn }

func (unprivileged) Restart(int) error { return errors.New("that takes CAP_NET_ADMIN") }

func (r *rig) serve(far line.Port) {
	const step = 10 * time.Millisecond
	buffer := make([]byte, 256)
	for {
		var deaf bool
		r.set(func() { deaf = r.deaf })
		tick := mono.Now().Add(step - time.Since(r.epoch)%step)
		var n int
		var err error
		if deaf {
			time.Sleep(mono.Until(tick))
		} else {
			n, err = far.Read(buffer, tick)
		}
		if out := r.adapter.Step(time.Since(r.epoch), buffer[:n]); len(out) > 0 || deaf {
			err = far.Write(out, mono.Now().Add(time.Second))
		}
		if err != nil {
			return
		}
	}
}

// watch returns the states that imu publishes during d.
func (r *rig) watch(d time.Duration) (states []*pb.GyroState) {
	var from int
	r.set(func() { from = len(r.states["imu"]) })
	time.Sleep(d)
	r.set(func() { states = r.states["imu"][from:] })
	return states
}

func (r *rig) stateOf(name string) (state *pb.GyroState) {
	synctest.Wait()
	r.set(func() { state = r.states[name][len(r.states[name])-1] })
	return state
}

func (r *rig) state() *pb.GyroState { return r.stateOf("imu") }

func near(a, b float64) bool { return math.Abs(a-b) < 1e-3 }

func isTrue(s *pb.GyroState) bool {
	return near(s.GetRateDegS(), 1.5) && near(s.GetAccelXMS2(), -0.5) && near(s.GetAccelYMS2(), 9.75)
}

// wantGood waits, and then expects imu's true readings.
func (r *rig) wantGood(after time.Duration) *pb.GyroState {
	r.Helper()
	time.Sleep(after)
	s := r.state()
	if !s.GetOnline() || !s.GetValid() || !isTrue(s) || s.GetProblem() != "" {
		r.Fatalf("want the true readings, have %v", s)
	}
	return s
}

// wantNeverWrong expects that no state so far had a reading but the true one.
func (r *rig) wantNeverWrong() {
	r.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.states["imu"] {
		if (s.GetValid() || s.RateDegS != nil) && !isTrue(s) {
			r.Fatalf("a wrong reading was published: %v", s)
		}
	}
}

func (r *rig) wantNoReadings(problem string) *pb.GyroState {
	r.Helper()
	s := r.state()
	if s.GetValid() || s.RateDegS != nil || s.HeadingDeg != nil || s.AccelXMS2 != nil || !strings.Contains(s.GetProblem(), problem) {
		r.Fatalf("want no readings because of %q, have %v", problem, s)
	}
	return s
}

type outcome struct {
	result *pb.GyroResult
	err    error
}

// send gives imu a command, written as text format, and returns where its outcome will be.
func (r *rig) send(within time.Duration, format string, args ...any) <-chan outcome {
	r.Helper()
	done := make(chan outcome, 1)
	command := parseCommand(r.T, fmt.Sprintf(format, args...))
	r.bench.Send("imu", command, time.Now().Add(within), func(result *pb.GyroResult, err error) { done <- outcome{result, err} })
	return done
}

func (r *rig) do(format string, args ...any) *pb.GyroResult {
	r.Helper()
	o := <-r.send(5*time.Second, format, args...)
	if o.err != nil {
		r.Fatalf("%s: %v", format, o.err)
	}
	return o.result
}

func (r *rig) wantFailure(done <-chan outcome, reason string) {
	r.Helper()
	if o := <-done; o.err == nil || !strings.Contains(o.err.Error(), reason) {
		r.Fatalf("want a failure with %q, have %v, %v", reason, o.result, o.err)
	}
}

func (r *rig) fail(command, reason string) {
	r.Helper()
	r.wantFailure(r.send(5*time.Second, "%s", command), reason)
}

func parseCommand(t *testing.T, text string) *pb.GyroCommand {
	t.Helper()
	command := &pb.GyroCommand{}
	if err := prototext.Unmarshal([]byte(text), command); err != nil {
		t.Fatal(err)
	}
	return command
}
