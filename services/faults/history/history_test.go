package history

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	pb "manifold/proto/manifold/v1"
)

const sources = 3

// eventAt is the made-up event of that sequence: sources take turns, and every other turn latches.
func eventAt(sequence uint64) *pb.FaultEvent {
	latched := sequence/sources%2 == 0
	return &pb.FaultEvent{Sequence: sequence, Kind: pb.FaultEventKind_FAULT_EVENT_KIND_LATCHED, TimeUnixMs: int64(sequence) * 1000,
		Fault: &pb.Fault{Bit: 19, Name: "FAIL_OIL_T0C", Source: fmt.Sprint("s", sequence%sources), Active: latched, Latched: latched, Count: sequence}}
}

func recordsAt(sequence uint64) (records []*pb.Fault) {
	for s := sequence; s > 0 && sequence-s < sources; s-- {
		records = append(records, eventAt(s).Fault)
	}
	return records
}

func save(s *Store, sequence uint64) error {
	return s.Save([]*pb.FaultEvent{eventAt(sequence)}, sequence, recordsAt(sequence))
}

func open(t testing.TB, dir string, limitBytes int64) (*Store, Stored) {
	t.Helper()
	s, stored, err := Open(dir, "rig", limitBytes)
	if err != nil {
		t.Fatal(err)
	}
	return s, stored
}

