package client

import (
	"context"
	"iter"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Controller returns the controller's current state. Its Reasons say why anything will not move.
func (c *Client) Controller(ctx context.Context) (*pb.ControllerState, error) {
	return current(ctx, c, bus.ControllerState, "")
}

// WatchController yields the controller's states until ctx ends.
func (c *Client) WatchController(ctx context.Context) iter.Seq2[*pb.ControllerState, error] {
	return watch(ctx, c, bus.ControllerState, "")
}

// Arm lets the controls move the machine. A [Refusal] lists every reason why not.
func (c *Client) Arm(ctx context.Context) error { return call(ctx, c, bus.Arm, "", &pb.Empty{}) }

// Disarm stops all motion until the next Arm. The engine keeps running.
func (c *Client) Disarm(ctx context.Context) error { return call(ctx, c, bus.Disarm, "", &pb.Empty{}) }

// SelectMode chooses the working mode. The controls must be at neutral.
func (c *Client) SelectMode(ctx context.Context, mode string) error {
	return call(ctx, c, bus.SelectMode, "", &pb.ControllerSelectMode{Mode: mode})
}

// StartEngine begins one try at starting. The part "engine" of the controller's state shows how it goes.
func (c *Client) StartEngine(ctx context.Context) error {
	return call(ctx, c, bus.EngineStart, "", &pb.Empty{})
}

// StopEngine stops the engine or motor.
func (c *Client) StopEngine(ctx context.Context) error {
	return call(ctx, c, bus.EngineStop, "", &pb.Empty{})
}

// HoldOutput drives one output of a disarmed machine, DEVICE.OUTPUT, until ctx
// ends. value is asked before each renewal, and 0 lets go. If this program
// dies, the output drops within 100 ms.
func (c *Client) HoldOutput(ctx context.Context, output string, value func() float64) error {
	const renewEvery = 20 * time.Millisecond
	if err := c.syncClock(ctx); err != nil {
		return err
	}
	start := int64(c.conn.Now())
	life := bus.ManualOutput.Life - renewEvery
	defer func() {
		bus.Send(c.conn, bus.ManualOutput, "", &pb.ControllerManual{Output: output, LeaseStartNs: start}, c.conn.Now().Add(life))
	}()
	for {
		hold := &pb.ControllerManual{Output: output, Value: value(), LeaseStartNs: start}
		if hold.Value == 0 {
			return nil
		}
		if _, err := bus.Request(ctx, c.conn, bus.ManualOutput, "", hold, c.conn.Now().Add(life)); err != nil && ctx.Err() == nil {
			return err
		}
		if !mono.Wait(ctx, renewEvery) {
			return nil
		}
	}
}
