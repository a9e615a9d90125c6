package client

import (
	"context"
	"iter"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Two renewals in a row can be lost before the lease lapses.
const cameraRenewal = 80 * time.Millisecond

// Camera returns what a camera was last told.
func (c *Client) Camera(ctx context.Context, name string) (*pb.CameraState, error) {
	return current(ctx, c, bus.CameraState, name)
}

// WatchCamera yields a camera's states until ctx ends.
func (c *Client) WatchCamera(ctx context.Context, name string) iter.Seq2[*pb.CameraState, error] {
	return watch(ctx, c, bus.CameraState, name)
}

// MoveCamera holds a motion until ctx ends, then gives it up and returns nil. It returns
// sooner, with the reason, if the camera refuses or something stops it. It sets the lease's start itself.
func (c *Client) MoveCamera(ctx context.Context, name string, move *pb.CameraMove) error {
	if err := c.syncClock(ctx); err != nil {
		return err
	}
	move = proto.CloneOf(move)
	move.LeaseStartNs = int64(c.conn.Now())
	// The end of ctx must neither shorten a renewal's deadline nor hide its answer.
	lasting := context.WithoutCancel(ctx)
	for {
		next := mono.Now().Add(cameraRenewal)
		if err := call(lasting, c, bus.CameraMove, name, move); err != nil {
			return err
		}
		if !mono.Wait(ctx, mono.Until(next)) {
			return call(lasting, c, bus.CameraMove, name, &pb.CameraMove{LeaseStartNs: move.GetLeaseStartNs()})
		}
	}
}

// StopCamera ends a camera's motion and scan, whoever began them.
func (c *Client) StopCamera(ctx context.Context, name string) error {
	return call(ctx, c, bus.CameraStop, name, &pb.Empty{})
}

// CommandCamera switches power, scan or infrared, works a preset, or resets the camera.
// It returns once the frame has been sent, since a camera never answers.
func (c *Client) CommandCamera(ctx context.Context, name string, command *pb.CameraCommand) error {
	return call(ctx, c, bus.CameraDo, name, command)
}
