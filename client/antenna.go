package client

import (
	"context"
	"iter"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

const antennaJogRenewal = 100 * time.Millisecond

// Antenna returns an antenna's current state.
func (c *Client) Antenna(ctx context.Context, name string) (*pb.AntennaState, error) {
	return current(ctx, c, bus.AntennaState, name)
}

// WatchAntenna yields an antenna's states until ctx ends.
func (c *Client) WatchAntenna(ctx context.Context, name string) iter.Seq2[*pb.AntennaState, error] {
	return watch(ctx, c, bus.AntennaState, name)
}

// PointAntenna returns when the controller has taken the target, not when the antenna is there.
func (c *Client) PointAntenna(ctx context.Context, name string, azimuthDeg, elevationDeg float64) error {
	return c.AimAntenna(ctx, name, &pb.AntennaPoint{AzimuthDeg: &azimuthDeg, ElevationDeg: &elevationDeg})
}

// AimAntenna is PointAntenna with every choice: speeds, no stop at the target, the Z axis, broadcast.
func (c *Client) AimAntenna(ctx context.Context, name string, target *pb.AntennaPoint) error {
	return call(ctx, c, bus.AntennaPoint, name, target)
}

// ParkAntenna sends an antenna to the machine file's park position.
func (c *Client) ParkAntenna(ctx context.Context, name string) error {
	return call(ctx, c, bus.AntennaPark, name, &pb.Empty{})
}

// StopAntenna stops every drive, and ends pointing, tracking and a jog.
func (c *Client) StopAntenna(ctx context.Context, name string) error {
	return call(ctx, c, bus.AntennaStop, name, &pb.AntennaStop{})
}

// StopAntennaLine broadcasts a stop to every controller on the named antenna's line.
func (c *Client) StopAntennaLine(ctx context.Context, name string) error {
	return call(ctx, c, bus.AntennaStop, name, &pb.AntennaStop{Broadcast: true})
}

// JogAntenna starts or renews a jog, which stops within 500 ms unless it is renewed.
func (c *Client) JogAntenna(ctx context.Context, name string, jog *pb.AntennaJog) error {
	return call(ctx, c, bus.AntennaJog, name, jog)
}

// HoldAntennaJog jogs until ctx ends, and then stops. It fails, and does not
// start again, if anything else ends the jog.
func (c *Client) HoldAntennaJog(ctx context.Context, name string, jog *pb.AntennaJog) error {
	// The end of ctx must not cut a renewal's deadline short.
	steady := context.WithoutCancel(ctx)
	jog = proto.CloneOf(jog)
	renewals := time.NewTicker(antennaJogRenewal)
	defer renewals.Stop()
	for jog.Renew = false; ctx.Err() == nil; jog.Renew = true {
		if err := c.JogAntenna(steady, name, jog); err != nil {
			return err
		}
		select {
		case <-renewals.C:
		case <-ctx.Done():
		}
	}
	if !jog.Renew {
		return ctx.Err()
	}
	return c.JogAntenna(steady, name, &pb.AntennaJog{Renew: true})
}

// SetAntennaMode starts a mode, such as "track_gradient" or "manual".
func (c *Client) SetAntennaMode(ctx context.Context, name, mode string) error {
	_, err := c.WriteAntenna(ctx, name, &pb.AntennaWrite{Register: "mode", Value: mode})
	return err
}

// PressAntennaButton presses a button of the front panel, such as "ok".
func (c *Client) PressAntennaButton(ctx context.Context, name, button string) error {
	_, err := c.WriteAntenna(ctx, name, &pb.AntennaWrite{Register: "button", Value: button})
	return err
}

// ReadAntenna reads any register, by name or number.
func (c *Client) ReadAntenna(ctx context.Context, name string, read *pb.AntennaRead) (*pb.AntennaRegister, error) {
	return query[*pb.AntennaRegister](ctx, c, bus.AntennaRead, name, read)
}

// WriteAntenna writes any register, and returns what it holds afterwards.
func (c *Client) WriteAntenna(ctx context.Context, name string, write *pb.AntennaWrite) (*pb.AntennaRegister, error) {
	return query[*pb.AntennaRegister](ctx, c, bus.AntennaWrite, name, write)
}

// AntennaDrive reads or writes Modbus registers of one of an antenna's drives.
func (c *Client) AntennaDrive(ctx context.Context, name string, request *pb.AntennaDriveRequest) ([]uint32, error) {
	result, err := query[*pb.AntennaDriveValues](ctx, c, bus.AntennaDrive, name, request)
	return result.GetValues(), err
}
