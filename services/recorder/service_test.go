package recorder

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/recording"
	"manifold/internal/servicetest"
	pb "manifold/proto/manifold/v1"
)

// testHost is a disk and a wall clock that misbehave on request, and a lever.
type testHost struct {
	errno, delay, wallStep, lever atomic.Int64
}

func (h *testHost) Append(file *os.File, data []byte) error {
	for began := mono.Now(); mono.Since(began) < time.Duration(h.delay.Load()); {
		time.Sleep(50 * time.Millisecond)
	}
	if errno := h.errno.Load(); errno != 0 {
		return &os.PathError{Op: "write", Path: file.Name(), Err: syscall.Errno(errno)}
	}
	_, err := file.Write(data)
	return err
}

func (*testHost) FreeBytes(string) (int64, error) { return 1e12, nil }

type rig struct {
	*servicetest.Machine
	t      *testing.T
	host   *testHost
	folder recording.Folder
}

func run(t *testing.T, keys string, test func(*testing.T, rig)) {
	t.Helper()
	h := &testHost{}
	holder := actor.Service{Name: "throttle", HoldsStop: true, Run: func(ctx context.Context, env *actor.Env) error {
		for mono.Wait(ctx, 20*time.Millisecond) {
			bus.Publish(env.Bus, bus.ThrottleState, "levers", &pb.ThrottleState{Online: true, LeftPercent: new(float64(h.lever.Load()))})
		}
		return nil
	}}
	servicetest.Run(t, servicetest.Setup{
		File: "machine: rig\n" + keys,
		Services: []actor.Service{serviceOn(host{disk: h, boot: bus.NewID,
			wall: func() time.Time { return time.Now().Add(time.Duration(h.wallStep.Load())) }}), holder},
	}, func(t *testing.T, m *servicetest.Machine) { test(t, rig{m, t, h, recording.FolderOf(m.Config.Frame)}) })
}

func (r rig) state() *pb.RecorderState { return servicetest.State(r.Machine, bus.RecorderState, "") }

func (r rig) records(path string, patterns ...string) (all []recording.Record) {
	r.t.Helper()
	reader, err := recording.Open(path)
	if err != nil {
		r.t.Fatal(err)
	}
	for record := range reader.Records(r.t.Context(), recording.Filter{Subject: recording.Matching(patterns)}) {
		all = append(all, *record)
	}
	return all
}

// levers returns the lever's recorded states, and fails if one of its 50 a second is missing.
func (r rig) levers(path string) []recording.Record {
	r.t.Helper()
	all := r.records(path, "state.throttle.levers")
	for i := 1; i < len(all); i++ {
		if pause := all[i].Stamp.Sub(all[i-1].Stamp); pause <= 0 || pause > 25*time.Millisecond {
			r.t.Fatalf("%v between states %d and %d", pause, i-1, i)
		}
	}
	return all
}

func (r rig) causes() (all []string) {
	r.t.Helper()
	incidents, err := r.Client.Incidents(r.t.Context())
	if err != nil {
		r.t.Fatal(err)
	}
	for _, incident := range slices.Backward(incidents) {
		for _, cause := range incident.Causes {
			all = append(all, fmt.Sprintf("%d %s: %s", incident.Id, cause.Kind, cause.Text))
		}
	}
	return all
}

func TestWhatIsHalfASecondOldIsOnTheDisk(t *testing.T) {
	run(t, "recorder: {exclude: state.health.*}", func(t *testing.T, r rig) {
		time.Sleep(time.Second)
		for range 12 {
			time.Sleep(930 * time.Millisecond)
			if all := r.levers(string(r.folder)); mono.Since(all[len(all)-1].Stamp) > flushPeriod+20*time.Millisecond {
				t.Fatal("the newest record is", mono.Since(all[len(all)-1].Stamp), "old")
			}
		}
		if s := r.state(); !s.Online || s.StoredRecords < 500 || s.GetFileBytesPerHour() == 0 || s.GetPageBytesPerHour() < 7200*4096 {
			t.Fatal(s)
		}
		if unwanted := r.records(string(r.folder), "wire.>", "state.health.>"); unwanted != nil {
			t.Fatal(unwanted[0].Subject, "was recorded")
		}
		asked := mono.Now()
		r.Stop("recorder")
		if all := r.levers(string(r.folder)); all[len(all)-1].Stamp < asked {
			t.Fatal("the last states before the end are missing")
		}
	})
}

