package recording

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// builder makes a file by hand, and knows where each block ends.
type builder struct {
	batch Batch
	now   mono.Time
	data  []byte
	// ends holds each record block's end, and counts the records up to it.
	ends, counts []int
	records      int
}

func newBuilder(header *pb.RecorderHeader) *builder {
	return &builder{now: mono.Time(time.Hour), data: must(Pack(KindHeader, header)).AppendTo([]byte(Signature))}
}

func (b *builder) add(after time.Duration, subject string, m proto.Message) {
	b.now = b.now.Add(after)
	b.batch.Add(bus.Envelope{Subject: subject, Type: string(proto.MessageName(m)), Payload: must(proto.Marshal(m)), Stamp: b.now},
		b.now, noon.Add(b.now.Sub(mono.Time(time.Hour))))
	b.records++
}

func (b *builder) seal() {
	b.data = b.batch.Seal().AppendTo(b.data)
	b.ends, b.counts = append(b.ends, len(b.data)), append(b.counts, b.records)
}

func (b *builder) reader(t *testing.T) *Reader {
	b.seal()
	return readerOf(t, filepath.Join(t.TempDir(), "a.mrec"), b.data)
}

func readerOf(t *testing.T, path string, data []byte) *Reader {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := Open(path)
	if err != nil {
		t.Fatalf("a file of %d bytes: %v", len(data), err)
	}
	return r
}

func lever(percent float64) *pb.ThrottleState {
	return &pb.ThrottleState{Online: true, Valid: true, LeftPercent: &percent}
}

const levers = "rig.state.throttle.levers"

// numbered holds lever positions 0, 1, 2… in five blocks of four.
func numbered() *builder {
	b := newBuilder(&pb.RecorderHeader{Machine: "rig", Run: "a"})
	for i := range 20 {
		if b.add(100*time.Millisecond, levers, lever(float64(i))); i%4 == 3 {
			b.seal()
		}
	}
	return b
}

func positions(t *testing.T, r *Reader, filter Filter) (all []int) {
	t.Helper()
	for record := range r.Records(t.Context(), filter) {
		m, err := record.Message()
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, int(m.(*pb.ThrottleState).GetLeftPercent()))
	}
	return all
}

func run(from, to int) (all []int) {
	for i := from; i < to; i++ {
		all = append(all, i)
	}
	return all
}

func TestAFileCutAtAnyByteGivesEveryWholeBlock(t *testing.T) {
	b, path := numbered(), filepath.Join(t.TempDir(), "a.mrec")
	for size := range len(b.data) + 1 {
		want := 0
		for i, end := range b.ends {
			if end <= size {
				want = b.counts[i]
			}
		}
		r := readerOf(t, path, b.data[:size])
		if got := positions(t, r, Filter{}); !slices.Equal(got, run(0, want)) || r.Notes != nil {
			t.Fatalf("cut at %d: %v, notes %q; want %d records", size, got, r.Notes, want)
		}
		// Some file systems keep the length and lose the data.
		blanked := append(slices.Clone(b.data[:size]), make([]byte, 300)...)
		if size >= b.ends[0] || size == 0 {
			if got := positions(t, readerOf(t, path, blanked), Filter{}); len(got) < want || !slices.Equal(got, run(0, len(got))) {
				t.Fatalf("blank from %d: %v; want %d records", size, got, want)
			}
		}
	}
}

func TestADamagedByteCostsOneBlockAndIsReported(t *testing.T) {
	b, path := numbered(), filepath.Join(t.TempDir(), "a.mrec")
	firstRecords := bytes.Index(b.data, []byte(blockMark+"R"))
	for at := len(Signature); at < len(b.data); at++ {
		want := run(0, 20)
		if hit, _ := slices.BinarySearch(b.ends, at+1); at >= firstRecords {
			want = slices.Delete(want, 4*hit, 4*hit+4)
		}
		damaged := slices.Clone(b.data)
		damaged[at] ^= 0x10
		r := readerOf(t, path, damaged)
		if got := positions(t, r, Filter{}); !slices.Equal(got, want) || len(r.Notes) != 1 {
			t.Fatalf("byte %d: %v, notes %q; want %v", at, got, r.Notes, want)
		}
	}
}

func TestABlockWrittenTwiceIsReadOnce(t *testing.T) {
	b := numbered()
	twice := slices.Concat(b.data[:b.ends[2]], b.data[b.ends[1]:])
	if got := positions(t, readerOf(t, filepath.Join(t.TempDir(), "a.mrec"), twice), Filter{}); !slices.Equal(got, run(0, 20)) {
		t.Fatal(got)
	}
}

func TestOtherFilesAreRefusedWithTheCure(t *testing.T) {
	dir := t.TempDir()
	for content, want := range map[string]string{"machine: rig\nrecorder: {}\n": "not a manifold recording", "MANIFOLDREC\x02": "format version 2"} {
		path := filepath.Join(dir, "x")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", content, err)
		}
	}
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "holds no recording") {
		t.Error(err)
	}
}

