package recorder

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"syscall"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/recorder/internal/store"
)

const (
	rateWindow    = time.Minute
	shortestRated = 10 * time.Second
)

// gauge turns the writer's outcomes into the recorder's state.
type gauge struct {
	// began is when the writer took the job that it has; zero while it has none.
	began   mono.Time
	took    time.Duration
	err     error
	records uint64
	stats   store.Stats
	history []sample
}

type sample struct {
	at                   mono.Time
	fileBytes, pageBytes int64
}

func (g *gauge) writing() bool { return g.began != 0 }

func (g *gauge) finished(o outcome, now mono.Time) {
	g.began, g.took, g.err, g.stats = 0, now.Sub(g.began), o.err, o.stats
	g.records += uint64(o.records)
	g.history = slices.DeleteFunc(g.history, func(s sample) bool { return now.Sub(s.at) > rateWindow })
	g.history = append(g.history, sample{now, o.stats.FileBytes, o.stats.PageBytes})
}

func (g *gauge) state(now mono.Time, folder string) *pb.RecorderState {
	problem := strings.ToValidUTF8(g.problem(now, folder), "?")
	state := &pb.RecorderState{Online: problem == "", Problem: problem, StoredRecords: g.records,
		StoredUntilNs: int64(g.stats.End), RingBytes: uint64(g.stats.RingBytes), Incidents: uint32(g.stats.Incidents),
		OpenIncident: g.stats.OpenIncident, WriteMs: float64(g.took.Microseconds()) / 1000}
	if n := len(g.history); n > 0 && g.history[n-1].at.Sub(g.history[0].at) >= shortestRated {
		first, last := g.history[0], g.history[n-1]
		hours := last.at.Sub(first.at).Hours()
		state.FileBytesPerHour = new(math.Round(float64(last.fileBytes-first.fileBytes) / hours))
		state.PageBytesPerHour = new(math.Round(float64(last.pageBytes-first.pageBytes) / hours))
	}
	return state
}

func (g *gauge) problem(now mono.Time, folder string) string {
	switch errno, _ := errors.AsType[syscall.Errno](g.err); {
	case errno == syscall.ENOSPC, errno == syscall.EDQUOT:
		return fmt.Sprintf("the disk of %s is full, so nothing is recorded; free some space, or lower recorder.ring_mb", folder)
	case errno == syscall.EROFS:
		return fmt.Sprintf("the disk of %s is read-only, so nothing is recorded; check it for errors, and mount it for writing", folder)
	case errors.Is(g.err, fs.ErrPermission):
		return fmt.Sprintf("%s may not be written, so nothing is recorded; give it to the user that manifold runs as", folder)
	case errno != 0: // without the file's name, which changes
		return fmt.Sprintf("cannot record in %s (%v); check data_dir and its disk", folder, errno)
	case g.err != nil:
		return fmt.Sprintf("cannot record in %s (%v); check data_dir and its disk", folder, g.err)
	case g.took > flushPeriod, g.writing() && now.Sub(g.began) > flushPeriod:
		return fmt.Sprintf("the disk of %s is slow, so a power cut may lose more than a second; find what else writes to it, or replace it", folder)
	case g.stats.Cramped:
		return fmt.Sprintf("the disk of %s is nearly full, so the ring has stopped growing; free some space, or lower recorder.ring_mb", folder)
	}
	return ""
}
