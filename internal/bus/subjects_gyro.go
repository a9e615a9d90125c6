package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The gyros' subjects.
var (
	GyroState = define[*pb.GyroState](Row{Kind: State, Service: "gyro", PerDevice: true, Period: 250 * time.Millisecond, Recorded: true,
		Doc: "A gyro's rate, heading and accelerations, with each of its 100 samples a second."})
	GyroDo = define[*pb.GyroCommand](Row{Kind: Command, Service: "gyro", PerDevice: true, Verb: "do",
		Life: 6 * time.Second, Recorded: true, Result: &pb.GyroResult{},
		Doc: "Any command to a gyro. The deadline is for its start; the reply follows its end, and the state shows its progress."})
)