func TestAStopKeepsTheMinuteBeforeAndTenSecondsAfter(t *testing.T) {
	run(t, "recorder:", func(t *testing.T, r rig) {
		events := servicetest.Collect(r.Machine, bus.RecorderIncident, "")
		time.Sleep(63 * time.Second)
		r.host.lever.Store(40)
		time.Sleep(2 * time.Second)
		stopped := mono.Now()
		if err := r.Client.EmergencyStop(t.Context(), "man in the pit"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(15 * time.Second)
		if got := r.causes(); !slices.Equal(got, []string{"1 estop: man in the pit (by operator)"}) || len(events()) != 1 || !events()[0].Data.Complete {
			t.Fatal(got, events())
		}
		all := r.records(r.folder.Incidents().Path(1), "state.throttle.levers")
		before, after := stopped.Sub(all[0].Stamp), all[len(all)-1].Stamp.Sub(stopped)
		if before < 59980*time.Millisecond || before > 61*time.Second || after < 9980*time.Millisecond || after > 11*time.Second || len(all) < 70*50 {
			t.Fatalf("%d states, from %v before to %v after", len(all), before, after)
		}
		if all[0].Header.MachineFile != r.Config.Text {
			t.Fatal(all[0].Header.MachineFile)
		}
		set, err := r.Client.IncidentSeries(t.Context(), 1, "state.throttle.levers/left_percent")
		if err != nil {
			t.Fatal(err)
		}
		if p := set.Series[0].Points; len(p) != 3 || p[1].GetValue() != 40 || p[1].TimeS < -2 || p[1].TimeS > -1.9 {
			t.Fatal(p)
		}
		// The latch is still engaged, which is no news to a recorder that starts.
		r.Stop("recorder")
		r.Start("recorder")
		if time.Sleep(2 * time.Second); len(r.causes()) != 1 {
			t.Fatal(r.causes())
		}
	})
}

func TestWhatMakesAnIncident(t *testing.T) {
	run(t, "recorder: {before: 1s, after: 1s}", func(t *testing.T, r rig) {
		r.Stop("throttle")
		faults, controller := r.Connect("faults"), r.Connect("controller")
		var active []*pb.Fault
		for _, reaction := range []pb.FaultReaction{pb.FaultReaction_FAULT_REACTION_STOP_ENGINE, pb.FaultReaction_FAULT_REACTION_WARN,
			pb.FaultReaction_FAULT_REACTION_SLOW, pb.FaultReaction_FAULT_REACTION_BLOCK, pb.FaultReaction_FAULT_REACTION_STOP} {
			active = append(active, &pb.Fault{Name: fmt.Sprint("F", int(reaction)), Source: "oil", Reaction: reaction})
			bus.Publish(faults, bus.FaultsState, "", &pb.FaultsState{Active: active})
			time.Sleep(3 * time.Second)
		}
		for _, code := range []string{"disarmed", "shutdown", "input_lost"} {
			bus.Publish(controller, bus.ControllerState, "", &pb.ControllerState{Armed: true})
			bus.Publish(controller, bus.ControllerState, "", &pb.ControllerState{DisarmCode: code, DisarmReason: "levers fell silent"})
			time.Sleep(3 * time.Second)
		}
		if _, err := r.Client.MarkIncident(t.Context(), "it\njerked"); err != nil {
			t.Fatal(err)
		}
		want := []string{"1 fault: F3 at oil", "2 fault: F4 at oil", "3 disarm: levers fell silent", "4 mark: it jerked (by operator)"}
		if got := r.causes(); !slices.Equal(got, want) {
			t.Fatalf("%q", got)
		}
		for range incidentsPerPage {
			time.Sleep(2 * time.Second)
			if _, err := r.Client.MarkIncident(t.Context(), ""); err != nil {
				t.Fatal(err)
			}
		}
		if got := r.causes(); len(got) != len(want)+incidentsPerPage || got[0] != want[0] {
			t.Fatalf("over two pages: %q", got)
		}
	})
}

func TestABadDiskIsAFaultAndLosesNothingOnceMended(t *testing.T) {
	for want, spoil := range map[string]func(*testHost){
		"is full":      func(h *testHost) { h.errno.Store(int64(syscall.ENOSPC)) },
		"is read-only": func(h *testHost) { h.errno.Store(int64(syscall.EROFS)) },
		"input/output": func(h *testHost) { h.errno.Store(int64(syscall.EIO)) },
		"is slow":      func(h *testHost) { h.delay.Store(int64(time.Hour)) },
	} {
		run(t, "recorder:", func(t *testing.T, r rig) {
			time.Sleep(2 * time.Second)
			spoil(r.host)
			time.Sleep(1600 * time.Millisecond)
			asked := mono.Now()
			if err := r.Client.EmergencyStop(t.Context(), "x"); err != nil || mono.Since(asked) > 150*time.Millisecond {
				t.Fatal("the stop waited for the recorder:", err, mono.Since(asked))
			}
			for range 4 {
				if s := r.state(); s.Online || !strings.Contains(s.Problem, want) || r.Problems("recorder") != s.Problem {
					t.Fatal(want, s)
				}
				time.Sleep(3 * time.Second)
			}
			r.host.errno.Store(0)
			r.host.delay.Store(0)
			time.Sleep(2 * time.Second)
			incident, err := r.folder.Incident(1)
			if s := r.state(); !s.Online || s.LostRecords != 0 || err != nil || !incident.Complete || len(r.levers(string(r.folder))) < 16*50 {
				t.Fatal(want, s, incident, err)
			}
		})
	}
}

func TestAStuckDiskDoesNotHoldUpTheEnd(t *testing.T) {
	run(t, "recorder:", func(t *testing.T, r rig) {
		r.host.delay.Store(int64(time.Hour))
		time.Sleep(time.Second)
		asked := mono.Now()
		if r.Stop("recorder"); mono.Since(asked) > 2500*time.Millisecond {
			t.Error(mono.Since(asked))
		}
		r.host.delay.Store(0)
	})
}

func TestTheBacklogIsLimitedAndSparesAnIncident(t *testing.T) {
	b := backlog{before: 3 * time.Second, after: time.Second}
	for i := range 100 {
		if i == 10 {
			b.addCause(waitingCause{})
			b.causes[0].At = mono.Time(10 * time.Second)
		}
		at := time.Duration(i) * time.Second
		b.addBlock(recording.Block{Records: 1, First: at, Last: at, Body: make([]byte, maxBacklogBytes/10-blockOverheadBytes)})
	}
	var kept []int
	for _, block := range b.blocks {
		kept = append(kept, int(block.First.Seconds()))
	}
	if !slices.Equal(kept, []int{7, 8, 9, 10, 11, 95, 96, 97, 98, 99}) || b.lostRecords != 90 {
		t.Fatal(kept, b.lostRecords)
	}
}

// Each bubble's clocks begin at the same reading, as a gateway's with no battery do at each boot.
func TestRecordsStayInOrderWhenTheClocksJumpAndRestart(t *testing.T) {
	const year = 365 * 24 * time.Hour
	keys := fmt.Sprintf("data_dir: %q\nrecorder:", t.TempDir())
	var sent []string
	for boot := range 3 {
		run(t, keys, func(t *testing.T, r rig) {
			for i, step := range []time.Duration{0, 26 * year, -20 * year} {
				r.host.wallStep.Store(int64(step))
				time.Sleep(100 * time.Millisecond)
				sent = append(sent, fmt.Sprint(boot, i))
				bus.Send(r.Bus, bus.SimSet, "", &pb.SimSet{Knob: sent[len(sent)-1]}, mono.Now().Add(time.Second))
				time.Sleep(1100 * time.Millisecond)
			}
			if !r.state().Online {
				t.Fatal(r.state())
			}
			r.Stop("recorder")
			reader, _ := recording.Open(string(r.folder))
			var got []string
			var last time.Duration
			for record := range reader.Records(t.Context(), recording.Filter{}) {
				if record.At <= last || record.At > last+2*time.Second {
					t.Fatal(record.At, "after", last)
				}
				message, _ := record.Message()
				if set, ok := message.(*pb.SimSet); ok {
					if want := []int{2000, 2025, 1980}[len(got)%3]; record.Wall.UTC().Year() != want {
						t.Error(record.Wall, "is not in", want)
					}
					got = append(got, set.Knob)
				}
				last = record.At
			}
			if spans := reader.Spans(); !slices.Equal(got, sent) || len(spans) != len(sent) || (boot > 0 && spans[3].Begins != "after a reboot") {
				t.Fatal(got, spans)
			}
		})
	}
}

func TestAServiceThatRestartsBringsItsMachineFile(t *testing.T) {
	run(t, "recorder:", func(t *testing.T, r rig) {
		changed := r.Config.Text + "\n# changed"
		if err := os.WriteFile(r.Config.File, []byte(changed), 0o600); err != nil {
			t.Fatal(err)
		}
		inForce := func() string {
			time.Sleep(2 * time.Second)
			all := r.records(string(r.folder))
			return all[len(all)-1].Header.MachineFile
		}
		if inForce() != r.Config.Text {
			t.Fatal("an edit that nothing has read was recorded")
		}
		r.Stop("throttle")
		if r.Start("throttle"); inForce() != changed {
			t.Fatal("the old file is still recorded")
		}
	})
}

func TestAnExclusionThatCannotMatchIsRefused(t *testing.T) {
	_, err := config.Parse("m.yaml", "machine: rig\nrecorder:\n  exclude: [rig.state.gyro.*]")
	if err == nil || !strings.Contains(err.Error(), "m.yaml:3: recorder.exclude[0]") {
		t.Fatal(err)
	}
}
