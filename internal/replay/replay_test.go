package replay_test

import (
	"context"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/recording"
	"manifold/internal/replay"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/recorder"
	"manifold/services/slavebus"
	"manifold/services/slavebus/sim"
	_ "manifold/services/throttle"
)

const file = `machine: rig
slavebus: [{port: a, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]}]
throttle: [{name: levers, port: b}]
recorder: {before: 8s, after: 1s}
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  start_mode: travel
  modes:
    travel: {axes: {left_track: levers.left, right_track: levers.right}, dead_band_percent: 0, ramp: 0s}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func levers(left float64) *pb.ThrottleState {
	return &pb.ThrottleState{Online: true, Valid: true, LeftPercent: &left, RightPercent: new(0.0)}
}

// drive records the real services: the left lever at 30 % and then at 80 %, an
// emergency stop, and a restart of the controller and of the fault service.
func drive(t *testing.T) (folder recording.Folder, at80 time.Time) {
	var left atomic.Int64
	throttle := actor.Service{Name: "throttle", Run: func(ctx context.Context, env *actor.Env) error {
		for mono.Wait(ctx, 20*time.Millisecond) {
			bus.Publish(env.Bus, bus.ThrottleState, "levers", levers(float64(left.Load())))
		}
		return nil
	}}
	servicetest.Run(t, servicetest.Setup{
		File: file + "data_dir: " + t.TempDir(), Simulators: []simkit.Simulator{sim.Simulator},
		Services: []actor.Service{recorder.Service, throttle, slavebus.Service, faults.Service, controller.Service},
	}, func(t *testing.T, m *servicetest.Machine) {
		folder = recording.FolderOf(m.Config.Frame)
		time.Sleep(5 * time.Second) // a service's first checkpoint may go out before it is connected
		if err := m.Client.Arm(t.Context()); err != nil {
			t.Fatal(err)
		}
		left.Store(30)
		time.Sleep(6 * time.Second)
		left.Store(80)
		at80 = time.Now()
		time.Sleep(2 * time.Second)
		if err := m.Client.EmergencyStop(t.Context(), "test"); err != nil {
			t.Fatal(err)
		}
		for _, service := range []string{"controller", "faults"} {
			time.Sleep(2 * time.Second)
			m.Stop(service)
			m.Start(service)
		}
		time.Sleep(time.Second)
	})
	return folder, at80
}

func TestReplay(t *testing.T) {
	folder, at80 := drive(t)
	play := func(t *testing.T, path, changed string) *replay.Result {
		var m *config.Machine
		if changed != "" {
			m = must(config.Parse("changed.yaml", changed))
		}
		r := must(recording.Open(path))
		result := must(replay.Run(t.Context(), r, recording.Filter{}, m))
		if r.Notes != nil || result.Errors > 0 {
			t.Fatal(r.Notes)
		}
		return result
	}
	soonAfter80 := func(d *replay.Difference) bool {
		return !d.Time.Before(at80) && d.Time.Sub(at80) < 200*time.Millisecond
	}

	t.Run("the ring is identical", func(t *testing.T) {
		if result := play(t, string(folder), ""); len(result.Differences) > 0 || result.ReplayedS < 14.5 || result.Steps["faults"] == 0 {
			t.Fatal(result)
		}
	})
	t.Run("an incident, which starts in motion, is identical", func(t *testing.T) {
		if result := play(t, folder.Incidents().Path(1), ""); len(result.Differences) > 0 || result.ReplayedS < 5 || result.Steps["controller"] < 200 {
			t.Fatal(result)
		}
	})
	t.Run("a changed setting shows where it first matters", func(t *testing.T) {
		result := play(t, string(folder), strings.Replace(file, "dead_band_percent: 0", "dead_band_percent: 0, top_speed_percent: 50", 1))
		if len(result.Differences) != 1 || !strings.Contains(result.String(), "controller valves.ao1 was 30, and is now 15") ||
			math.Abs(result.Differences[0].TotalS-8) > 0.2 {
			t.Fatal(result)
		}
	})
	t.Run("a changed fault rule reaches the valves", func(t *testing.T) {
		result := play(t, string(folder), file+"faults: {rules: {FAIL_USER1: {input: levers.left, above: 50, reaction: stop, on_delay: 0s}}}")
		valve := slices.IndexFunc(result.Differences, func(d *replay.Difference) bool { return d.Name == "valves.ao1" })
		if valve < 1 || result.Differences[0].Service != "faults" || !soonAfter80(result.Differences[0]) {
			t.Fatal(result)
		}
		if d := result.Differences[valve]; !soonAfter80(d) || d.Recorded != "80" || d.Replayed != "" {
			t.Fatal(result)
		}
	})
	t.Run("a hole costs only the time to the next checkpoint", func(t *testing.T) {
		path := folder.Ring().Path(1)
		data := must(os.ReadFile(path))
		data[len(data)*6/10]++
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		r := must(recording.Open(path))
		if result := must(replay.Run(t.Context(), r, recording.Filter{}, nil)); len(result.Differences) > 0 || result.ReplayedS < 9 || len(r.Notes) != 1 {
			t.Fatal(result, r.Notes)
		}
	})
	t.Run("nothing replayed is not called identical", func(t *testing.T) {
		if result, err := replay.Run(t.Context(), must(recording.Open(string(folder))), recording.Filter{Until: 1}, nil); err == nil {
			t.Fatal(result)
		}
		// This one has no journal of the fault rules.
		if result := must(replay.Run(t.Context(), longRecording(t, time.Second), recording.Filter{}, nil)); strings.Contains(result.String(), "identical") {
			t.Fatal(result)
		}
	})
}

// longRecording holds the journal of a controller whose lever never rests.
func longRecording(t testing.TB, length time.Duration) *recording.Reader {
	stepper := must(controller.NewStepper(must(config.Parse("m.yaml", file))))
	data := must(recording.Pack(recording.KindHeader, &pb.RecorderHeader{MachineFile: file})).AppendTo([]byte(recording.Signature))
	var batch recording.Batch
	for i := range int(length / (20 * time.Millisecond)) {
		now := mono.Time(time.Second + time.Duration(i)*20*time.Millisecond)
		stepper.Observe(now, bus.Msg[proto.Message]{Envelope: bus.Envelope{Stamp: now}, Device: "levers", Data: levers(float64(i % 100))})
		if stepper.Step(now, false, "a"); i%25 == 24 {
			journal := must(stepper.Journal())
			batch.Add(bus.Envelope{Subject: bus.ControllerJournal.Subject("rig", ""), Type: string(proto.MessageName(journal)),
				Payload: must(proto.Marshal(journal)), Stamp: now}, now, time.Unix(0, int64(now)))
			data = batch.Seal().AppendTo(data)
		}
	}
	path := t.TempDir() + "/long.mrec"
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return must(recording.Open(path))
}

// weighing is a context that weighs the live heap now and then; a reader asks it for Err after each block.
type weighing struct {
	context.Context
	asked int
	heaps []int64
}

func (w *weighing) Err() error {
	if w.asked++; w.asked%200 == 0 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		w.heaps = append(w.heaps, int64(stats.HeapAlloc))
	}
	return w.Context.Err()
}

func TestMemoryDoesNotGrowWithTheRecording(t *testing.T) {
	ctx := &weighing{Context: t.Context()}
	result := must(replay.Run(ctx, longRecording(t, 20*time.Minute), recording.Filter{}, nil))
	if result.Steps["controller"] != 60_000 || len(ctx.heaps) < 10 || slices.Max(ctx.heaps)-ctx.heaps[0] > 64<<10 {
		t.Fatal(result, ctx.heaps)
	}
}

func BenchmarkReplay(b *testing.B) {
	r := longRecording(b, time.Minute)
	for b.Loop() {
		must(replay.Run(b.Context(), r, recording.Filter{}, nil))
	}
	b.ReportMetric(time.Minute.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "times-faster")
}
