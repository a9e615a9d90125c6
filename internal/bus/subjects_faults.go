package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The fault service's subjects.
var (
	FaultsState = define[*pb.FaultsState](Row{Kind: State, Service: "faults",
		Period: 100 * time.Millisecond, Recorded: true,
		Doc: "The fault vector, the active faults and the reaction that they ask for."})
	FaultEvent = define[*pb.FaultEvent](Row{Kind: Event, Service: "faults", Verb: "change", Recorded: true,
		Doc: "A fault was raised, latched, acknowledged or cleared."})
	FaultsJournal = define[*pb.FaultsJournal](Row{Kind: Event, Service: "faults", Verb: "journal", Recorded: true,
		Doc: "What the fault rules saw and decided, for a replay."})
	FaultAck = define[*pb.FaultAck](Row{Kind: Command, Service: "faults", Verb: "ack",
		Life: 5 * time.Second, Recorded: true, Result: &pb.FaultAckResult{},
		Doc: "Releases latched faults whose cause has gone; the reply follows the disk."})
	FaultReport = define[*pb.Empty](Row{Kind: Command, Service: "faults", Verb: "report",
		Life: 5 * time.Second, Result: &pb.FaultReport{},
		Doc: "Asks for all 64 bits, the areas' health and every fault's record."})
	FaultHistory = define[*pb.FaultHistoryRequest](Row{Kind: Command, Service: "faults", Verb: "history",
		Life: 10 * time.Second, Result: &pb.FaultHistory{},
		Doc: "Asks for stored events."})
)
