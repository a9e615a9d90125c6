package replay

import (
	"maps"
	"time"

	"manifold/internal/mono"
	"manifold/internal/recording"
)

// Steps further apart than this have a hole between them, which is not replayed time.
const longestStep = time.Second

// track follows one service's results, as recorded and as replayed.
type track struct {
	service            string
	recorded, replayed map[string]string
	differing          map[string]*Difference
	differences        map[string]*Difference

	steps  int
	last   mono.Time
	played time.Duration
}

func newTrack(service string) *track {
	return &track{service: service, recorded: map[string]string{}, replayed: map[string]string{},
		differing: map[string]*Difference{}, differences: map[string]*Difference{}}
}

func (t *track) restart() {
	clear(t.recorded)
	clear(t.replayed)
	clear(t.differing)
	t.last = 0
}

// step takes the results that changed in one step, which the record's journal holds.
func (t *track) step(record *recording.Record, at mono.Time, recorded, replayed map[string]string) {
	if dt := at.Sub(t.last); t.last != 0 && dt > 0 && dt <= longestStep {
		t.played += dt
		for _, d := range t.differing {
			d.TotalS += dt.Seconds()
		}
	}
	t.steps, t.last = t.steps+1, at
	maps.Copy(t.recorded, recorded)
	maps.Copy(t.replayed, replayed)
	for _, changes := range [...]map[string]string{recorded, replayed} {
		for name := range changes {
			t.compare(name, record, at)
		}
	}
}

func (t *track) compare(name string, record *recording.Record, at mono.Time) {
	if t.recorded[name] == t.replayed[name] {
		delete(t.differing, name)
		return
	}
	d := t.differences[name]
	if d == nil {
		early := record.Stamp.Sub(at)
		d = &Difference{Service: t.service, Name: name, Time: record.Wall.Add(-early), at: record.At - early, step: t.steps,
			Recorded: t.recorded[name], Replayed: t.replayed[name]}
		t.differences[name] = d
	}
	if t.differing[name] == nil {
		t.differing[name] = d
		d.Times++
	}
}

func (t *track) differsIn(names []string) bool {
	for _, name := range names {
		if t.differing[name] != nil {
			return true
		}
	}
	return false
}
