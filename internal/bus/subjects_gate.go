package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// Long enough for nine tries at the controller's 500 ms.
const gateCommandLife = 5 * time.Second

// The gates' subjects.
var (
	GateState = define[*pb.GateState](Row{Kind: State, Service: "gate", PerDevice: true, Period: time.Second, Recorded: true,
		Doc: "A gate's position, counters, inputs and fault, after each exchange with it."})
	GateOpen = define[*pb.Empty](Row{Kind: Command, Service: "gate", PerDevice: true, Verb: "open", Life: gateCommandLife, Recorded: true,
		Doc: "Opens the gate; the reply follows its acknowledgement."})
	GateClose = define[*pb.Empty](Row{Kind: Command, Service: "gate", PerDevice: true, Verb: "close", Life: gateCommandLife, Recorded: true,
		Doc: "Closes the gate, unless it is opening."})
	GateStop = define[*pb.Empty](Row{Kind: Command, Service: "gate", PerDevice: true, Verb: "stop", Life: gateCommandLife, Stop: true, Recorded: true,
		Doc: "Stops the gate and locks out its own buttons, until a release."})
	GateRelease = define[*pb.Empty](Row{Kind: Command, Service: "gate", PerDevice: true, Verb: "release", Life: gateCommandLife, Recorded: true,
		Doc: "Ends a stop. It moves nothing."})
)
