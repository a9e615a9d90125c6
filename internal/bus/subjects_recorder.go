package bus

import (
	"time"

	pb "manifold/proto/manifold/v1"
)

// The recorder's subjects.
var (
	RecorderState = define[*pb.RecorderState](Row{Kind: State, Service: "recorder",
		Period: 500 * time.Millisecond, Recorded: true,
		Doc: "Whether records reach the disk, how many have, and the bytes written an hour."})
	RecorderIncident = define[*pb.RecorderIncident](Row{Kind: Event, Service: "recorder", Verb: "incident", Recorded: true,
		Doc: "An incident is whole and on the disk."})
	RecorderList = define[*pb.RecorderListIncidents](Row{Kind: Command, Service: "recorder", Verb: "incidents",
		Life: 5 * time.Second, Result: &pb.RecorderIncidents{},
		Doc: "Lists the incidents, newest first. It changes nothing."})
	RecorderSeries = define[*pb.RecorderGetSeries](Row{Kind: Command, Service: "recorder", Verb: "series",
		Life: 10 * time.Second, Result: &pb.RecorderSeriesSet{},
		Doc: "Returns an incident's readings for a plot, or their names. It changes nothing."})
	RecorderMark = define[*pb.RecorderMark](Row{Kind: Command, Service: "recorder", Verb: "mark",
		Life: 5 * time.Second, Recorded: true, Result: &pb.RecorderIncident{},
		Doc: "Keeps the present moment as an incident; the reply comes once its beginning is on the disk."})
)
