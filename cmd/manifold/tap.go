package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/display"
)

func init() {
	tapCommand := &cobra.Command{
		Use: "tap [PATTERN]", GroupID: groupInspect, Args: cobra.MatchAll(cobra.MaximumNArgs(1), validPattern),
		Short: "Print decoded live messages",
		Long: "Print decoded live messages, starting with the current states. PATTERN takes NATS wildcards,\n" +
			"and may leave out the machine's name. With none, all but the wire subjects are shown.",
		Example:           "  manifold tap 'state.throttle.*'\n  manifold tap 'wire.slavebus.>'",
		ValidArgsFunction: completeSubjects(bus.State),
		RunE:              withClient(tap),
	}
	tapCommand.Flags().Uint("count", 0, "stop after `N` messages")
	register(part{commands: []*cobra.Command{addJSONFlag(tapCommand), addJSONFlag(&cobra.Command{
		Use: "get SUBJECT", GroupID: groupInspect, Args: cobra.ExactArgs(1),
		Short:             "Print the current state of one subject",
		ValidArgsFunction: completeSubjects(bus.State),
		RunE:              withClient(get),
	})}})
}

func validPattern(_ *cobra.Command, args []string) error {
	if len(args) > 0 && !bus.ValidPattern(args[0]) {
		return usagef("%q is not a subject pattern; write words between dots, * for one word and a last > for the rest", args[0])
	}
	return nil
}

// fullSubject puts the machine's name before a subject that starts with its kind.
func fullSubject(c *client.Client, subject string) string {
	for _, kind := range []bus.Kind{bus.State, bus.Command, bus.Event, bus.Wire} {
		if strings.HasPrefix(subject, string(kind)+".") && c.Machine() != string(kind) {
			return c.Machine() + "." + subject
		}
	}
	return subject
}

func tap(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	if len(args) == 0 {
		args = []string{"state.>", "cmd.>", "event.>"}
	}
	var patterns []string
	for _, pattern := range args {
		patterns = append(patterns, fullSubject(c, pattern))
	}
	if first, _, _ := strings.Cut(patterns[0], "."); first != c.Machine() && first != "*" && first != ">" {
		cmd.PrintErrf("manifold: this machine's subjects start with %s, so the pattern may match nothing\n", c.Machine())
	}
	left, _ := cmd.Flags().GetUint("count")
	for m, err := range c.Tap(ctx, patterns...) {
		switch {
		case errors.Is(err, client.ErrUnreadable):
			printError(cmd, err)
			continue
		case err == nil && wantsJSON(cmd):
			err = printJSON(cmd, m)
		case err == nil:
			say(cmd, "%s %s  %s", m.Time.Format("15:04:05.000"), m.Subject, display.Line(m.Data))
		}
		if left--; err != nil || left == 0 {
			return err
		}
	}
	return nil
}

func get(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	m, err := c.Get(ctx, fullSubject(c, args[0]))
	if err != nil {
		return err
	}
	if wantsJSON(cmd) {
		return printJSON(cmd, m)
	}
	say(cmd, "%s", display.Block(m.Data))
	return nil
}

// completeSubjects completes a first argument from the subject table and the machine file.
func completeSubjects(kind bus.Kind) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) (subjects []string, _ cobra.ShellCompDirective) {
		m, err := loadMachine(cmd)
		if err != nil || len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		for _, row := range bus.Table() {
			if row.Kind == kind && !row.PerDevice {
				subjects = append(subjects, row.Subject(string(m.Name), ""))
			}
			for _, device := range m.Catalog.Devices {
				if row.Kind == kind && row.PerDevice && device.Service == row.Service {
					subjects = append(subjects, row.Subject(string(m.Name), device.Name))
				}
			}
		}
		return subjects, cobra.ShellCompDirectiveNoFileComp
	}
}
