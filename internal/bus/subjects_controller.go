package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The controller's subjects.
var (
	ControllerState = define[*pb.ControllerState](Row{Kind: State, Service: "controller",
		Period: 100 * time.Millisecond, Recorded: true,
		Doc: "Armed or not, the mode, signals, demands, and why anything is blocked."})
	ControllerJournal = define[*pb.ControllerJournal](Row{Kind: Event, Service: "controller", Verb: "journal", Recorded: true,
		Doc: "What each step saw and decided, for a replay."})
	Arm = define[*pb.Empty](Row{Kind: Command, Service: "controller", Verb: "arm", Life: 2 * time.Second, Recorded: true,
		Doc: "Arms the machine, or lists every reason why not."})
	Disarm = define[*pb.Empty](Row{Kind: Command, Service: "controller", Verb: "disarm", Stop: true, Recorded: true,
		Doc: "Stops all motion until the next arm."})
	SelectMode = define[*pb.ControllerSelectMode](Row{Kind: Command, Service: "controller", Verb: "mode", Life: 2 * time.Second, Recorded: true,
		Doc: "Chooses the working mode. The controls must be at neutral."})
	EngineStart = define[*pb.Empty](Row{Kind: Command, Service: "controller", Verb: "engine_start", Life: 2 * time.Second, Recorded: true,
		Doc: "Makes one try at starting the engine or motor."})
	EngineStop = define[*pb.Empty](Row{Kind: Command, Service: "controller", Verb: "engine_stop", Stop: true, Recorded: true,
		Doc: "Stops the engine or motor."})
	ManualOutput = define[*pb.ControllerManual](Row{Kind: Command, Service: "controller", Verb: "manual", Life: 100 * time.Millisecond, Recorded: true,
		Doc: "Holds one output of a disarmed machine until the deadline."})
)
