package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/why"
)

func init() {
	register(part{commands: []*cobra.Command{addJSONFlag(&cobra.Command{
		Use: "why [FUNCTION]", GroupID: groupInspect, Args: cobra.MaximumNArgs(1),
		Short:   "Say why the machine, a mode or an actuator will not move, and the cure",
		Example: "  manifold why\n  manifold why left_track",
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			message, err := c.Get(ctx, bus.ControllerState.Subject(c.Machine(), ""))
			if err != nil {
				return fmt.Errorf("nothing moves without the controller: %w", err)
			}
			state := message.Data.(*pb.ControllerState)
			if len(args) == 1 {
				if state.Reasons, err = why.About(state, args[0]); err != nil {
					return err
				}
			}
			if wantsJSON(cmd) {
				return printJSON(cmd, message)
			}
			say(cmd, "%s", why.Text(state))
			return nil
		}),
	})}})
}
