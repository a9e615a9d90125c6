package controller

import (
	"cmp"
	"strings"

	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
	"manifold/services/controller/modes"
)

// applyFaults puts what the fault service asks for into c.
func applyFaults(c *pb.ControllerStepConditions, state *pb.FaultsState) {
	c.AnyFault, c.Stop, c.StopEngine = state.Vector != 0, state.Stop, state.StopEngine
	c.SpeedLimitPercent, c.FaultReasons = state.SpeedLimitPercent, nil
	for _, fault := range state.Active {
		add := func(function, code, effect string) {
			text := strings.TrimSpace(fault.Name+" "+fault.Source) + " " + effect
			if fault.Meaning != "" {
				text += ": " + strings.TrimSuffix(fault.Meaning, ".")
			}
			c.FaultReasons = append(c.FaultReasons, &pb.ControllerReason{
				Function: function, Code: code, Text: text, Input: fault.Source,
				Value: fault.Value, Limit: fault.Limit, Unit: fault.Unit, Cure: cmp.Or(fault.Cure, "see manifold faults"),
			})
		}
		switch fault.Reaction {
		case pb.FaultReaction_FAULT_REACTION_STOP, pb.FaultReaction_FAULT_REACTION_STOP_ENGINE:
			add("machine", core.FaultStops, "stops the machine")
		case pb.FaultReaction_FAULT_REACTION_SLOW:
			add("machine", core.FaultSlows, "slows the machine")
		case pb.FaultReaction_FAULT_REACTION_BLOCK:
			for _, function := range fault.Blocks {
				add(blockedFunction(function), core.FaultBlocks, "blocks it")
			}
		default:
		}
	}
}

// blockedFunction turns a fault's lift+ into an interlock's lift.forward.
func blockedFunction(name string) string {
	if actuator, ok := strings.CutSuffix(name, "+"); ok {
		return modes.Direction(actuator, 1)
	}
	if actuator, ok := strings.CutSuffix(name, "-"); ok {
		return modes.Direction(actuator, -1)
	}
	return name
}
