package controller

import (
	"math"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
	"manifold/services/controller/loop"
)

// view is all that the core sees of the machine. The service fills it from the
// bus and a replay from the journal, so the core cannot tell the two apart.
type view struct {
	inputNames, deviceNames []string
	values                  []float64 // NaN while missing
	devices                 []core.Device
	inputs                  core.Inputs
}

func newView(inputNames, deviceNames []string) *view {
	v := &view{
		inputNames: inputNames, deviceNames: deviceNames,
		values: make([]float64, len(inputNames)), devices: make([]core.Device, len(deviceNames)),
	}
	for i := range v.values {
		v.values[i] = math.NaN()
	}
	inputIndex, deviceIndex := indexOf(inputNames), indexOf(deviceNames)
	v.inputs.Read = func(name string) (float64, bool) {
		if i, ok := inputIndex[name]; ok && !math.IsNaN(v.values[i]) {
			return v.values[i], true
		}
		return 0, false
	}
	v.inputs.Device = func(name string) core.Device {
		if i, ok := deviceIndex[name]; ok {
			return v.devices[i]
		}
		return core.Device{}
	}
	return v
}

func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	return index
}

func sameValue(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }

func (v *view) setConditions(c *pb.ControllerStepConditions) {
	v.inputs.EStop, v.inputs.Session = c.EmergencyStop, c.Session
	v.inputs.Faults = core.Faults{
		Alive: c.FaultsAlive, Session: c.FaultsSession, Any: c.AnyFault,
		Stop: c.Stop, StopEngine: c.StopEngine, SpeedLimitPercent: c.SpeedLimitPercent,
	}
	for _, reason := range c.FaultReasons {
		v.inputs.Faults.Reasons = append(v.inputs.Faults.Reasons, loop.ReasonOf(reason))
	}
}

func commandToProto(c core.Command) *pb.ControllerStepCommand {
	return &pb.ControllerStepCommand{
		Kind: string(c.Kind), Name: c.Mode + c.Output, Value: c.Value,
		LeaseStartNs: int64(c.LeaseStart), DeadlineNs: int64(c.Deadline), SentNs: int64(c.Sent),
	}
}

func commandOf(c *pb.ControllerStepCommand) core.Command {
	return core.Command{
		Kind: core.Kind(c.Kind), Mode: c.Name, Output: c.Name, Value: c.Value,
		LeaseStart: mono.Time(c.LeaseStartNs), Deadline: mono.Time(c.DeadlineNs), Sent: mono.Time(c.SentNs),
	}
}
