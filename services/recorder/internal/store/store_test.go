package store

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
)

const period = 500 * time.Millisecond

// fakeDisk skips the syncs, and holds capacity bytes beside what others use.
type fakeDisk struct {
	folder   recording.Folder
	capacity int64
	// failAfter, if not negative, is how many bytes of each write get through.
	failAfter int
}

func (d *fakeDisk) Append(file *os.File, data []byte) error {
	if d.failAfter >= 0 {
		_, _ = file.Write(data[:min(d.failAfter, len(data))])
		return syscall.EIO
	}
	_, err := file.Write(data)
	return err
}

func (d *fakeDisk) FreeBytes(string) (int64, error) {
	files, err := d.folder.Ring().List()
	return d.capacity - diskBytes(files), err
}

// feeder writes records numbered from 1, one to a block.
type feeder struct {
	*Store
	t       testing.TB
	disk    *fakeDisk
	now     mono.Time
	next    uint64
	padding int
	ended   []*pb.RecorderIncident
}

func testOptions(dir string) Options {
	return Options{Folder: recording.Folder(dir), RingBytes: 1e9, IncidentBytes: 1e9, Before: time.Minute, After: 10 * time.Second,
		MachineFile: "machine: rig", Boot: "a", Started: mono.Time(time.Hour), Disk: RealDisk{}}
}

func newFeeder(t testing.TB, change func(*Options)) *feeder {
	options := testOptions(t.TempDir())
	f := &feeder{t: t, next: 1, disk: &fakeDisk{options.Folder, 1e12, -1}}
	if options.Disk = f.disk; change != nil {
		change(&options)
	}
	f.open(options)
	t.Cleanup(func() { f.Close() })
	return f
}

func (f *feeder) must(err error) {
	if f.t.Helper(); err != nil {
		f.t.Fatal(err)
	}
}

func (f *feeder) open(options Options) {
	var err error
	f.Store, err = Open(options)
	f.must(err)
	f.now = options.Started
}

// reboot drops the store as a kill would, and opens it with the monotonic clock begun again.
func (f *feeder) reboot() {
	f.Close()
	options := f.options
	options.Boot, options.Started = options.Boot+"x", mono.Time(time.Second)
	f.open(options)
}

func numberedBlock(number uint64, now mono.Time, padding int) []recording.Block {
	payload := make([]byte, 8+padding)
	_, _ = rand.NewChaCha8([32]byte{byte(number)}).Read(payload)
	binary.BigEndian.PutUint64(payload, number)
	var batch recording.Batch
	batch.Add(bus.Envelope{Subject: "rig.event.n", Payload: payload, Stamp: now}, now, time.Unix(0, 0))
	return []recording.Block{batch.Seal()}
}

func (f *feeder) feed(d time.Duration) {
	f.t.Helper()
	for range d / period {
		f.now = f.now.Add(period)
		f.must(f.Append(numberedBlock(f.next, f.now, f.padding)))
		f.next++
		ended, err := f.Settle(f.now)
		if f.must(err); ended != nil {
			f.ended = append(f.ended, ended)
		}
	}
}

func (f *feeder) keep(text string, byHand bool) uint64 {
	f.t.Helper()
	kept, _, err := f.Keep(Cause{Kind: "fault", Text: text, At: f.now, ByHand: byHand})
	f.must(err)
	return kept.Id
}

// numbers reads a file or folder, and fails unless time rises throughout.
func numbers(t testing.TB, path string) (all []uint64) {
	t.Helper()
	r, err := recording.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	var last time.Duration
	for record := range r.Records(t.Context(), recording.Filter{}) {
		if record.At <= last || record.Header.MachineFile == "" {
			t.Fatalf("%s: a record at %v after one at %v, under the file %q", path, record.At, last, record.Header.MachineFile)
		}
		all, last = append(all, binary.BigEndian.Uint64(record.Payload)), record.At
	}
	if r.Notes != nil {
		t.Fatal(r.Notes)
	}
	return all
}

func (f *feeder) holds(path string, first, last uint64) {
	f.t.Helper()
	if got := numbers(f.t, path); len(got) != int(last-first+1) || got[0] != first || got[len(got)-1] != last || !slices.IsSorted(got) {
		f.t.Fatalf("%s holds %v, want %d to %d", path, got, first, last)
	}
}

func (f *feeder) incident(id uint64) *pb.RecorderIncident {
	incident, err := f.options.Folder.Incident(id)
	f.must(err)
	return incident
}

func (f *feeder) ringBytes() int64 {
	files, err := f.options.Folder.Ring().List()
	f.must(err)
	return diskBytes(files)
}

func TestTheRingKeepsItsLimitAndIncidentsOutliveIt(t *testing.T) {
	f := newFeeder(t, func(o *Options) { o.RingBytes = 1e6 })
	f.padding = 3000
	f.feed(100 * time.Second)
	id := f.keep("hot", false)
	f.holds(f.options.Folder.Incidents().Path(id), 81, 200)
	for range 500 {
		if f.feed(period); f.ringBytes() > 1e6 || f.ringBytes() != f.Stats().RingBytes {
			t.Fatalf("the ring has %d bytes and says %d", f.ringBytes(), f.Stats().RingBytes)
		}
	}
	oldest := numbers(t, string(f.options.Folder))[0]
	if f.holds(string(f.options.Folder), oldest, 700); oldest < 221 || f.ringBytes() < 0.85e6 {
		t.Fatalf("the ring starts at %d and has %d bytes", oldest, f.ringBytes())
	}
	f.holds(f.options.Folder.Incidents().Path(id), 81, 220)
	if len(f.ended) != 1 || !f.incident(id).Complete {
		t.Fatal(f.ended)
	}
}

