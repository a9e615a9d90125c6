package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The link's subjects. Only a station takes the commands.
var (
	LinkState = define[*pb.LinkState](Row{Kind: State, Service: "link", Period: 200 * time.Millisecond, Recorded: true,
		Doc: "This end's view of the link: who holds control, and each channel's quality."})
	LinkControls = define[*pb.LinkControls](Row{Kind: State, Service: "link", PerDevice: true, Period: 200 * time.Millisecond, Recorded: true,
		Doc: "The holding station's controls, with each packet, stamped with their proven age."})
	LinkGet = define[*pb.LinkGet](Row{Kind: Command, Service: "link", Verb: "get", Life: 2 * time.Second, Result: &pb.LinkTransfer{},
		Doc: "Starts to fetch an incident or the machine file from the machine."})
	LinkPut = define[*pb.LinkPut](Row{Kind: Command, Service: "link", Verb: "put", Life: 2 * time.Second, Result: &pb.LinkTransfer{},
		Doc: "Starts to send a file to the machine's inbox."})
	LinkProgress = define[*pb.LinkTransfer](Row{Kind: Command, Service: "link", Verb: "progress", Life: 2 * time.Second, Result: &pb.LinkTransfer{},
		Doc: "Asks how far the transfer with that id has come. One that nobody asks about is paused."})
)
