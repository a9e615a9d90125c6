package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// ThrottleState is the throttle service's one subject.
var ThrottleState = define[*pb.ThrottleState](Row{Kind: State, Service: "throttle", PerDevice: true,
	Period: 500 * time.Millisecond, Recorded: true,
	Doc: "A lever unit, with each sentence that it sends."})
