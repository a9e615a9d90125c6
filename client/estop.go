package client

import (
	"context"
	"strings"
	"time"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// EmergencyStop engages the latch. It returns once every service that is running has it on disk.
func (c *Client) EmergencyStop(ctx context.Context, reason string) error {
	if err := call(ctx, c, bus.EmergencyStop, "", &pb.EmergencyStop{Reason: strings.ToValidUTF8(reason, "?")}); err != nil {
		return err
	}
	return c.awaitLatches(ctx, true)
}

// Reset ends the emergency stop. It moves nothing and arms nothing.
func (c *Client) Reset(ctx context.Context) error {
	if err := call(ctx, c, bus.Reset, "", &pb.Empty{}); err != nil {
		return err
	}
	return c.awaitLatches(ctx, false)
}

func (c *Client) awaitLatches(ctx context.Context, engaged bool) error {
	for deadline := time.Now().Add(stopPatience); ; {
		latches, err := c.Snapshot(ctx, bus.StopLatch.Subject(c.Machine(), bus.Any))
		if err != nil {
			return err
		}
		var behind Refusal
		for _, m := range latches {
			_, service, _ := bus.Lookup(m.Subject)
			switch latch := m.Data.(*pb.StopLatch); {
			case latch.Engaged && !engaged:
				behind = append(behind, service+" is still stopped; the stop may have been engaged again")
			case !latch.Engaged && engaged:
				behind = append(behind, service+" has not confirmed the stop")
			case !latch.Stored:
				behind = append(behind, service+" has obeyed but could not store the latch; check data_dir")
			}
		}
		if behind == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return behind
		}
	}
}
