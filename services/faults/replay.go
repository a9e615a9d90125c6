package faults

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/rules"
)

var errJournal = errors.New("the fault rules' journal is damaged")

// Replayer runs the fault rules over a recording's journals.
type Replayer struct {
	machine *config.Machine
	core    *rules.Core
	// running is false until a checkpoint has come, and again after a gap.
	running  bool
	started  int64
	sequence uint64
	// place maps the recording's inputs to this file's, or to -1.
	place  []int
	values []float64

	recorded, replayed map[string]string
}

// NewReplayer replays with the rules of m, which need not be the file that was recorded.
func NewReplayer(m *config.Machine) (*Replayer, error) {
	return &Replayer{machine: m, core: rules.New(m)}, nil
}

// State returns the replayed faults after the step that is being reported.
func (r *Replayer) State() *pb.FaultsState { return r.core.State() }

// Feed takes any record. For each step in a journal it calls step with the
// results that changed, as they were recorded and as they come out now.
func (r *Replayer) Feed(e bus.Envelope, step func(at mono.Time, recorded, replayed map[string]string)) error {
	if e.Type != string(bus.FaultsJournal.Type.Descriptor().FullName()) {
		return nil
	}
	journal := &pb.FaultsJournal{}
	if err := proto.Unmarshal(e.Payload, journal); err != nil {
		return fmt.Errorf("%w: %w", errJournal, err)
	}
	r.running = r.running && journal.StartedNs == r.started && journal.Sequence == r.sequence+1
	r.started, r.sequence = journal.StartedNs, journal.Sequence
	resumed := !r.running && journal.Checkpoint != nil && len(journal.Steps) > 0
	var recordedBefore map[string]string
	if resumed {
		if err := r.resume(journal.Checkpoint); err != nil {
			return err
		}
		recordedBefore, r.recorded = r.recorded, maps.Clone(journal.Checkpoint.Results)
	}
	var at mono.Time
	for i := 0; r.running && i < len(journal.Steps); i++ {
		s := journal.Steps[i]
		if err := r.take(s); err != nil {
			r.running = false
			return err
		}
		at += mono.Time(s.AfterNs)
		events := r.core.Step(at, rules.Inputs{Values: r.values, Ack: s.Ack, WallMS: e.Wall.Add(at.Sub(e.Stamp)).UnixMilli()})
		recorded, replayed := s.Results, map[string]string(nil)
		if resumed {
			recorded = restated(recordedBefore, r.recorded)
		}
		if resumed || len(events) > 0 {
			results := r.core.Results()
			if replayed = changes(r.replayed, results); resumed {
				replayed = restated(r.replayed, results)
			}
			r.replayed = results
		}
		resumed = false
		step(at, recorded, replayed)
	}
	return nil
}

// restated returns every result, with "" for those that have gone.
func restated(before, after map[string]string) map[string]string {
	all := map[string]string{}
	for key := range before {
		all[key] = ""
	}
	maps.Copy(all, after)
	return all
}

func (r *Replayer) resume(checkpoint *pb.FaultsCheckpoint) error {
	if len(checkpoint.InputNames) != len(checkpoint.Values) || len(checkpoint.Results) == 0 {
		return errJournal
	}
	r.core = rules.New(r.machine)
	if err := r.core.Resume(checkpoint.Memory); err != nil {
		return err
	}
	names := r.core.InputNames()
	r.values, r.place = slices.Repeat([]float64{math.NaN()}, len(names)), nil
	for i, name := range checkpoint.InputNames {
		if r.place = append(r.place, slices.Index(names, name)); r.place[i] >= 0 {
			r.values[r.place[i]] = checkpoint.Values[i]
		}
	}
	r.running = true
	return nil
}

// take applies a step's inputs and recorded results.
func (r *Replayer) take(s *pb.FaultsStep) error {
	if len(s.Inputs) != len(s.Values) {
		return errJournal
	}
	for i, input := range s.Inputs {
		if int64(input) >= int64(len(r.place)) {
			return errJournal
		}
		if place := r.place[input]; place >= 0 {
			r.values[place] = s.Values[i]
		}
	}
	maps.Copy(r.recorded, s.Results)
	return nil
}
