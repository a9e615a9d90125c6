package loop

import pb "manifold/proto/manifold/v1"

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
