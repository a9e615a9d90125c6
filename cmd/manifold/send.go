package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/display"
)

func init() {
	register(part{commands: []*cobra.Command{addJSONFlag(&cobra.Command{
		Use: "send SUBJECT [JSON]", GroupID: groupInspect, Args: cobra.RangeArgs(1, 2),
		Short:             "Give any command of the subject table",
		Example:           `  manifold send cmd.sim.set '{"device": "levers", "knob": "left", "value": "50"}'`,
		ValidArgsFunction: completeSubjects(bus.Command),
		RunE:              withClient(send),
	})}})
}

func send(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	subject := fullSubject(c, args[0])
	command, err := c.NewCommand(subject)
	if err != nil {
		return usageError{err}
	}
	if len(args) == 2 {
		if err := protojson.Unmarshal([]byte(args[1]), command); err != nil {
			return usagef("%w; the fields are: %s", err, display.FieldNames(command))
		}
	}
	result, err := c.Send(ctx, subject, command)
	switch {
	case err != nil:
		return err
	case result != nil && wantsJSON(cmd):
		return printJSON(cmd, client.Message{Subject: subject, Time: time.Now(), Data: result})
	case result != nil:
		say(cmd, "%s", display.Block(result))
	case !wantsJSON(cmd):
		say(cmd, "done")
	}
	return nil
}
