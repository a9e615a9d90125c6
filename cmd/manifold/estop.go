package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"manifold/client"
)

func init() {
	stop := withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, reason []string) error {
		return sayIfDone(cmd, c.EmergencyStop(ctx, strings.Join(reason, " ")), "emergency stop engaged; `manifold reset` ends it")
	})
	register(part{commands: []*cobra.Command{{
		Use: "estop [REASON]", GroupID: groupMachine,
		Short: "Engage the emergency stop; it holds until reset",
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := stop(cmd, args); err != nil {
				return fmt.Errorf("the stop is NOT confirmed, use the hard-wired one: %s", err.Error())
			}
			return nil
		},
	}, {
		Use: "reset", GroupID: groupMachine, Args: cobra.NoArgs,
		Short: "End the emergency stop; nothing moves until arm",
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
			return sayIfDone(cmd, c.Reset(ctx), "emergency stop is off")
		}),
	}}})
}
