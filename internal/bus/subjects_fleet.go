package bus

import (
	"time"

	"manifold/internal/config"
	pb "manifold/proto/manifold/v1"
)

// The fleet service's subjects. It takes no command.
var (
	FleetState = define[*pb.FleetState](Row{Kind: State, Service: "fleet", Period: time.Second, Recorded: true,
		Doc: "Whether the hub is reached, and how many events wait for it."})
	FleetActivity = define[*pb.FleetActivity](Row{Kind: Event, Service: "fleet", Verb: "activity",
		Doc: "The mode, the arming or the emergency stop has changed; for the hub's history."})
)

func init() {
	Grants = append(Grants, func(m *config.Machine, role string) []string {
		if role == FleetState.Service { // to fetch the fault events that it was not there to hear
			return []string{FaultHistory.Subject(string(m.Name), Any)}
		}
		return nil
	})
}
