package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/display"
)

// deviceStatusCommand makes the subcommand `status NAME` of the service whose devices have this state.
func deviceStatusCommand(state *bus.Row, short string) *cobra.Command {
	return addJSONFlag(&cobra.Command{
		Use: "status NAME", Short: short, Args: cobra.ExactArgs(1), ValidArgsFunction: completeDevices(state.Service),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			m, err := c.Get(ctx, state.Subject(c.Machine(), args[0]))
			if err != nil {
				return err
			}
			if wantsJSON(cmd) {
				return printJSON(cmd, m)
			}
			say(cmd, "%s", display.Block(m.Data))
			return nil
		}),
	})
}

// confirmNewBackup asks before a device's backup replaces a file.
func confirmNewBackup(cmd *cobra.Command, path string) error {
	if _, err := os.Lstat(path); err == nil {
		return confirm(cmd, path+" exists, and may be the only good copy. Replace it?")
	}
	return nil
}
