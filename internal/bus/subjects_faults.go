package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// FaultsState carries the fault vector.
var FaultsState = define[*pb.FaultsState](Row{Kind: State, Service: "faults",
	Period: 100 * time.Millisecond, Recorded: true,
	Doc: "The fault vector, the active faults and the reaction that they ask for."})
