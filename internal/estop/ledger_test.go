package estop

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Stops, resets and gossip reach three copies in any order, late, twice or never.
func TestOnlyAResetGivenAfterAStopEndsIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var copies [3]ledger
		var inFlight []func(*ledger)
		var now, lastReset, lastStop mono.Time
		for range rapid.IntRange(1, 60).Draw(t, "steps") {
			now++
			given, to := now, &copies[rapid.IntRange(0, 2).Draw(t, "copy")]
			switch rapid.IntRange(0, 4).Draw(t, "event") {
			case 0:
				inFlight = append(inFlight, func(l *ledger) { l.engage(&pb.Stop{Id: fmt.Sprint(given)}, now) })
				inFlight[len(inFlight)-1](to)
				lastStop = now
			case 1:
				inFlight = append(inFlight, func(l *ledger) { l.reset(given) })
				lastReset = now
			case 2:
				state := to.message()
				inFlight = append(inFlight, func(l *ledger) { l.merge(state, now) })
			default:
				if len(inFlight) > 0 {
					inFlight[rapid.IntRange(0, len(inFlight)-1).Draw(t, "message")](to)
				}
			}
		}
		gossip := func() {
			for i := range 27 {
				copies[i%3].merge(copies[i/3%3].message(), now)
			}
		}
		gossip()
		for i := range copies {
			if copies[i].engaged() != copies[0].engaged() || (lastStop > lastReset && !copies[i].engaged()) {
				t.Fatalf("copy %d: %v", i, copies[i].message())
			}
		}
		for i := range copies {
			copies[i].reset(now)
		}
		if gossip(); copies[0].engaged() {
			t.Fatal("a reset that all heard left", copies[0].message())
		}
	})
}

func TestWhatIsOnTheDisk(t *testing.T) {
	v1, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	load := func(files map[string]string) *pb.StopLatch {
		s := store{t.TempDir(), "rig", "gate"}
		for name, text := range files {
			_ = os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600)
		}
		l := s.load()
		return l.message()
	}
	if l := load(map[string]string{"rig.slavebus.json": string(v1)}); !l.Engaged || l.Stops[0].Reason != "a person under the boom" {
		t.Error("another service's stop:", l)
	}
	if l := load(map[string]string{"rig.gate.json": string(v1), "rig.broker.json": `{"version": 1, "reset_ids": ["KQ2V7HXLM4N6PRTA"]}`}); l.Engaged {
		t.Error("a reset that it missed:", l)
	}
	if l := load(map[string]string{"other.gate.json": string(v1)}); l.Engaged {
		t.Error("another machine's stop:", l)
	}
	for cut := range len(v1) - 1 {
		if l := load(map[string]string{"rig.gate.json": string(v1[:cut])}); !l.Engaged {
			t.Fatalf("a file cut at byte %d freed the latch", cut)
		}
	}
	if l := load(map[string]string{"rig.gate.json": `{"version": 2}`}); !l.Engaged {
		t.Error("a later format freed the latch")
	}
}

func TestAFolderThatCannotBeListedCountsAsAStop(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "estop")
	if l := (store{dir, "rig", "gate"}).load(); l.engaged() {
		t.Error("a machine that never ran starts stopped")
	}
	if err := os.Symlink(dir, dir); err != nil { // fails like a bad disk does, even for root
		t.Fatal(err)
	}
	if l := (store{dir, "rig", "gate"}).load(); !l.engaged() {
		t.Error("an unreadable folder freed the latch")
	}
}
