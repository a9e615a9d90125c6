package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// Subjects that belong to no single service.
var (
	Health = define[*pb.Health](Row{Kind: State, Service: "health", PerDevice: true, Own: true,
		Period: 500 * time.Millisecond, Recorded: true,
		Doc: "A service's status, problems and line counters; DEVICE is the service."})
	WireFrames = define[*pb.WireFrame](Row{Kind: Wire, Service: Any, PerDevice: true, Own: true,
		Doc: "Each frame's bytes and meaning, produced only while someone listens."})

	EmergencyStop = define[*pb.EmergencyStop](Row{Kind: Command, Service: "estop", Verb: "engage", Stop: true, Recorded: true,
		Doc: "Engages the emergency stop in every service that holds the latch; each replies."})
	Reset = define[*pb.Empty](Row{Kind: Command, Service: "estop", Verb: "reset", Life: 5 * time.Second, Recorded: true,
		Doc: "Ends the emergency stops engaged before it was sent."})
	StopLatch = define[*pb.StopLatch](Row{Kind: State, Service: "estop", PerDevice: true, Own: true,
		Period: 500 * time.Millisecond, Recorded: true,
		Doc: "A service's copy of the emergency-stop latch; DEVICE is the service."})

	SimSet = define[*pb.SimSet](Row{Kind: Command, Service: RoleSim, Verb: "set", Life: 5 * time.Second, Recorded: true,
		Doc: "Turns a knob of a simulated device. Only simulators listen."})
)
