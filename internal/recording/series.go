package recording

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"manifold/internal/bus"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

// Limits on a request for series, which keep the answer within one bus message.
const (
	maxSeries     = 16
	defaultPoints = 500
	minPoints     = 8
	maxPoints     = 2000
	maxNameBytes  = 400 << 10
)

// Series returns an incident's readings for a plot, or their names if the request gives none.
func (f Folder) Series(ctx context.Context, request *pb.RecorderGetSeries) (*pb.RecorderSeriesSet, error) {
	points := int(cmp.Or(request.MaxPoints, defaultPoints))
	if len(request.Names) > maxSeries || points < minPoints || points > maxPoints {
		return nil, fmt.Errorf("ask for at most %d series at once, of %d to %d points", maxSeries, minPoints, maxPoints)
	}
	incident, err := f.Incident(request.Id)
	if err != nil {
		return nil, err
	}
	r := &Reader{Paths: []string{f.Incidents().Path(request.Id)}}
	set := &pb.RecorderSeriesSet{Incident: incident}
	if len(request.Names) == 0 {
		set.Names, set.ChangingNames = r.seriesNames(ctx)
		return set, ctx.Err()
	}
	traces := r.trace(ctx, request.Names, time.Duration(incident.AtNs))
	for i, name := range request.Names {
		if !traces[i].found && ctx.Err() == nil {
			known, _ := r.seriesNames(ctx)
			return nil, fmt.Errorf("incident %d has no series %.100q; %s", request.Id, name, suggest.Cure(name, known))
		}
		set.Series = append(set.Series, &pb.RecorderSeries{Name: name, Points: thin(traces[i].points, points)})
	}
	return set, ctx.Err()
}

// numbers visits each finite number of a record, under its path in the message.
func numbers(record *Record, visit func(path string, value float64)) {
	message, err := record.Message()
	if err != nil {
		return
	}
	flatten(message.ProtoReflect(), "", func(path string, l leaf) {
		if value, ok := l.number(); ok && !math.IsNaN(value) && !math.IsInf(value, 0) {
			visit(path, value)
		}
	})
}

func (r *Reader) seriesNames(ctx context.Context) (all, changing []string) {
	first, changes, size := map[string]float64{}, map[string]bool{}, 0
	previous := map[string]string{}
	for record := range r.Records(ctx, Filter{Subject: func(subject string) bool { return !IsJournal(subject) }}) {
		if payload, seen := previous[record.Subject]; seen && payload == string(record.Payload) {
			continue
		}
		previous[record.Subject] = string(record.Payload)
		numbers(record, func(path string, value float64) {
			name := record.Topic() + "/" + path
			if was, known := first[name]; known && was != value {
				changes[name] = true
			} else if !known && size < maxNameBytes {
				first[name], size = value, size+len(name)
			}
		})
	}
	return slices.Sorted(maps.Keys(first)), slices.Sorted(maps.Keys(changes))
}

// trace is a series that is being gathered: a point wherever its value changes.
type trace struct {
	topic, path string
	found       bool
	points      []*pb.RecorderPoint
	// expires is when the last value stops counting, in seconds like the points.
	expires float64
}

func (t *trace) add(seconds float64, value *float64) {
	if n := len(t.points); n > 0 {
		last := t.points[n-1].Value
		if last == value || (last != nil && value != nil && *last == *value) {
			return
		}
	}
	t.points = append(t.points, &pb.RecorderPoint{TimeS: seconds, Value: value})
}

// lapse makes the series missing where its sender fell silent.
func (t *trace) lapse(seconds float64) {
	if len(t.points) > 0 && seconds > t.expires {
		t.add(t.expires, nil)
	}
}

func (r *Reader) trace(ctx context.Context, names []string, zero time.Duration) []trace {
	traces := make([]trace, len(names))
	for i, name := range names {
		traces[i].topic, traces[i].path, _ = strings.Cut(name, "/")
	}
	var seconds float64
	values := map[string]float64{}
	for record := range r.Records(ctx, Filter{}) {
		seconds = (record.At - zero).Seconds()
		clear(values)
		for i := range traces {
			t := &traces[i]
			if t.topic != record.Topic() {
				continue
			}
			if len(values) == 0 {
				numbers(record, func(path string, value float64) { values[path] = value })
			}
			t.lapse(seconds)
			if value, ok := values[t.path]; ok {
				t.add(seconds, &value)
				t.found = true
			} else {
				t.add(seconds, nil)
			}
			t.expires = seconds + lifeSeconds(record)
		}
	}
	for i := range traces {
		t := &traces[i]
		if t.lapse(seconds); len(t.points) > 0 && t.points[len(t.points)-1].TimeS < seconds {
			t.points = append(t.points, &pb.RecorderPoint{TimeS: seconds, Value: t.points[len(t.points)-1].Value})
		}
	}
	return traces
}

// lifeSeconds is how long a record's values hold if no other follows.
func lifeSeconds(record *Record) float64 {
	if record.Deadline != 0 {
		return max(record.Deadline.Sub(record.Stamp), 0).Seconds()
	}
	if row, _, ok := bus.Lookup(record.Subject); ok && row.Period > 0 {
		return row.StaleAfter().Seconds()
	}
	return math.Inf(1)
}

// thin keeps of each run of points the lowest, the highest, a missing one and the last.
func thin(points []*pb.RecorderPoint, limit int) []*pb.RecorderPoint {
	if len(points) <= limit {
		return points
	}
	const keptOfRun = 4
	runs := (limit - 1) / keptOfRun
	kept := []*pb.RecorderPoint{points[0]}
	for run := range slices.Chunk(points[1:], (len(points)+runs-2)/runs) {
		var lowest, highest, missing *pb.RecorderPoint
		for _, p := range run {
			switch {
			case p.Value == nil:
				missing = p
			case lowest == nil:
				lowest, highest = p, p
			case *p.Value < *lowest.Value:
				lowest = p
			case *p.Value > *highest.Value:
				highest = p
			}
		}
		for i, p := range run {
			if p == lowest || p == highest || p == missing || i == len(run)-1 {
				kept = append(kept, p)
			}
		}
	}
	return kept
}