func TestEnvelopesComeBackAsTheyWent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var batch Batch
		var sent []bus.Envelope
		now := mono.Time(rapid.Int64Range(1e9, 1e18).Draw(t, "start"))
		for range rapid.IntRange(1, 20).Draw(t, "records") {
			now += mono.Time(rapid.Int64Range(0, 5e6).Draw(t, "pause"))
			e := bus.Envelope{Subject: rapid.SampledFrom([]string{"a.b", "ж"}).Draw(t, "subject"), Type: "T",
				Session: rapid.SampledFrom([]string{"", "x/1"}).Draw(t, "session"), Payload: rapid.SliceOfN(rapid.Byte(), 1, 9).Draw(t, "payload"),
				Stamp: mono.Time(rapid.Int64().Draw(t, "stamp"))}
			if life := rapid.Int64Range(-1e9, 1e9).Draw(t, "life"); life != 0 {
				e.Deadline = e.Stamp + mono.Time(life)
			}
			batch.Add(e, now, noon)
			sent = append(sent, e)
		}
		block := batch.Seal()
		var r Record
		var last time.Duration
		err := eachRecord(block, must(newDecompressor().DecodeAll(block.Body, nil)), &r, func() bool {
			if r.Wall = (time.Time{}); !reflect.DeepEqual(r.Envelope, sent[0]) || r.At <= last {
				t.Fatalf("got %+v at %v after %v, want %+v", r.Envelope, r.At, last, sent[0])
			}
			sent, last = sent[1:], r.At
			return true
		})
		if err != nil || len(sent) > 0 || last != block.Last {
			t.Fatal(err, len(sent), last, block.Last)
		}
	})
}

func TestFilters(t *testing.T) {
	b := numbered()
	r := readerOf(t, filepath.Join(t.TempDir(), "a.mrec"), b.data)
	at := func(i int) time.Duration { return time.Duration(i+1) * 100 * time.Millisecond }
	for name, c := range map[string]struct {
		filter Filter
		want   []int
	}{
		"wall":            {Filter{From: noon.Add(at(3)), To: noon.Add(at(9))}, run(3, 9)},
		"own clock":       {Filter{After: time.Hour + at(3), Until: time.Hour + at(9)}, run(4, 10)},
		"short pattern":   {Filter{Subject: Matching([]string{"cmd.>", "state.throttle.*"})}, run(0, 20)},
		"full subject":    {Filter{Subject: Matching([]string{levers})}, run(0, 20)},
		"another subject": {Filter{Subject: Matching([]string{"state.gate.>"})}, nil},
	} {
		if got := positions(t, r, c.filter); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v", name, got)
		}
	}
	if Matching(nil)("rig.event.controller.journal") || !Matching(nil)("rig.state.gate.journal") {
		t.Error("with no pattern, the journals and only they are left out")
	}
}

func TestTimesAsPeopleTypeThem(t *testing.T) {
	moscow := time.FixedZone("MSK", 3*3600)
	for text, want := range map[string]string{
		"14:05": "2026-03-01T11:05:00Z", " 9:05:30.5": "2026-03-01T06:05:30.5Z", "2026-02-03": "2026-02-02T21:00:00Z",
		"2026-02-03  14:05": "2026-02-03T11:05:00Z", "2026-02-03T14:05:30.123456Z": "2026-02-03T14:05:30.123456Z",
		"03.02.2026 14:05": "2026-02-03T11:05:00Z", "2026-02-03t14:05+01:00": "2026-02-03T13:05:00Z",
		"03/02/2026": "", "25:00": "", "yesterday": "",
	} {
		got, err := parseTime(text, noon.In(moscow))
		if (err != nil) != (want == "") || (err == nil && got.UTC().Format(time.RFC3339Nano) != want) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	if f, err := Between("2020-05-06 10:00", "10:30"); err != nil || f.To.Sub(f.From) != 30*time.Minute {
		t.Error(f, err)
	}
	if _, err := Between("11:00", "10:30"); err == nil {
		t.Error("a backward range was taken")
	}
}

// The fixture holds a message that no manifold has, so only its own descriptions can explain it.
func TestVersion1IsReadByItsOwnDescriptions(t *testing.T) {
	r, err := Open("testdata/version1.mrec")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if _, err := WriteJSON(t.Context(), r, &out, Filter{}); err != nil {
		t.Fatal(err)
	}
	const want = `{"subject":"rig.state.winch.front","time":"2026-03-01T12:00:00.020000Z","data":{"rope_m":12.5}}
{"subject":"rig.state.winch.front","time":"2026-03-01T12:00:00.040000Z","data":{"rope_m":0}}
`
	if out.String() != want || r.Notes != nil {
		t.Fatal(out.String(), r.Notes)
	}
}

func FuzzFile(f *testing.F) {
	f.Add(numbered().data)
	f.Add(must(os.ReadFile("testdata/version1.mrec")))
	path := filepath.Join(f.TempDir(), "a.mrec")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		r := &Reader{Paths: []string{path}}
		var out bytes.Buffer
		if count, err := WriteJSON(t.Context(), r, &out, Filter{}); err == nil && count != bytes.Count(out.Bytes(), []byte("\n")) {
			t.Fatal("the count is not that of the lines")
		}
		r.Spans()
	})
}

// FuzzBatch reaches behind the checksums, which FuzzFile cannot.
func FuzzBatch(f *testing.F) {
	b := numbered()
	f.Add(b.batch.plain)
	f.Fuzz(func(t *testing.T, plain []byte) {
		var r Record
		size := 0
		err := eachRecord(Block{}, plain, &r, func() bool { size += len(r.Payload) + 1; return true })
		if size > len(plain) || (err != nil && !errors.Is(err, errGarbled)) {
			t.Fatal(fmt.Sprint(size, len(plain), err))
		}
	})
}
