package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The slave bus's subjects.
var (
	BlockState = define[*pb.BlockState](Row{Kind: State, Service: "slavebus", PerDevice: true,
		Period: 500 * time.Millisecond, Recorded: true,
		Doc: "A block's readings and outputs: when they change, and every 40 ms while it answers."})
	SetOutputs = define[*pb.SetOutputs](Row{Kind: Command, Service: "slavebus", PerDevice: true, Verb: "set",
		Life: 80 * time.Millisecond, Recorded: true, From: []string{"controller"},
		Doc: "Holds a block's outputs until the deadline. With no controller in the file, operators may send it."})
	CameraFrame = define[*pb.CameraFrame](Row{Kind: Command, Service: "slavebus", PerDevice: true, Verb: "camera",
		Life: 450 * time.Millisecond, Recorded: true, From: []string{"video"},
		Doc: "One Pelco-D command through a POW-4RS block; the reply follows the block's."})
)
