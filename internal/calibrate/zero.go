package calibrate

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/signals"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

// A tilt that is zeroed on a slope would hide that slope from every tipping rule.
const (
	doubtfulTiltDeg = 3
	largestTiltDeg  = 10
)

// TiltZero takes a tilt block's X and Y, on a machine that stands level, as zero.
func TiltZero(ctx context.Context, c *client.Client, m *config.Machine, block string, d time.Duration) (Result, error) {
	if tilts := List(m).Tilts; !slices.Contains(tilts, block) {
		return Result{}, fmt.Errorf("no %s block is named %.60q; %s", tiltKind, block, suggest.Cure(block, tilts))
	}
	wires, readings := [2]string{block + ".x", block + ".y"}, [2]Reading{}
	sampling, ctx := errgroup.WithContext(ctx)
	for i, wire := range wires {
		sampling.Go(func() (err error) {
			readings[i], err = Sample(ctx, c, m, wire, d)
			return err
		})
	}
	if err := sampling.Wait(); err != nil {
		return Result{}, err
	}
	r := newResult()
	for i, wire := range wires {
		if err := r.zeroTilt(m, wire, readings[i].Mean); err != nil {
			return Result{}, err
		}
	}
	return r, nil
}

func (r *Result) zeroTilt(m *config.Machine, wire string, rawDeg float64) error {
	if math.Abs(rawDeg) > largestTiltDeg {
		return fmt.Errorf("%s reads %g°, and at most %d° can be zeroed; level the machine, or mount the block straight", wire, rawDeg, largestTiltDeg)
	} else if math.Abs(rawDeg) > doubtfulTiltDeg {
		r.warn("%s reads %g°; check with a spirit level that the machine is level", wire, rawDeg)
	}
	bank := signals.NewBank(m)
	bank.Update(0, func(string) (float64, bool) { return rawDeg, true })
	readers := slices.DeleteFunc(slices.Clone(signals.Of(m)), func(e config.Entry[signals.Signal]) bool { return e.Value.Input != wire })
	if len(readers) == 0 {
		readers = config.Named[signals.Signal]{{Name: wire}}
	}
	rewired := false
	for _, reader := range readers {
		value, _ := bank.Value(reader.Name)
		offset := math.Round(1000*(reader.Value.Offset-value)) / 1000
		at := r.signalFor(m, Input{Name: reader.Name, Input: wire})
		r.set(at, "offset", rounded(offset))
		r.report("%s read %g, and gets the offset %g", at[1], rounded(value), rounded(offset))
		// Only a signal that is otherwise the bare input can stand in for it.
		if s := reader.Value; !rewired && !s.Invert && s.Range == nil && s.Table == nil && s.Lever == nil {
			r.rewire(m, wire, at)
			rewired = true
		}
	}
	return nil
}

// GyroZero has a gyro at rest take its mean rate as zero, and save that in its flash. The
// sensor adds up the heading itself, so an offset in the machine file could not stop its drift.
func GyroZero(ctx context.Context, c *client.Client, m *config.Machine, name string, seconds uint32, progress func(percent float64)) (Result, error) {
	if gyros := List(m).Gyros; !slices.Contains(gyros, name) {
		return Result{}, fmt.Errorf("no gyro is named %.60q; %s", name, suggest.Cure(name, gyros))
	}
	r := newResult()
	for _, command := range []*pb.GyroCommand{
		{Action: &pb.GyroCommand_Zero{Zero: &pb.GyroZero{DurationS: seconds}}},
		{Action: &pb.GyroCommand_Save{Save: &pb.GyroSave{}}},
	} {
		result, err := c.CommandGyro(ctx, name, command, progress)
		if err != nil {
			return Result{}, err
		}
		r.report("%s: %s", name, result.GetSummary())
		progress = nil
	}
	return r, nil
}
