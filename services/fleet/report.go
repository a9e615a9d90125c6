package fleet

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/vitals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet/hub"
)

// headlineRows are the states that the office's list is made from.
var headlineRows = []*bus.Row{bus.ControllerState.Row, bus.FaultsState.Row, bus.StopLatch.Row, bus.Health.Row}

// offerReport hands the uplink the newest state of each subject, as urgent if the office's list would change.
func (s *service) offerReport() {
	states := s.board.Fresh()
	// The headline's states come first, so that they are never the ones that do not fit.
	slices.SortFunc(states, func(a, b vitals.State) int {
		return cmp.Or(slices.Index(headlineRows, b.Row)-slices.Index(headlineRows, a.Row), strings.Compare(a.Subject, b.Subject))
	})
	report := &pb.FleetReport{PeriodMs: uint32(s.period.Milliseconds())}
	var headline strings.Builder
	room := hub.MaxReportBytes
	for _, state := range states {
		record := recordOf(state.Envelope)
		if size := proto.Size(record) + 8; size <= room {
			report.States, room = append(report.States, record), room-size
		}
		if slices.Contains(headlineRows, state.Row) {
			fmt.Fprintln(&headline, state.Subject, gist(state))
		}
	}
	s.link.Offer(report, headline.String() != s.headline)
	s.headline = headline.String()
}

func gist(state vitals.State) []any {
	data, _ := state.Decode()
	switch m := data.(type) {
	case *pb.ControllerState:
		return []any{m.Mode, m.Armed}
	case *pb.FaultsState:
		return []any{m.Vector}
	case *pb.StopLatch:
		return []any{m.Engaged}
	case *pb.Health:
		return []any{m.Status, len(m.Problems)}
	}
	return nil
}
