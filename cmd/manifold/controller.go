package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/display"
	"manifold/internal/mono"
	"manifold/services/controller"
)

func init() {
	engine := &cobra.Command{Use: "engine", GroupID: groupMachine, Short: "Start or stop the engine or motor"}
	engine.AddCommand(&cobra.Command{
		Use: "start", Args: cobra.NoArgs, Short: "Make one try at starting, and wait for how it ends", RunE: withClient(startEngine),
	}, &cobra.Command{
		Use: "stop", Args: cobra.NoArgs, Short: "Stop it",
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
			return sayIfDone(cmd, c.StopEngine(ctx), "the engine is told to stop")
		}),
	})
	register(part{service: controller.Service, commands: []*cobra.Command{engine, {
		Use: "arm", GroupID: groupMachine, Args: cobra.NoArgs,
		Short: "Let the controls move the machine, or list every reason why not",
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
			return sayIfDone(cmd, c.Arm(ctx), "armed")
		}),
	}, {
		Use: "disarm", GroupID: groupMachine, Args: cobra.NoArgs,
		Short: "Stop all motion until the next arm",
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
			return sayIfDone(cmd, c.Disarm(ctx), "disarmed")
		}),
	}, {
		Use: "mode NAME", GroupID: groupMachine, Args: cobra.ExactArgs(1), ValidArgsFunction: completeModes,
		Short: "Choose the working mode; the controls must be at neutral", RunE: withClient(selectMode),
	}}})
}

func selectMode(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	if err := c.SelectMode(ctx, args[0]); err != nil {
		return err
	}
	state, err := c.Controller(ctx)
	if err == nil && !state.Armed {
		say(cmd, "mode %s, not armed", state.Mode)
		return nil
	}
	return sayIfDone(cmd, err, "mode %s, armed", args[0])
}

func completeModes(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if m, err := loadMachine(cmd); err == nil && len(args) == 0 && m.Has(controller.Service.Name) {
		for _, mode := range controller.Section.Of(m).Modes.Entries() {
			names = append(names, mode.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func startEngine(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
	if err := c.StartEngine(ctx); err != nil {
		return err
	}
	// Each look fails once the controller is silent, so this cannot wait for ever.
	for {
		state, err := c.Controller(ctx)
		if err != nil {
			return err
		}
		starting := false
		for _, reason := range state.Reasons {
			if starting = starting || reason.Code == "engine_starting"; reason.Function == "engine" && !starting {
				return errors.New(display.Reason(reason))
			}
		}
		if !starting {
			say(cmd, "the engine is running")
			return nil
		}
		if !mono.Wait(ctx, 100*time.Millisecond) {
			return errors.New("stopped waiting, but the try goes on; `manifold engine stop` ends it")
		}
	}
}
