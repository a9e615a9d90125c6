package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// A station may drive a machine, but not reconfigure it.
var configurers = []string{RoleOperator, "console"}

// The commands that every service's supervisor takes.
var (
	Reload = define[*pb.SupervisorReload](Row{Kind: Command, Service: "supervisor", PerDevice: true, Verb: "reload",
		Life: time.Second, From: configurers, Result: &pb.SupervisorReloadResult{},
		Doc: "Rereads the machine file, and restarts the service if the change concerns it; DEVICE is the service."})
	LendPorts = define[*pb.Empty](Row{Kind: Command, Service: "supervisor", PerDevice: true, Verb: "lend",
		Life: 5 * time.Second, From: configurers, Recorded: true,
		Doc: "Stops a service for as long as a flasher holds its lock in data_dir; DEVICE is the service."})
)
