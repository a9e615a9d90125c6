package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The console's subjects.
var (
	ConsoleControls = define[*pb.ConsoleControls](Row{Kind: State, Service: "console", PerDevice: true,
		Period: 500 * time.Millisecond, Recorded: true,
		Doc: "The Drive page's sticks and buttons, with each input, stamped with their proven age."})
	ConsoleAction = define[*pb.ConsoleAction](Row{Kind: Event, Service: "console", Verb: "action", Recorded: true,
		Doc: "Who commanded or changed what through the console."})
)
