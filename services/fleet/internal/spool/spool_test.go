package spool

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	pb "manifold/proto/manifold/v1"
)

type problems map[string]error

func (p problems) set(thing string, err error) { p[thing] = err }

// store adds each event as a file of its own.
func store(t *testing.T, s *Spool, ids ...string) {
	t.Helper()
	for _, id := range ids {
		s.Add(&pb.FleetRecord{Id: id})
		if err := s.flush(); err != nil {
			t.Fatal(err)
		}
	}
}

func drain(s *Spool) (ids []string) {
	for batch, events := s.Oldest(); batch != nil; batch, events = s.Oldest() {
		for _, event := range events {
			ids = append(ids, event.Id)
		}
		s.Done(batch)
	}
	return ids
}

func files(dir string) []string {
	names, _ := filepath.Glob(filepath.Join(dir, "*.events"))
	return names
}

func TestEventsOutliveARestartInOrder(t *testing.T) {
	dir := t.TempDir()
	s := Open(dir, 1<<20, problems{}.set)
	var want []string
	for i := range 3 * maxBatchEvents {
		want = append(want, strconv.Itoa(i))
		s.Add(&pb.FleetRecord{Id: want[i]})
	}
	s.SetMark(7)
	store(t, s, "before")
	store(t, Open(dir, 1<<20, problems{}.set), "after")
	s = Open(dir, 1<<20, problems{}.set)
	if got := drain(s); !slices.Equal(got, append(want, "before", "after")) || s.Mark() != 7 {
		t.Fatalf("got %v with mark %d", got, s.Mark())
	}
	if err := s.flush(); err != nil || len(files(dir)) > 0 || s.Stats() != (Stats{Sent: uint64(len(want) + 2)}) {
		t.Fatalf("left %v, %+v, %v", files(dir), s.Stats(), err)
	}
}

func TestVersion1IsRead(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	s := Open(dir, 1<<20, problems{}.set)
	_, events := s.Oldest()
	if len(events) != 1 || events[0].Subject != "event.faults.change" || events[0].Id != "ABC" || events[0].TimeUnixNs != 5 ||
		!bytes.Equal(events[0].Payload, []byte{8, 42}) || s.Mark() != 42 {
		t.Fatalf("got %v with mark %d", events, s.Mark())
	}
}

func TestTheOldestGiveWay(t *testing.T) {
	dir := t.TempDir()
	s := Open(dir, 2*blockBytes, problems{}.set)
	store(t, s, "a", "b", "c", "d")
	s.Add(&pb.FleetRecord{Payload: make([]byte, MaxEventBytes)})
	if stats := s.Stats(); stats != (Stats{Waiting: 2, Lost: 3, Bytes: 2 * blockBytes}) || len(files(dir)) != 2 {
		t.Errorf("%+v in %v", stats, files(dir))
	}
	if got := drain(s); !slices.Equal(got, []string{"c", "d"}) {
		t.Errorf("got %v", got)
	}
}

func TestDamageCostsOneFile(t *testing.T) {
	for name, test := range map[string]struct {
		spoil func([]byte) []byte
		lost  uint64
	}{
		"flipped": {func(b []byte) []byte { b[len(b)-1] ^= 1; return b }, 1},
		"cut":     {func(b []byte) []byte { return b[:len(b)-1] }, 1},
		"empty":   {func([]byte) []byte { return nil }, 1},
		"newer":   {func(b []byte) []byte { b[len(magic)]++; return b }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			dir, seen := t.TempDir(), problems{}
			store(t, Open(dir, 1<<20, seen.set), "a", "b", "c")
			path := files(dir)[1]
			data, _ := os.ReadFile(path)
			if err := os.WriteFile(path, test.spoil(data), 0o644); err != nil {
				t.Fatal(err)
			}
			s := Open(dir, 1<<20, seen.set)
			if got := drain(s); !slices.Equal(got, []string{"a", "c"}) || s.Stats().Lost != test.lost {
				t.Errorf("got %v, %+v", got, s.Stats())
			}
			if err := s.flush(); err != nil || len(files(dir)) != int(1-test.lost) || (seen["unread events"] != nil) != (test.lost == 0) {
				t.Errorf("left %v, with %v, %v", files(dir), seen, err)
			}
		})
	}
}

func TestWithoutADiskEventsWaitInMemory(t *testing.T) {
	dir, seen := filepath.Join(t.TempDir(), "store"), problems{}
	if err := os.WriteFile(dir, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	s := Open(dir, 1<<20, seen.set)
	s.Add(&pb.FleetRecord{Id: "a"})
	if s.flush() == nil || !strings.Contains(seen["store"].Error(), "check the disk") {
		t.Fatalf("no complaint: %v", seen)
	}
	if _, events := s.Oldest(); len(events) != 1 {
		t.Fatalf("got %v", events)
	}
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	store(t, s, "b")
	if got := drain(Open(dir, 1<<20, seen.set)); !slices.Equal(got, []string{"a", "b"}) {
		t.Fatalf("got %v", got)
	}
}

func FuzzUnseal(f *testing.F) {
	f.Add(seal([]byte("body")))
	f.Fuzz(func(t *testing.T, file []byte) {
		if body, err := unseal(file); err == nil && !bytes.Equal(seal(body)[len(magic)+1:], file[len(magic)+1:]) {
			t.Fatalf("%x was taken", file)
		}
	})
}
