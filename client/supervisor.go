package client

import (
	"context"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// ReloadService is one step of `manifold settings apply`: it has a service read
// the machine file again, or with the same attempt asks how that is going.
func (c *Client) ReloadService(ctx context.Context, service, digest, attempt string) (*pb.SupervisorReloadResult, error) {
	return query[*pb.SupervisorReloadResult](ctx, c, bus.Reload, service, &pb.SupervisorReload{Digest: digest, Attempt: attempt})
}

// LendPorts is one step of `manifold firmware flash`: it returns once the service has closed its ports.
func (c *Client) LendPorts(ctx context.Context, service string) error {
	return call(ctx, c, bus.LendPorts, service, &pb.Empty{})
}
