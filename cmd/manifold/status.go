package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/display"
)

func init() {
	register(part{commands: []*cobra.Command{addJSONFlag(&cobra.Command{
		Use: "status", GroupID: groupInspect, Args: cobra.NoArgs,
		Short: "Show services, devices, mode and faults at a glance",
		RunE:  withClient(status),
	})}})
}

func status(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
	snapshot, err := c.Snapshot(ctx, c.Machine()+".state.>")
	if err != nil {
		return err
	}
	if len(snapshot) == 0 {
		return fmt.Errorf("the broker serves no machine named %q; name the machine's file with -c or MANIFOLD_CONFIG", c.Machine())
	}
	states := map[string]proto.Message{}
	for _, m := range snapshot {
		if states[m.Subject] = m.Data; wantsJSON(cmd) {
			if err := printJSON(cmd, m); err != nil {
				return err
			}
		}
	}
	if !wantsJSON(cmd) {
		say(cmd, "%s", display.Status(c.Machine(), states, expectedServices(cmd)))
	}
	return nil
}

// expectedServices lists what the machine file asks for, if there is a sound one.
func expectedServices(cmd *cobra.Command) (names []string) {
	if m, err := loadMachine(cmd); err == nil {
		chosen, _ := actor.Select(services(), m, nil)
		for _, service := range chosen {
			names = append(names, service.Name)
		}
	}
	return names
}
