package antenna

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/internal/rotctld"
)

// serveHamlib keeps trying a port that is taken, while the antenna works without it.
func serveHamlib(ctx context.Context, d *driver, u *unit) {
	server := rotctld.NewServer(rotator{d, u}, d.env.Log.With("antenna", u.name))
	for {
		listener, err := rotctld.Listen(ctx, u.Rotctld)
		if err == nil {
			d.env.Problem(u.name+" rotctld", nil)
			err = server.Serve(ctx, listener)
		}
		if err != nil && ctx.Err() == nil {
			d.env.Problem(u.name+" rotctld", fmt.Errorf("%s cannot serve Hamlib clients; stop any other rotctld, or choose another port (%w)", u.name, err))
		}
		if !mono.Wait(ctx, time.Second) {
			return
		}
	}
}

// rotator gives a Hamlib client the same handlers, and so the same checks, as the bus.
type rotator struct {
	driver *driver
	unit   *unit
}

func (r rotator) Name() string { return "BUA-M " + r.unit.name }

func (r rotator) Travel() (azimuth, elevation rotctld.Range) {
	v := r.unit.view.Load()
	return v.azimuths, v.elevations
}

func (r rotator) Position() (azimuthDeg, elevationDeg float64, err error) {
	v := r.unit.view.Load()
	if v.at == 0 || mono.Since(v.at) > staleAfter {
		return 0, 0, fmt.Errorf("%w, or an encoder has failed", rotctld.ErrNoAnswer)
	}
	return v.azimuthDeg, v.elevationDeg, nil
}

func (r rotator) Point(ctx context.Context, azimuthDeg, elevationDeg float64) error {
	point := &pb.AntennaPoint{AzimuthDeg: &azimuthDeg, ElevationDeg: &elevationDeg, Follow: r.unit.RotctldMode == "follow"}
	return r.do(ctx, bus.AntennaPoint.Life, func(c command) { r.driver.onPoint(r.unit, c, point) })
}

func (r rotator) Move(ctx context.Context, d rotctld.Direction, speedPercent int) error {
	sign := func(lower, raise rotctld.Direction) int32 { return int32(min(d&raise, 1) - min(d&lower, 1)) }
	jog := &pb.AntennaJog{Azimuth: sign(rotctld.Left, rotctld.Right), Elevation: sign(rotctld.Down, rotctld.Up), SpeedPercent: uint32(speedPercent)}
	return r.do(ctx, bus.AntennaJog.Life, func(c command) { r.driver.onJog(r.unit, c, jog) })
}

func (r rotator) Stop(ctx context.Context) error {
	return r.do(context.WithoutCancel(ctx), 0, func(c command) { r.driver.onStop(r.unit, c, &pb.AntennaStop{}) })
}

func (r rotator) Park(ctx context.Context) error {
	return r.do(ctx, bus.AntennaPark.Life, func(c command) { r.driver.onPark(r.unit, c) })
}

// Reset clears the alarms. A reboot needs a confirmation that Hamlib cannot give.
func (r rotator) Reset(ctx context.Context) error {
	return r.do(ctx, bus.AntennaWrite.Life, func(c command) {
		r.driver.onWrite(r.unit, c, &pb.AntennaWrite{Register: "alarms", Value: "none"})
	})
}

// do runs a handler in the driver's goroutine, and waits for the command's outcome.
func (r rotator) do(ctx context.Context, life time.Duration, handler func(command)) error {
	if deadline, ok := ctx.Deadline(); ok {
		life = min(life, time.Until(deadline))
	}
	outcome := make(chan error, 1)
	c := command{mono.Now().Add(life), func(_ proto.Message, err error) { outcome <- err }}
	select {
	case r.driver.local <- func() { handler(c) }:
	case <-ctx.Done():
		return ctx.Err()
	case <-r.driver.ctx.Done():
		return errEnded
	}
	select {
	case err := <-outcome:
		if unanswered(err) || errors.Is(err, actor.ErrPortClosed) || errors.Is(err, actor.ErrTooLate) {
			return fmt.Errorf("%w: %w", rotctld.ErrNoAnswer, err)
		}
		return err
	case <-r.driver.ctx.Done():
		return errEnded
	}
}
