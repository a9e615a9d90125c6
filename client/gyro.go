package client

import (
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// gyroLongestCommand outlasts the longest zeroing, 255 s, and a backup from a slow sensor.
const gyroLongestCommand = 15 * time.Minute

// Gyro returns a gyro's current state.
func (c *Client) Gyro(ctx context.Context, name string) (*pb.GyroState, error) {
	return current(ctx, c, bus.GyroState, name)
}

// WatchGyro yields a gyro's states, 100 a second, until ctx ends.
func (c *Client) WatchGyro(ctx context.Context, name string) iter.Seq2[*pb.GyroState, error] {
	return watch(ctx, c, bus.GyroState, name)
}

// ZeroGyro has a gyro at rest average its rate for some seconds, or with 0 for
// its own setting, and take that as zero. progress is as in [Client.CommandGyro].
func (c *Client) ZeroGyro(ctx context.Context, name string, seconds uint32, progress func(percent float64)) error {
	command := &pb.GyroCommand{Action: &pb.GyroCommand_Zero{Zero: &pb.GyroZero{DurationS: seconds}}}
	_, err := c.CommandGyro(ctx, name, command, progress)
	return err
}

// CommandGyro gives a gyro any command and returns when that has ended, which
// can take minutes. Meanwhile another goroutine calls progress, if it is not nil.
// Ending ctx ends the wait, but not a command that has begun.
func (c *Client) CommandGyro(ctx context.Context, name string, command *pb.GyroCommand, progress func(percent float64)) (*pb.GyroResult, error) {
	row := bus.GyroDo.Row
	e, err := c.seal(ctx, row, name, command)
	if err != nil {
		return nil, err
	}

	// The wait lasts only while the states show the command under way.
	var watching sync.WaitGroup
	defer watching.Wait()
	waiting, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	patience := row.Life + stopPatience
	silence := time.AfterFunc(patience, func() { stop(bus.ErrNoReply) })
	defer silence.Stop()
	watching.Go(func() {
		for state, err := range c.WatchGyro(waiting, name) {
			if err != nil || state.GetOperation() == "" {
				continue
			}
			if silence.Reset(patience); progress != nil {
				progress(state.GetProgressPercent())
			}
		}
	})

	reply, err := c.conn.RequestLasting(waiting, e, gyroLongestCommand)
	if errors.Is(err, context.Canceled) {
		err = context.Cause(waiting)
	}
	if err != nil {
		return nil, c.explain(ctx, row, name, err)
	}
	result := &pb.GyroResult{}
	return result, proto.Unmarshal(reply.GetResult(), result)
}
