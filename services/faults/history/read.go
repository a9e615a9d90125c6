package history

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

// Limits of one answer. It must fit a message on the bus.
const (
	usualEvents   = 100
	MaxEvents     = 1000
	maxReplyBytes = 900 << 10
)

// Read returns the newest stored events that match. It needs no running
// service, and disturbs none.
func Read(dataDir, machine string, request *pb.FaultHistoryRequest) (*pb.FaultHistory, error) {
	mask, err := vector.MaskOf(request.GetNames())
	if err != nil {
		return nil, err
	}
	limit := cmp.Or(request.GetLimit(), usualEvents)
	if limit > MaxEvents {
		return nil, fmt.Errorf("%d events are too many for one answer; ask for up to %d, and page back with before_sequence", limit, MaxEvents)
	}
	p := pathsOf(dataDir, machine)
	answer, size := &pb.FaultHistory{}, 0
	// A fault with a long delay can be raised after its own effects, so the newest word on a cascade counts.
	firsts := map[uint64]*pb.Fault{}
	var newer uint64
	for _, path := range []string{p.log, p.oldLog} {
		lines, _, err := readLines(path)
		if err != nil {
			return nil, err
		}
		for _, l := range slices.Backward(lines) {
			event := &pb.FaultEvent{}
			if answer.More {
				break
			}
			if l.tag != tagEvent || (newer != 0 && l.sequence >= newer) || !l.decode(event) {
				continue
			}
			newer = l.sequence
			if f := event.Fault; f.GetFirst() {
				first := cmp.Or(firsts[f.Cascade], f)
				firsts[f.Cascade], f.First = first, first.Name == f.Name && first.Source == f.Source
			}
			if !matches(event, request, mask) {
				continue
			}
			if !request.GetWithReadings() && event.Fault != nil {
				event.Fault.Readings = nil
			}
			size += proto.Size(event)
			if answer.More = len(answer.Events) == int(limit) || size > maxReplyBytes; !answer.More {
				answer.Events = append(answer.Events, event)
			}
		}
	}
	slices.Reverse(answer.Events)
	return answer, nil
}

func matches(event *pb.FaultEvent, request *pb.FaultHistoryRequest, mask uint64) bool {
	if before := request.GetBeforeSequence(); (before != 0 && event.Sequence >= before) || event.TimeUnixMs < request.GetSinceUnixMs() {
		return false
	}
	return len(request.GetNames()) == 0 || (event.Fault != nil && mask>>event.Fault.Bit&1 == 1)
}
