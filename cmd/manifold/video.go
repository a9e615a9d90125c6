package main

import (
	"context"
	"math"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/video"
	"manifold/services/video/sim"
)

func init() {
	preset := &cobra.Command{Use: "preset", Short: "Go to, set or clear a stored view"}
	preset.AddCommand(
		cameraPreset("go", "Turn to a stored view", pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET),
		cameraPreset("set", "Store the present view", pb.CameraAction_CAMERA_ACTION_SET_PRESET),
		cameraPreset("clear", "Forget a stored view", pb.CameraAction_CAMERA_ACTION_CLEAR_PRESET),
	)
	cmd := &cobra.Command{Use: "camera", Aliases: []string{"video"}, Short: "Move and switch a Pelco-D camera", GroupID: groupDevice}
	cmd.AddCommand(cameraMove(), preset,
		deviceStatusCommand(bus.CameraState.Row, "Show what a camera was last told"),
		cameraCommand("stop NAME", "End a camera's motion and scan", 1, func(ctx context.Context, c *client.Client, args []string) error {
			return c.StopCamera(ctx, args[0])
		}),
		cameraCommand("reset NAME", "Restart a camera", 1, func(ctx context.Context, c *client.Client, args []string) error {
			return c.CommandCamera(ctx, args[0], &pb.CameraCommand{Action: pb.CameraAction_CAMERA_ACTION_RESET})
		}),
		cameraSwitch("power", "Switch a camera on or off", pb.CameraAction_CAMERA_ACTION_POWER_ON, pb.CameraAction_CAMERA_ACTION_POWER_OFF),
		cameraSwitch("scan", "Start or end the automatic scan", pb.CameraAction_CAMERA_ACTION_SCAN_ON, pb.CameraAction_CAMERA_ACTION_SCAN_OFF),
		cameraSwitch("infrared", "Switch the infrared lamp", pb.CameraAction_CAMERA_ACTION_INFRARED_ON, pb.CameraAction_CAMERA_ACTION_INFRARED_OFF),
	)
	register(part{service: video.Service, simulator: sim.Simulator, commands: []*cobra.Command{cmd}})
}

func cameraCommand(use, short string, argCount int, give func(context.Context, *client.Client, []string) error) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(argCount), ValidArgsFunction: completeDevices("video"),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			return sayIfDone(cmd, give(ctx, c, args), "%s: sent", args[0])
		}),
	}
}

func cameraSwitch(verb, short string, on, off pb.CameraAction) *cobra.Command {
	actions := map[string]pb.CameraAction{"on": on, "off": off}
	cmd := cameraCommand(verb+" NAME on|off", short, 2, func(ctx context.Context, c *client.Client, args []string) error {
		return c.CommandCamera(ctx, args[0], &pb.CameraCommand{Action: actions[args[1]]})
	})
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		if _, ok := actions[args[1]]; !ok {
			return usagef("%q is neither on nor off", args[1])
		}
		return nil
	}
	return cmd
}

func cameraPreset(verb, short string, action pb.CameraAction) *cobra.Command {
	command := &pb.CameraCommand{Action: action}
	cmd := cameraCommand(verb+" NAME NUMBER", short, 2, func(ctx context.Context, c *client.Client, args []string) error {
		return c.CommandCamera(ctx, args[0], command)
	})
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		number, err := strconv.ParseUint(args[1], 10, 8)
		if err != nil || number == 0 {
			return usagef("there is no preset %q; give 1 to 255", args[1])
		}
		command.Preset = uint32(number)
		return nil
	}
	return cmd
}

func cameraMove() *cobra.Command {
	var duration time.Duration
	move := &pb.CameraMove{}
	cmd := cameraCommand("move NAME", "Pan, tilt, zoom, focus or work the iris for a while", 1, func(ctx context.Context, c *client.Client, args []string) error {
		ctx, cancel := context.WithTimeout(ctx, duration)
		defer cancel()
		return c.MoveCamera(ctx, args[0], move)
	})
	cmd.Example = "  manifold camera move mast --pan -50 --zoom in --for 2s"
	flags := cmd.Flags()
	flags.Float64Var(&move.PanPercent, "pan", 0, "speed in `PERCENT`; positive is right")
	flags.Float64Var(&move.TiltPercent, "tilt", 0, "speed in `PERCENT`; positive is up")
	flags.BoolVar(&move.Turbo, "turbo", false, "pan at turbo speed, in the direction of --pan")
	flags.DurationVar(&duration, "for", 500*time.Millisecond, "how long to move; Ctrl-C stops sooner")
	lens := []struct {
		flag, positive, negative string
		direction                *int32
	}{{"zoom", "in", "out", &move.Zoom}, {"focus", "far", "near", &move.Focus}, {"iris", "open", "close", &move.Iris}}
	for _, l := range lens {
		flags.Func(l.flag, "the direction, `"+l.positive+"|"+l.negative+"`", func(word string) error {
			if *l.direction = map[string]int32{l.positive: 1, l.negative: -1}[word]; *l.direction == 0 {
				return usagef("give %s or %s", l.positive, l.negative)
			}
			return nil
		})
	}
	cmd.PreRunE = func(*cobra.Command, []string) error {
		switch {
		case !(math.Abs(move.PanPercent) <= 100 && math.Abs(move.TiltPercent) <= 100): // so written to refuse NaN too
			return usagef("--pan and --tilt take -100 to 100")
		case move.PanPercent == 0 && move.TiltPercent == 0 && move.Zoom|move.Focus|move.Iris == 0:
			return usagef("that moves nothing; give --pan, --tilt, --zoom, --focus or --iris")
		case move.Turbo && move.PanPercent == 0:
			return usagef("--turbo needs --pan for its direction")
		case duration <= 0:
			return usagef("--for takes a time above zero, such as 2s")
		}
		return nil
	}
	return cmd
}
