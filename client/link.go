package client

import (
	"context"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Link returns this end's view of the link between the machine and its stations.
func (c *Client) Link(ctx context.Context) (*pb.LinkState, error) {
	return current(ctx, c, bus.LinkState, "")
}

// LinkGet fetches "machine" (the machine's file) or "incident/ID" into a
// station's inbox. It waits out outages, and tells progress, if not nil, how far it has come.
// After ctx has ended, another call goes on from there.
func (c *Client) LinkGet(ctx context.Context, name string, progress func(*pb.LinkTransfer)) (*pb.LinkTransfer, error) {
	transfer, err := query[*pb.LinkTransfer](ctx, c, bus.LinkGet, "", &pb.LinkGet{Name: name})
	if err != nil {
		return nil, err
	}
	return c.awaitTransfer(ctx, transfer.Id, progress)
}

// LinkPut sends a file from a station to the machine's inbox, in the manner of LinkGet. The machine does nothing with it.
func (c *Client) LinkPut(ctx context.Context, name string, data []byte, progress func(*pb.LinkTransfer)) (*pb.LinkTransfer, error) {
	transfer, err := query[*pb.LinkTransfer](ctx, c, bus.LinkPut, "", &pb.LinkPut{Name: name, Data: data})
	if err != nil {
		return nil, err
	}
	return c.awaitTransfer(ctx, transfer.Id, progress)
}

func (c *Client) awaitTransfer(ctx context.Context, id uint64, progress func(*pb.LinkTransfer)) (*pb.LinkTransfer, error) {
	for mono.Wait(ctx, 100*time.Millisecond) {
		transfer, err := query[*pb.LinkTransfer](ctx, c, bus.LinkProgress, "", &pb.LinkTransfer{Id: id})
		if err != nil {
			return nil, err
		}
		if progress != nil {
			progress(transfer)
		}
		if transfer.Path != "" {
			return transfer, nil
		}
	}
	return nil, ctx.Err()
}
