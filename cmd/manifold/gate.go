package main

import (
	"context"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate"
	"manifold/services/gate/sim"
)

func init() {
	cmd := &cobra.Command{Use: "gate", Short: "Open, close, stop or release a gate", GroupID: groupDevice}
	cmd.AddCommand(
		deviceStatusCommand(bus.GateState.Row, "Show position, counters, inputs and fault"),
		gateTravel("open", "Open a gate", "open", (*client.Client).OpenGate, pb.GatePosition_GATE_POSITION_OPEN),
		gateTravel("close", "Close a gate", "closed", (*client.Client).CloseGate, pb.GatePosition_GATE_POSITION_CLOSED),
		gateCommand("stop", "Stop a gate and lock out its own buttons", "stopped; its own buttons are locked until `manifold gate release`", (*client.Client).StopGate),
		gateCommand("release", "End a stop; this moves nothing", "released", (*client.Client).ReleaseGate),
	)
	register(part{service: gate.Service, simulator: sim.Simulator, commands: []*cobra.Command{cmd}})
}

type gateCall func(c *client.Client, ctx context.Context, name string) error

func gateCommand(verb, short, outcome string, give gateCall) *cobra.Command {
	return &cobra.Command{
		Use: verb + " NAME", Short: short, Args: cobra.ExactArgs(1), ValidArgsFunction: completeDevices("gate"),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			return sayIfDone(cmd, give(c, ctx, args[0]), "%s: %s", args[0], outcome)
		}),
	}
}

func gateTravel(verb, short, arrived string, give gateCall, end pb.GatePosition) *cobra.Command {
	cmd := gateCommand(verb, short, "", give)
	wait := cmd.Flags().BoolP("wait", "w", false, "follow the gate to its end position")
	cmd.RunE = withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
		name := args[0]
		if err := give(c, ctx, name); err != nil || !*wait {
			return sayIfDone(cmd, err, "%s: %s acknowledged", name, verb)
		}
		const fullPercent = 100
		bar := newProgressBar(fullPercent, verb+" "+name)
		err := c.FollowGate(ctx, name, end, func(state *pb.GateState) {
			done := min(int(state.GetHeightPercent()), fullPercent)
			if end == pb.GatePosition_GATE_POSITION_CLOSED {
				done = fullPercent - done
			}
			if state.GetOnline() {
				_ = bar.Set(done)
			}
		})
		_ = bar.Clear()
		return sayIfDone(cmd, err, "%s: %s", name, arrived)
	})
	return cmd
}
