package main

import (
	"context"

	"github.com/spf13/cobra"

	"manifold/internal/demo"
)

func init() {
	remote := demoCommand.Flags().Bool("remote", false, "drive two tracks from a station, over three channels that you can cut")
	demoHooks = append(demoHooks, func(ctx context.Context, cmd *cobra.Command, d *demo.Demo) (bool, error) {
		if !*remote {
			return false, nil
		}
		if cmd.Flags().NArg() > 0 {
			return true, usagef("--remote has a machine of its own; name none")
		}
		if d.Script != nil {
			d.Script = demo.RemoteDrive
		}
		return true, d.RunRemote(ctx)
	})
}
