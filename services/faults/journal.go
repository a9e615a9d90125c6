package faults

import (
	"maps"
	"math"
	"slices"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/rules"
)

const (
	journalPeriod    = 180 * time.Millisecond
	checkpointPeriod = 4500 * time.Millisecond
)

// journal steps the core and, for the recorder, publishes what each step saw.
// The order of messages on the bus differs between listeners, so they alone would not replay exactly.
type journal struct {
	env     *actor.Env
	core    *rules.Core
	started mono.Time
	count   uint64

	open                       *pb.FaultsJournal
	opened, last, checkpointed mono.Time
	values                     []float64
	results                    map[string]string
}

func newJournal(env *actor.Env, core *rules.Core, values []float64) *journal {
	return &journal{env: env, core: core, started: mono.Now(), values: slices.Clone(values)}
}

func (j *journal) step(now mono.Time, in rules.Inputs) []*pb.FaultEvent {
	if !j.env.Machine.Has("recorder") {
		return j.core.Step(now, in)
	}
	if j.open == nil {
		j.begin(now)
	}
	step := &pb.FaultsStep{AfterNs: int64(now - j.last), Ack: in.Ack}
	for i, value := range in.Values {
		if math.Float64bits(value) != math.Float64bits(j.values[i]) {
			step.Inputs, step.Values, j.values[i] = append(step.Inputs, uint32(i)), append(step.Values, value), value
		}
	}
	events := j.core.Step(now, in)
	if len(events) > 0 {
		results := j.core.Results()
		step.Results, j.results = changes(j.results, results), results
	}
	if j.open.Steps, j.last = append(j.open.Steps, step), now; len(events) > 0 || now.Sub(j.opened) >= journalPeriod {
		j.flush()
	}
	return events
}

func (j *journal) begin(now mono.Time) {
	j.count++
	j.open, j.opened, j.last = &pb.FaultsJournal{StartedNs: int64(j.started), Sequence: j.count}, now, 0
	if j.checkpointed != 0 && now.Sub(j.checkpointed) < checkpointPeriod {
		return
	}
	memory, err := j.core.Checkpoint()
	j.env.Problem("journal", err)
	if j.checkpointed, j.results = now, j.core.Results(); err == nil {
		j.open.Checkpoint = &pb.FaultsCheckpoint{InputNames: j.core.InputNames(), Values: slices.Clone(j.values), Memory: memory, Results: j.results}
	}
}

func (j *journal) flush() {
	if j.open != nil {
		bus.Publish(j.env.Bus, bus.FaultsJournal, "", j.open)
		j.open = nil
	}
}

// changes returns the results that differ; one that has gone is "".
func changes(before, after map[string]string) map[string]string {
	changed := maps.Clone(after)
	for key, value := range before {
		if after[key] == value {
			delete(changed, key)
		} else {
			changed[key] = after[key]
		}
	}
	return changed
}