func filled(t testing.TB, events uint64, limitBytes int64) (dir string) {
	t.Helper()
	dir = t.TempDir()
	s, _ := open(t, dir, limitBytes)
	for sequence := range events {
		if err := save(s, sequence+1); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func expectRecords(t *testing.T, stored Stored) {
	t.Helper()
	describe := func(records []*pb.Fault) (lines []string) {
		for _, f := range records {
			lines = append(lines, fmt.Sprint(f.Source, f.Latched, f.Count))
		}
		return slices.Sorted(slices.Values(lines))
	}
	if got, want := describe(stored.Records), describe(recordsAt(stored.Sequence)); !slices.Equal(got, want) {
		t.Fatalf("after event %d the records are %v, not %v", stored.Sequence, got, want)
	}
}

func sequences(t *testing.T, dir string, request *pb.FaultHistoryRequest) (all []uint64) {
	t.Helper()
	past, err := Read(dir, "rig", request)
	if err != nil {
		t.Fatal(err)
	}
	for _, event := range past.Events {
		all = append(all, event.Sequence)
	}
	return all
}

const (
	victimDir  = "HISTORY_VICTIM_DIR"
	smallLimit = 4 << 10 // so that kills also fall into rotations
)

// TestMain lets the test binary be the process that is killed.
func TestMain(m *testing.M) {
	dir := os.Getenv(victimDir)
	if dir == "" {
		os.Exit(m.Run())
	}
	s, stored, err := Open(dir, "rig", smallLimit)
	for sequence := stored.Sequence; err == nil && sequence < stored.Sequence+10_000; sequence++ {
		fmt.Println(sequence)
		if next := sequence + 1; next%4 == 0 {
			err = s.Append([]*pb.FaultEvent{eventAt(next)}, next, recordsAt(next))
		} else {
			err = save(s, next)
		}
	}
	fmt.Println(err)
}

func TestTwoHundredKillsLoseNothingConfirmed(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	var confirmed uint64
	for range 200 {
		victim := exec.CommandContext(t.Context(), os.Args[0])
		victim.Env = append(os.Environ(), victimDir+"="+dir)
		out, err := victim.StdoutPipe()
		if err == nil {
			err = victim.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		// The kill comes at a random moment after a random number of writes.
		lines := bufio.NewScanner(out)
		for left := random.IntN(3); lines.Scan(); left-- {
			if confirmed, err = strconv.ParseUint(lines.Text(), 10, 64); err != nil {
				t.Fatal(lines.Text())
			}
			if left == 0 {
				time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
				_ = victim.Process.Kill()
			}
		}
		_ = victim.Wait()

		_, stored := open(t, dir, smallLimit)
		expectRecords(t, stored)
		kept := sequences(t, dir, nil)
		if stored.Sequence < confirmed || (confirmed > 0 && (!slices.Contains(kept, confirmed) || kept[len(kept)-1]-kept[0] != uint64(len(kept)-1))) {
			t.Fatalf("%d was confirmed; the records are of %d and the events %v", confirmed, stored.Sequence, kept)
		}
	}
	t.Logf("%d events were confirmed", confirmed)
	if entries, _ := os.ReadDir(filepath.Join(dir, "faults")); confirmed < 100 || len(entries) > 3 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestFilesCutAtAnyByte(t *testing.T) {
	const events, limitBytes = 10, 1500
	dir := filled(t, events, limitBytes)
	p := pathsOf(dir, "rig")
	whole := sequences(t, dir, nil)
	for _, path := range []string{p.log, p.oldLog, p.records} {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for size := len(data); size >= 0; size-- {
			if err := os.Truncate(path, int64(size)); err != nil {
				t.Fatal(err)
			}
			_, stored := open(t, dir, limitBytes)
			if expectRecords(t, stored); stored.Sequence != events {
				t.Fatalf("%s cut at %d: the sequence is %d", path, size, stored.Sequence)
			}
			want := slices.DeleteFunc(slices.Clone(whole), func(sequence uint64) bool {
				at := bytes.Index(data, fmt.Appendf(nil, " %d event ", sequence))
				return at >= 0 && at+bytes.IndexByte(data[at:], '\n') > size
			})
			if got := sequences(t, dir, nil); !slices.Equal(got, want) {
				t.Fatalf("%s cut at %d: events %v, not %v", path, size, got, want)
			}
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestWritingGoesOnAfterACutOrZeros(t *testing.T) {
	for _, tail := range []string{"", "\x00\x00\x00\x00"} {
		dir := filled(t, 3, 1<<20)
		log := pathsOf(dir, "rig").log
		data, _ := os.ReadFile(log)
		if err := os.WriteFile(log, append(data[:len(data)-20], tail...), 0o644); err != nil {
			t.Fatal(err)
		}
		s, stored := open(t, dir, 1<<20)
		if err := save(s, 4); err != nil || stored.Damaged != 1 {
			t.Fatal(err, stored.Damaged)
		}
		if got := sequences(t, dir, nil); !slices.Equal(got, []uint64{1, 2, 4}) {
			t.Errorf("events %v", got)
		}
	}
}

func TestALatchOutlivesTheLogsThatToldOfIt(t *testing.T) {
	dir := t.TempDir()
	s, _ := open(t, dir, smallLimit)
	old := &pb.Fault{Name: "FAIL_RIZ", Source: "motor", Active: true, Latched: true}
	for sequence := uint64(1); sequence < 60; sequence++ {
		if err := s.Save([]*pb.FaultEvent{eventAt(sequence)}, sequence, []*pb.Fault{old}); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Remove(s.records); err != nil {
		t.Fatal(err)
	}
	_, stored := open(t, dir, smallLimit)
	if kept := sequences(t, dir, nil); kept[0] == 1 || !slices.ContainsFunc(stored.Records, func(f *pb.Fault) bool { return f.Name == old.Name && f.Latched }) {
		t.Errorf("events %v, records %v", kept, stored.Records)
	}
}

func TestReadFiltersAndPages(t *testing.T) {
	dir := filled(t, 9, 1<<20)
	for want, request := range map[string]*pb.FaultHistoryRequest{
		"[8 9]":   {Limit: 2},
		"[3 4]":   {Limit: 2, BeforeSequence: 5},
		"[7 8 9]": {SinceUnixMs: 7000},
		"[9]":     {Limit: 1, Names: []string{"oil_t0c"}},
		"[]":      {Names: []string{"FAIL_RIZ"}},
	} {
		if got := fmt.Sprint(sequences(t, dir, request)); got != want {
			t.Errorf("%v gave %s, not %s", request, got, want)
		}
	}
	for _, request := range []*pb.FaultHistoryRequest{{Limit: MaxEvents + 1}, {Names: []string{"nonsense"}}} {
		if _, err := Read(dir, "rig", request); err == nil {
			t.Errorf("%v was taken", request)
		}
	}
}

func TestACascadeHasOneFirst(t *testing.T) {
	dir := t.TempDir()
	s, _ := open(t, dir, 1<<20)
	effect, cause := eventAt(1), eventAt(2)
	effect.Fault.First, effect.Fault.Cascade, cause.Fault.First, cause.Fault.Cascade = true, 1, true, 1
	if err := s.Save([]*pb.FaultEvent{effect, cause}, 2, nil); err != nil {
		t.Fatal(err)
	}
	if past, _ := Read(dir, "rig", nil); past.Events[0].Fault.First || !past.Events[1].Fault.First {
		t.Error(past)
	}
}

func TestVersionOneStillOpens(t *testing.T) {
	_, stored := open(t, "testdata/version1", 1<<20)
	if got := sequences(t, "testdata/version1", nil); stored.Damaged > 0 || !slices.Equal(got, []uint64{1, 2}) ||
		len(stored.Records) != 1 || !stored.Records[0].Latched || stored.Records[0].Readings[0].GetValue() != 86 {
		t.Errorf("events %v, stored %v", got, stored)
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	dir := filled(t, 1, 1<<20)
	records, newer := pathsOf(dir, "rig").records, appendLine(nil, 0, tagVersion, []byte("2"))
	if err := os.WriteFile(records, newer, 0o644); err != nil {
		t.Fatal(err)
	}
	s, _, err := Open(dir, "rig", 1<<20)
	if err == nil || !strings.Contains(err.Error(), "upgrade") || save(s, 2) == nil {
		t.Errorf("the error is %v", err)
	}
	if data, _ := os.ReadFile(records); !bytes.Equal(data, newer) {
		t.Error("it was overwritten")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(appendMessage(nil, 1, tagEvent, eventAt(1)))
	f.Fuzz(func(t *testing.T, damage []byte) {
		lines, _, err := parse(appendMessage(append(slices.Clip(damage), '\n'), 7, tagEvent, eventAt(7)))
		newest := map[string]*pb.Fault{}
		for _, l := range lines {
			l.applyTo(newest)
		}
		if err == nil && newest["FAIL_OIL_T0C s1"].GetCount() != 7 {
			t.Error("damage cost the line after it")
		}
	})
}
