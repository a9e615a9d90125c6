package controller

import (
	"math"
	"slices"
	"strconv"
	"time"

	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

const checkpointEvery = 4 * time.Second

// journal notes what each step saw and decided.
type journal struct {
	core *core.Core
	view *view

	open         *pb.ControllerJournal
	err          error
	sequence     uint64
	checkpointAt mono.Time

	// As the last step left them.
	values     []float64
	devices    []core.Device
	conditions *pb.ControllerStepConditions
	results    results
}

func (j *journal) before(now mono.Time, conditions *pb.ControllerStepConditions) {
	if j.open == nil {
		j.begin(now)
	}
	step := &pb.ControllerStep{TimeNs: int64(now)}
	for i, value := range j.view.values {
		switch {
		case sameValue(value, j.values[i]):
		case math.IsNaN(value):
			step.MissingIndexes = append(step.MissingIndexes, uint32(i))
		default:
			step.InputIndexes, step.InputValues = append(step.InputIndexes, uint32(i)), append(step.InputValues, value)
		}
	}
	for i, d := range j.view.devices {
		if d != j.devices[i] {
			step.Devices = append(step.Devices, &pb.ControllerStepDevice{
				Index: uint32(i), Online: d.Online, Session: d.Session, FenceNs: int64(d.Fence), FenceReason: d.FenceReason,
			})
		}
	}
	copy(j.values, j.view.values)
	copy(j.devices, j.view.devices)
	if conditions != j.conditions {
		step.Conditions, j.conditions = conditions, conditions
	}
	for _, command := range j.view.inputs.Commands {
		step.Commands = append(step.Commands, commandToProto(command))
	}
	j.open.Steps = append(j.open.Steps, step)
}

// begin opens a journal. After a checkpoint it forgets what it has told, so
// that the next step lists everything.
func (j *journal) begin(now mono.Time) {
	j.sequence++
	j.open = &pb.ControllerJournal{Sequence: j.sequence}
	if j.checkpointAt != 0 && now.Sub(j.checkpointAt) < checkpointEvery {
		return
	}
	j.checkpointAt = now
	j.open.Checkpoint, j.err = j.core.Checkpoint()
	j.open.InputNames, j.open.DeviceNames = j.view.inputNames, j.view.deviceNames
	j.values, j.devices = slices.Repeat([]float64{math.NaN()}, len(j.view.values)), make([]core.Device, len(j.view.devices))
	j.conditions, j.results = nil, results{}
}

func (j *journal) after(out *core.Outputs) {
	step := j.open.Steps[len(j.open.Steps)-1]
	j.results.update(out, func(name string, value float64) {
		if step.Results == nil {
			step.Results = map[string]float64{}
		}
		step.Results[name] = value
	})
}

func (j *journal) take() (*pb.ControllerJournal, error) {
	open := j.open
	j.open = nil
	return open, j.err
}

// results follows a core's outputs as named numbers. Zeros are left out.
type results struct{ last, spare map[resultKey]float64 }

// resultKey is a name in two parts, which are joined only for a change.
type resultKey [2]string

var cameraAxisNames = [...]string{".pan", ".tilt", ".zoom", ".focus", ".iris"}

// update calls changed for each result that differs from the step before.
func (r *results) update(out *core.Outputs, changed func(name string, value float64)) {
	if r.last == nil {
		r.last, r.spare = map[resultKey]float64{}, map[resultKey]float64{}
	}
	next := r.spare
	clear(next)
	set := func(first, second string, value float64) {
		if value != 0 {
			next[resultKey{first, second}] = value
		}
	}
	set("armed", "", wiring.Level(out.Armed))
	set("mode.", out.Mode, 1)
	set("estop_button", "", wiring.Level(out.EStop != ""))
	for _, block := range out.Blocks {
		set(block.Name, ".lease", wiring.Level(block.LeaseStart != 0))
		for _, output := range block.Outputs {
			set(output.Name, "", output.Value)
		}
	}
	for _, camera := range out.Cameras {
		for i, percent := range camera.Axes {
			set(camera.Name, cameraAxisNames[i], percent)
		}
	}
	for _, action := range out.CameraActions {
		set(action.Camera, "."+action.Action, float64(max(action.Preset, 1)))
	}
	for i, refused := range out.Replies {
		set("refused.", strconv.Itoa(i+1), wiring.Level(len(refused) > 0))
	}

	for key, value := range next {
		if r.last[key] != value {
			changed(key[0]+key[1], value)
		}
	}
	for key := range r.last {
		if next[key] == 0 {
			changed(key[0]+key[1], 0)
		}
	}
	r.last, r.spare = next, r.last
}
