package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Gate returns a gate's current state.
func (c *Client) Gate(ctx context.Context, name string) (*pb.GateState, error) {
	return current(ctx, c, bus.GateState, name)
}

// WatchGate yields a gate's states until ctx ends.
func (c *Client) WatchGate(ctx context.Context, name string) iter.Seq2[*pb.GateState, error] {
	return watch(ctx, c, bus.GateState, name)
}

// OpenGate returns once the gate has acknowledged. FollowGate waits for it to arrive.
func (c *Client) OpenGate(ctx context.Context, name string) error {
	return call(ctx, c, bus.GateOpen, name, &pb.Empty{})
}

// CloseGate returns once the gate has acknowledged. It is refused while the gate opens.
func (c *Client) CloseGate(ctx context.Context, name string) error {
	return call(ctx, c, bus.GateClose, name, &pb.Empty{})
}

// StopGate stops a gate and locks out its own buttons, until ReleaseGate.
func (c *Client) StopGate(ctx context.Context, name string) error {
	return call(ctx, c, bus.GateStop, name, &pb.Empty{})
}

// ReleaseGate ends a stop. It moves nothing.
func (c *Client) ReleaseGate(ctx context.Context, name string) error {
	return call(ctx, c, bus.GateRelease, name, &pb.Empty{})
}

// FollowGate waits, after OpenGate or CloseGate, until the gate is at the end position, or says
// why it will not get there. progress, if not nil, sees each state on the way.
func (c *Client) FollowGate(ctx context.Context, name string, end pb.GatePosition, progress func(*pb.GateState)) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(bus.GateState.StaleAfter(), func() { cancel(errors.New("the gate service has fallen silent; see `manifold status`")) })
	defer silence.Stop()
	for state, err := range c.WatchGate(ctx, name) {
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		silence.Reset(bus.GateState.StaleAfter())
		if progress != nil {
			progress(state)
		}
		switch {
		case !state.GetOnline() && state.GetProblem() == "":
			// It has acknowledged, and its first status is yet to be read.
		case !state.GetOnline():
			return fmt.Errorf("lost contact with the gate: %s", state.GetProblem())
		case state.GetTarget() == end && state.GetFaultCode() == 0:
			// Still on its way; a position equal to the end was read before the command.
		case state.GetPosition() == end && state.GetTarget() == pb.GatePosition_GATE_POSITION_UNSPECIFIED:
			return nil
		default:
			return fmt.Errorf("the gate did not get there and is at %d %%: %s", state.GetHeightPercent(), whyShort(state))
		}
	}
	return context.Cause(ctx)
}

func whyShort(state *pb.GateState) string {
	switch {
	case state.GetHold() == pb.GateHold_GATE_HOLD_STOP:
		return "it was stopped"
	case state.GetHold() == pb.GateHold_GATE_HOLD_EMERGENCY_STOP:
		return "the emergency stop halted it"
	case len(state.GetWarnings()) > 0:
		return strings.Join(state.GetWarnings(), ". ")
	}
	return "another command took over"
}
