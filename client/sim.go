package client

import (
	"context"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Simulate turns a knob of a simulated device.
func (c *Client) Simulate(ctx context.Context, device, knob, value string) error {
	return call(ctx, c, bus.SimSet, "", &pb.SimSet{Device: device, Knob: knob, Value: value})
}
