package recorder

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/recorder/internal/store"
)

const (
	maxCauseRunes = 200
	// Stops and holders of the latch are remembered up to this many.
	maxRemembered = 256
)

// intendedDisarms are the controller's codes for an end of motion that someone asked for.
var intendedDisarms = []string{"disarmed", "shutdown"}

// watch finds the moments worth keeping. What is already so when it first
// looks is not one: the recorder has nothing of how that came about.
type watch struct {
	stopIDs []string
	latches []string
	faults  map[string]bool
	armed   bool
}

func (w *watch) causes(row *bus.Row, e bus.Envelope) []store.Cause {
	switch row {
	case bus.EmergencyStop.Row:
		stop := &pb.EmergencyStop{}
		_ = proto.Unmarshal(e.Payload, stop) // a garbled stop is still a stop
		return w.stop(&pb.Stop{Id: e.ID, Reason: stop.Reason, Sender: e.Sender()})
	case bus.StopLatch.Row:
		if latch := (&pb.StopLatch{}); proto.Unmarshal(e.Payload, latch) == nil {
			return w.latch(e.Subject, latch)
		}
	case bus.FaultsState.Row:
		if state := (&pb.FaultsState{}); proto.Unmarshal(e.Payload, state) == nil {
			return w.seriousFaults(state)
		}
	case bus.ControllerState.Row:
		if state := (&pb.ControllerState{}); proto.Unmarshal(e.Payload, state) == nil {
			return w.disarm(state)
		}
	}
	return nil
}

// remember reports whether the item is new.
func remember(list *[]string, item string) bool {
	if slices.Contains(*list, item) {
		return false
	}
	*list = append((*list)[max(len(*list)-maxRemembered+1, 0):], item)
	return true
}

func (w *watch) stop(stop *pb.Stop) []store.Cause {
	if stop.Id != "" && !remember(&w.stopIDs, stop.Id) {
		return nil
	}
	return []store.Cause{{Kind: "estop", Text: causeText(stop.Reason, stop.Sender), ByHand: true}}
}

// latch finds the stops that reached a service by another way than the bus, or while the recorder was off it.
func (w *watch) latch(holder string, latch *pb.StopLatch) (causes []store.Cause) {
	for _, stop := range latch.Stops {
		if stop.Id != "" {
			causes = append(causes, w.stop(stop)...)
		}
	}
	if remember(&w.latches, holder) {
		return nil
	}
	return causes
}

func (w *watch) seriousFaults(state *pb.FaultsState) (causes []store.Cause) {
	active := map[string]bool{}
	for _, fault := range state.Active {
		if fault.Reaction < pb.FaultReaction_FAULT_REACTION_BLOCK {
			continue
		}
		text := fault.Name
		if fault.Source != "" {
			text += " at " + fault.Source
		}
		if active[text] = true; w.faults != nil && !w.faults[text] {
			causes = append(causes, store.Cause{Kind: "fault", Text: causeText(text, "")})
		}
	}
	w.faults = active
	return causes
}

func (w *watch) disarm(state *pb.ControllerState) []store.Cause {
	was := w.armed
	if w.armed = state.Armed; !was || state.Armed || slices.Contains(intendedDisarms, state.DisarmCode) {
		return nil
	}
	return []store.Cause{{Kind: "disarm", Text: causeText(state.DisarmReason, "")}}
}

func causeText(text, sender string) string {
	text = fmt.Sprintf("%.*s", maxCauseRunes, strings.Join(strings.Fields(text), " "))
	if sender != "" {
		text = strings.TrimSpace(fmt.Sprintf("%s (by %.40s)", text, sender))
	}
	return strings.ToValidUTF8(text, "?")
}
