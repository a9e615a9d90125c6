package gate

import (
	"fmt"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gate/a4"
)

var positions = map[a4.Position]pb.GatePosition{
	a4.Closed:         pb.GatePosition_GATE_POSITION_CLOSED,
	a4.Opened:         pb.GatePosition_GATE_POSITION_OPEN,
	a4.Opening:        pb.GatePosition_GATE_POSITION_OPENING,
	a4.Closing:        pb.GatePosition_GATE_POSITION_CLOSING,
	a4.Stopping:       pb.GatePosition_GATE_POSITION_STOPPING,
	a4.StoppedPartway: pb.GatePosition_GATE_POSITION_STOPPED_PARTWAY,
}

// state is the gate as the bus sees it.
func (g *gate) state() *pb.GateState {
	state := &pb.GateState{Online: g.heard, Hold: pb.GateHold_GATE_HOLD_NONE}
	if g.UserStopAcked {
		state.Hold = pb.GateHold_GATE_HOLD_STOP
	} else if g.EStopHolds && !g.StopOwed {
		state.Hold = pb.GateHold_GATE_HOLD_EMERGENCY_STOP
	}
	if g.travel != nil && g.travel.acked {
		state.Target = positions[g.travel.target]
	}
	if !g.heard {
		if g.problem != nil {
			state.Problem = g.problem.Error()
		}
		return state
	}
	s := g.status
	state.ReadAtNs, state.Position = int64(g.statusAt), positions[s.Position]
	state.Cycles, state.CyclesSinceService, state.ServiceDue = &s.Cycles, &s.CyclesSinceService, new(g.serviceDue())
	state.HeightPercent, state.BusVoltageV = new(uint32(s.HeightPercent)), new(uint32(s.BusVoltageV))
	state.PhaseCurrentRaw, state.MotorSpeedRaw = new(uint32(s.PhaseCurrentRaw)), new(uint32(s.MotorSpeedRaw))
	state.InputBits, state.Inputs = new(uint32(s.Inputs)), s.Inputs.Names()
	state.FaultCode, state.Warnings = new(uint32(s.Fault)), g.warnings()
	if s.Fault != 0 {
		state.Fault = s.Fault.String()
	}
	for _, register := range s.Reserved {
		state.ReservedRegisters = append(state.ReservedRegisters, uint32(register))
	}
	return state
}

// warnings lists what a person should look into.
func (g *gate) warnings() []string {
	var list []string
	if fault := g.status.Fault; fault != 0 {
		list = append(list, fmt.Sprintf("fault %d, %v; have the gate repaired", uint16(fault), fault))
	}
	if g.missed != nil {
		list = append(list, fmt.Sprintf("it took the command but is not %v (%v); look for an obstacle, a held stop or an active safety input",
			g.missed.target, g.status.Fault))
	}
	if g.serviceDue() {
		list = append(list, fmt.Sprintf("service is due after %d cycles; have it serviced and its counter cleared", g.ServiceAfterCycles))
	}
	return list
}

func (g *gate) serviceDue() bool {
	return g.ServiceAfterCycles > 0 && g.status.CyclesSinceService >= g.ServiceAfterCycles
}
