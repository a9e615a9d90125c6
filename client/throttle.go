package client

import (
	"context"
	"iter"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Throttle returns a lever unit's current state.
func (c *Client) Throttle(ctx context.Context, name string) (*pb.ThrottleState, error) {
	return current(ctx, c, bus.ThrottleState, name)
}

// WatchThrottle yields a lever unit's states until ctx ends.
func (c *Client) WatchThrottle(ctx context.Context, name string) iter.Seq2[*pb.ThrottleState, error] {
	return watch(ctx, c, bus.ThrottleState, name)
}
