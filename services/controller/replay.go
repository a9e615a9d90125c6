package controller

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

// Replayer runs a recording's journals through a core again.
type Replayer struct {
	machine *config.Machine
	// core is nil while it waits for a checkpoint.
	core     *core.Core
	view     *view
	sequence uint64

	conditions *pb.ControllerStepConditions
	faults     *pb.FaultsState
	stale      bool // the view does not have the two above yet

	results            results
	recordedOn         map[string]bool
	recorded, replayed map[string]string
}

var (
	journalType = string(proto.MessageName(&pb.ControllerJournal{}))
	errJournal  = errors.New("a step of the controller's journal is damaged")
)

// NewReplayer takes the recording's machine file, or a changed one.
func NewReplayer(machine *config.Machine) (*Replayer, error) {
	if _, err := NewCore(machine); err != nil {
		return nil, err
	}
	return &Replayer{machine: machine, recordedOn: map[string]bool{}, recorded: map[string]string{}, replayed: map[string]string{}}, nil
}

// SetFaults replaces the recorded reactions to faults from now on. Nil goes back to them.
func (r *Replayer) SetFaults(state *pb.FaultsState) { r.faults, r.stale = state, true }

// Feed takes a recording's next message, of any type. For each step that it
// replays it gives the results that changed, as recorded and as replayed; a
// result that is off is empty. It starts at a checkpoint, and waits for another
// after a gap.
func (r *Replayer) Feed(e bus.Envelope, report func(at mono.Time, recorded, replayed map[string]string)) error {
	if e.Type != journalType {
		return nil
	}
	journal := &pb.ControllerJournal{}
	if err := proto.Unmarshal(e.Payload, journal); err != nil {
		return fmt.Errorf("%w: %w", errJournal, err)
	}
	if journal.Sequence != r.sequence+1 {
		r.core = nil
	}
	r.sequence = journal.Sequence
	if len(journal.Checkpoint) > 0 {
		if err := r.takeUp(journal); err != nil {
			return err
		}
	}
	if r.core == nil {
		return nil
	}
	for _, step := range journal.Steps {
		if err := r.see(step); err != nil {
			r.core = nil
			return err
		}
		for name, value := range step.Results {
			r.recorded[name], r.recordedOn[name] = spell(value), value != 0
		}
		out := r.core.Step(mono.Time(step.TimeNs), &r.view.inputs)
		r.results.update(out, func(name string, value float64) { r.replayed[name] = spell(value) })
		report(mono.Time(step.TimeNs), r.recorded, r.replayed)
		clear(r.recorded)
		clear(r.replayed)
	}
	return nil
}

// takeUp starts afresh from what follows a checkpoint. A core that is already
// running keeps its own state, or a changed file's effects would be undone.
func (r *Replayer) takeUp(journal *pb.ControllerJournal) error {
	r.view, r.conditions = newView(journal.InputNames, journal.DeviceNames), nil
	for name, on := range r.recordedOn {
		if on {
			r.recorded[name], r.recordedOn[name] = "", false
		}
	}
	if r.core != nil {
		return nil
	}
	c, err := NewCore(r.machine)
	if err == nil {
		err = c.Restore(journal.Checkpoint)
	}
	if err == nil {
		r.core = c
	}
	return err
}

func (r *Replayer) see(step *pb.ControllerStep) error {
	v := r.view
	if step.Conditions != nil {
		r.conditions, r.stale = step.Conditions, true
	}
	if r.conditions == nil || len(step.InputIndexes) != len(step.InputValues) {
		return errJournal
	}
	if r.stale {
		conditions := r.conditions
		if r.faults != nil {
			conditions = proto.CloneOf(conditions)
			applyFaults(conditions, r.faults)
		}
		v.setConditions(conditions)
		r.stale = false
	}
	for n, i := range append(step.InputIndexes, step.MissingIndexes...) {
		if uint64(i) >= uint64(len(v.values)) {
			return errJournal
		}
		if v.values[i] = math.NaN(); n < len(step.InputValues) {
			v.values[i] = step.InputValues[n]
		}
	}
	for _, d := range step.Devices {
		if uint64(d.Index) >= uint64(len(v.devices)) {
			return errJournal
		}
		v.devices[d.Index] = core.Device{Online: d.Online, Session: d.Session, Fence: mono.Time(d.FenceNs), FenceReason: d.FenceReason}
	}
	v.inputs.Commands = v.inputs.Commands[:0]
	for _, command := range step.Commands {
		v.inputs.Commands = append(v.inputs.Commands, commandOf(command))
	}
	return nil
}

func spell(value float64) string {
	if value == 0 {
		return ""
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}