func TestOldIncidentsGiveWay(t *testing.T) {
	f := newFeeder(t, func(o *Options) { o.IncidentBytes, o.Before = 300e3, time.Second })
	f.padding = 3000
	for range 8 {
		f.keep("stop", true)
		f.feed(11 * time.Second)
	}
	files, err := f.options.Folder.Incidents().List()
	if err != nil || diskBytes(files) > 300e3 || len(files) < 2 || len(files) != f.Stats().Incidents || files[len(files)-1].Number != 8 {
		t.Fatal(files, err)
	}
}

func TestCausesJoinAnIncident(t *testing.T) {
	f := newFeeder(t, nil)
	f.feed(5 * time.Second)
	f.keep("loose", false)
	f.feed(4 * time.Second)
	f.keep("follows", false)
	for range 3 {
		if f.feed(30 * time.Second); f.keep("loose", false) != 1 {
			t.Fatal("a fault that came back made a new incident")
		}
	}
	f.feed(30 * time.Second)
	if in := f.incident(1); len(in.Causes) != 2 || in.Causes[1].AfterS != 4 || !in.Complete {
		t.Fatal(in)
	}
	f.holds(f.options.Folder.Incidents().Path(1), 1, 2*(5+4+90+10))
	if f.keep("loose", true) != 2 {
		t.Fatal("what a person did was taken for a repeat")
	}
	for range 100 {
		f.keep("flapping", false)
		f.feed(4 * time.Second)
	}
	if f.Stats().OpenIncident != 3 || !f.incident(2).Complete {
		t.Fatal("an incident went on without end:", f.Stats())
	}
}

func TestAnIncidentCutAtAnyByteIsMendedFromTheRing(t *testing.T) {
	f := newFeeder(t, func(o *Options) { o.Before, o.After = time.Second, time.Second })
	f.header.Descriptors = nil // fewer bytes to cut at
	f.feed(2 * time.Second)
	f.now = f.now.Add(time.Millisecond)
	path := f.options.Folder.Incidents().Path(f.keep("hot", false))
	f.now = f.now.Add(-time.Millisecond)
	f.feed(2 * time.Second)
	whole, err := os.ReadFile(path)
	f.must(err)
	mended := 0
	for size := range len(whole) + 1 {
		f.must(os.WriteFile(path, whole[:size], 0o600))
		described := f.incident(1).AtNs != 0
		if f.reboot(); described {
			if f.holds(path, 3, 6); !f.incident(1).Complete {
				t.Fatalf("cut at %d: %v", size, f.incident(1))
			}
			mended++
		}
	}
	if mended < len(whole)-150 {
		t.Fatalf("only %d of %d cuts were mended", mended, len(whole))
	}
}

func TestAnIncidentEndsWhereThePowerDid(t *testing.T) {
	f := newFeeder(t, nil)
	f.feed(5 * time.Second)
	f.keep("stop", true)
	f.feed(3 * time.Second)
	for range 2 {
		f.reboot()
		f.feed(20 * time.Second)
		if f.holds(f.options.Folder.Incidents().Path(1), 1, 16); f.incident(1).Complete {
			t.Fatal("it lacks seven seconds and is called complete")
		}
	}
	f.holds(string(f.options.Folder), 1, 96)
}

func TestAFailedWriteCanBeMadeAgain(t *testing.T) {
	f := newFeeder(t, nil)
	for _, through := range []int{0, 5, 60, 1e6} {
		f.feed(time.Second)
		f.disk.failAfter = through
		for range 2 {
			_, _, err := f.Keep(Cause{At: f.now, ByHand: true})
			if err == nil || f.Append(numberedBlock(f.next, f.now.Add(period), 0)) == nil {
				t.Fatal("a failed write was confirmed")
			}
		}
		f.disk.failAfter = -1
	}
	f.feed(time.Second)
	f.holds(string(f.options.Folder), 1, 10)
	f.holds(f.options.Folder.Incidents().Path(f.keep("", true)), 1, 10)
}

func TestOnACrampedDiskTheRingTurnsButDoesNotGrow(t *testing.T) {
	f := newFeeder(t, func(o *Options) { o.RingBytes, o.KeepFreeBytes = 1e6, 1e6 })
	f.padding, f.disk.capacity = 3000, 1.5e6
	f.feed(100 * time.Second)
	for range 200 {
		if f.feed(period); !f.Stats().Cramped || f.ringBytes() > 0.5e6 || f.ringBytes() < 0.4e6 {
			t.Fatal(f.Stats())
		}
	}
	f.disk.capacity = 0.6e6
	if f.feed(20 * time.Second); f.ringBytes() < 0.4e6 {
		t.Fatal("another program's files ate the ring:", f.Stats())
	}
	f.disk.capacity = 1e9
	if f.feed(time.Second); f.Stats().Cramped {
		t.Fatal(f.Stats())
	}
}

func TestRecordingGoesOnAfterItsFolderIsDeleted(t *testing.T) {
	f := newFeeder(t, nil)
	f.feed(time.Second)
	f.must(os.RemoveAll(string(f.options.Folder)))
	f.feed(time.Second)
	f.holds(string(f.options.Folder), 3, 4)
}
