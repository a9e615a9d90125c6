package client

import (
	"context"
	"iter"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Block returns a slave-bus block's current state.
func (c *Client) Block(ctx context.Context, name string) (*pb.BlockState, error) {
	return current(ctx, c, bus.BlockState, name)
}

// WatchBlock yields a block's states until ctx ends.
func (c *Client) WatchBlock(ctx context.Context, name string) iter.Seq2[*pb.BlockState, error] {
	return watch(ctx, c, bus.BlockState, name)
}

// OutputLease drives one block's outputs on a machine that has no controller.
type OutputLease struct {
	client *Client
	block  string
	start  int64
}

// LeaseOutputs begins a lease. Nothing moves until Set.
func (c *Client) LeaseOutputs(ctx context.Context, block string) (*OutputLease, error) {
	if err := c.syncClock(ctx); err != nil {
		return nil, err
	}
	return &OutputLease{c, block, int64(c.conn.Now())}, nil
}

// Set holds the named outputs (ao1, do5) for 80 ms; call it every 20 ms. It is
// not renewed in the background, so a program that hangs stops the machine. Once
// the lease has lapsed, Set is refused until a new one is begun.
func (l *OutputLease) Set(ctx context.Context, outputs map[string]float64) error {
	return call(ctx, l.client, bus.SetOutputs, l.block, &pb.SetOutputs{Outputs: outputs, LeaseStartNs: l.start})
}

// Release puts the outputs to their safe values at once.
func (l *OutputLease) Release(ctx context.Context) error {
	return call(ctx, l.client, bus.SetOutputs, l.block, &pb.SetOutputs{})
}
