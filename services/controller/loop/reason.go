package loop

import pb "manifold/proto/manifold/v1"

// Reason says why a function does not move, or why a command was refused.
type Reason struct {
	// Function is the mode, actuator or command that is held back.
	Function string
	// Code is a stable name for programs, such as "not_neutral".
	Code string
	Text string
	// Input names the reading behind Value.
	Input        string
	Value, Limit *float64
	Unit         string
	Cure         string
}

// Proto gives the reason as the bus carries it.
func (r Reason) Proto() *pb.ControllerReason {
	return &pb.ControllerReason{
		Function: r.Function, Code: r.Code, Text: r.Text, Input: r.Input,
		Value: r.Value, Limit: r.Limit, Unit: r.Unit, Cure: r.Cure,
	}
}

// ReasonOf is the reverse of Reason.Proto.
func ReasonOf(r *pb.ControllerReason) Reason {
	return Reason{
		Function: r.GetFunction(), Code: r.GetCode(), Text: r.GetText(), Input: r.GetInput(),
		Value: r.Value, Limit: r.Limit, Unit: r.GetUnit(), Cure: r.GetCure(),
	}
}
