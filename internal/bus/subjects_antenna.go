package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The antenna's subjects.
var (
	AntennaState = define[*pb.AntennaState](Row{Kind: State, Service: "antenna", PerDevice: true,
		Period: time.Second, Recorded: true,
		Doc: "An antenna's angles, mode, alarms and front panel, with each poll."})
	AntennaPoint = define[*pb.AntennaPoint](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "point",
		Life: 2 * time.Second, Recorded: true,
		Doc: "Sends the antenna to a target."})
	AntennaPark = define[*pb.Empty](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "park",
		Life: 2 * time.Second, Recorded: true,
		Doc: "Sends the antenna to the machine file's park position."})
	// The life leaves time for a second stop frame within the 500 ms of the safety contract.
	AntennaJog = define[*pb.AntennaJog](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "jog",
		Life: 350 * time.Millisecond, Recorded: true,
		Doc: "Runs the antenna's drives until the deadline."})
	AntennaStop = define[*pb.AntennaStop](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "stop",
		Stop: true, Recorded: true,
		Doc: "Stops every drive, and ends pointing, tracking and a jog."})
	AntennaRead = define[*pb.AntennaRead](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "read",
		Life: 2 * time.Second, Result: &pb.AntennaRegister{},
		Doc: "Reads any register."})
	AntennaWrite = define[*pb.AntennaWrite](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "write",
		Life: 3 * time.Second, Recorded: true, Result: &pb.AntennaRegister{},
		Doc: "Writes any register: a setting, the mode, a button, the clearing of alarms, a reboot."})
	AntennaDrive = define[*pb.AntennaDriveRequest](Row{Kind: Command, Service: "antenna", PerDevice: true, Verb: "drive",
		Life: 3 * time.Second, Recorded: true, Result: &pb.AntennaDriveValues{},
		Doc: "Reads or writes Modbus registers of one of the three drives."})
)
