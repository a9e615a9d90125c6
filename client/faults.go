package client

import (
	"context"
	"iter"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Faults returns the vector and the active faults.
func (c *Client) Faults(ctx context.Context) (*pb.FaultsState, error) {
	return current(ctx, c, bus.FaultsState, "")
}

// WatchFaults yields the vector and the active faults until ctx ends.
func (c *Client) WatchFaults(ctx context.Context) iter.Seq2[*pb.FaultsState, error] {
	return watch(ctx, c, bus.FaultsState, "")
}

// WatchFaultEvents yields each fault that is raised, latched, acknowledged or cleared, until ctx ends.
func (c *Client) WatchFaultEvents(ctx context.Context) iter.Seq2[*pb.FaultEvent, error] {
	return watch(ctx, c, bus.FaultEvent, "")
}

// FaultReport returns all 64 bits with their texts, the areas' health and every fault's record.
func (c *Client) FaultReport(ctx context.Context) (*pb.FaultReport, error) {
	return query[*pb.FaultReport](ctx, c, bus.FaultReport, "", &pb.Empty{})
}

// FaultHistory returns the newest stored events that match.
func (c *Client) FaultHistory(ctx context.Context, request *pb.FaultHistoryRequest) (*pb.FaultHistory, error) {
	return query[*pb.FaultHistory](ctx, c, bus.FaultHistory, "", request)
}

// AckFaults releases the latched faults whose cause has gone, and returns once that is on the disk.
func (c *Client) AckFaults(ctx context.Context, ack *pb.FaultAck) (*pb.FaultAckResult, error) {
	return query[*pb.FaultAckResult](ctx, c, bus.FaultAck, "", ack)
}
