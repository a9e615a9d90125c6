package controller_test

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/controller/core"
)

// replay returns the number of steps and the first difference.
func replay(t testing.TB, machine *config.Machine, faults *pb.FaultsState, journals []*pb.ControllerJournal) (steps int, difference string) {
	replayer, err := controller.NewReplayer(machine)
	if err != nil {
		t.Fatal(err)
	}
	replayer.SetFaults(faults)
	recorded, replayed := map[string]string{}, map[string]string{}
	for _, journal := range journals {
		err := replayer.Feed(journalEnvelope(t, journal), func(at mono.Time, was, is map[string]string) {
			steps++
			maps.Copy(recorded, was)
			maps.Copy(replayed, is)
			for _, changed := range []map[string]string{was, is} {
				for name := range changed {
					if difference == "" && recorded[name] != replayed[name] {
						difference = fmt.Sprintf("at %v %s was %q and is %q", at.Sub(0), name, recorded[name], replayed[name])
					}
				}
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return steps, difference
}

func journalEnvelope(t testing.TB, journal *pb.ControllerJournal) bus.Envelope {
	payload, err := proto.Marshal(journal)
	if err != nil {
		t.Fatal(err)
	}
	return bus.Envelope{Type: string(proto.MessageName(journal)), Payload: payload}
}

func TestReplayIsIdenticalFromAnyCheckpoint(t *testing.T) {
	machine := rampedMachine(t)
	m := newMonkey(t, machine, 99)
	m.step(core.Command{Kind: core.EngineStart})
	m.play(7998)
	if steps, difference := replay(t, machine, nil, m.journals); steps != 8000 || difference != "" {
		t.Fatalf("%d steps; %s", steps, difference)
	}
	// The journal before each checkpoint is lost, so each stretch starts from a saved state.
	var gappy []*pb.ControllerJournal
	for i, journal := range m.journals {
		if i+1 == len(m.journals) || len(m.journals[i+1].Checkpoint) == 0 {
			gappy = append(gappy, journal)
		}
	}
	if steps, difference := replay(t, machine, nil, gappy[3:]); steps < 7000 || difference != "" {
		t.Fatalf("with gaps: %d steps; %s", steps, difference)
	}

	if _, difference := replay(t, rampedMachine(t, "target_lpm: 40", "target_lpm: 20"), nil, m.journals); !strings.Contains(difference, "aux.ao5") {
		t.Errorf("a changed flow should change its valve; got %q", difference)
	}
	if _, difference := replay(t, machine, &pb.FaultsState{Stop: true}, m.journals); difference == "" {
		t.Error("a stopping fault changed nothing")
	}
}

func FuzzReplay(f *testing.F) {
	machine := rampedMachine(f)
	m := newMonkey(f, machine, 1)
	m.play(250)
	for _, journal := range m.journals {
		if len(journal.Checkpoint) > 0 {
			f.Add(journalEnvelope(f, journal).Payload)
		}
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		replayer, err := controller.NewReplayer(machine)
		if err != nil {
			t.Fatal(err)
		}
		e := journalEnvelope(t, &pb.ControllerJournal{})
		e.Payload = payload
		if err := replayer.Feed(e, func(mono.Time, map[string]string, map[string]string) {}); err != nil && !strings.Contains(err.Error(), "controller") && !strings.Contains(err.Error(), "recording") {
			t.Errorf("the error does not say what is damaged: %v", err)
		}
	})
}

func BenchmarkReplay(b *testing.B) {
	machine := rampedMachine(b)
	m := newMonkey(b, machine, 1)
	m.play(2999)
	for b.Loop() {
		replay(b, machine, nil, m.journals)
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N)/3000, "µs/step")
}

func TestAVersion1JournalStillReplays(t *testing.T) {
	machine, err := config.Parse("m.yaml", smallestMachine)
	check(t, err)
	text, err := os.ReadFile("testdata/journal-v1.txtpb")
	check(t, err)
	journal := &pb.ControllerJournal{}
	check(t, prototext.Unmarshal(text, journal))
	if steps, difference := replay(t, machine, nil, []*pb.ControllerJournal{journal}); steps != 3 || difference != "" {
		t.Errorf("%d steps; %s", steps, difference)
	}

	good := journal.Checkpoint
	for old, c := range map[string][2]string{
		`"Version":1`:     {`"Version":2`, "has version 2"},
		`"Controls":[50]`: {`"Controls":[]`, "wrong length"},
		`"Mode":"travel"`: {`"Mode":"boom"`, "which this machine file lacks"},
	} {
		journal.Checkpoint = bytes.Replace(good, []byte(old), []byte(c[0]), 1)
		replayer, err := controller.NewReplayer(machine)
		check(t, err)
		if err := replayer.Feed(journalEnvelope(t, journal), func(mono.Time, map[string]string, map[string]string) {}); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v", c[0], err)
		}
	}
}
