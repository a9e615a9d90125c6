package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"manifold/client"
	"manifold/internal/display"
	"manifold/internal/handdrive"
)

func init() {
	cmd := &cobra.Command{
		Use: "io -c FILE [OUTPUT]", GroupID: groupInspect, Args: cobra.MaximumNArgs(1), RunE: runIO,
		Short: "Show inputs live, and drive one output while a key is held",
		Long: "Show a running machine's inputs live. Holding SPACE drives one output under a lease, while the machine is\n" +
			"disarmed and there is no emergency stop. It starts once the key repeats, so a tap moves nothing.\n" +
			"The modes' interlocks and limits do not apply. Without a terminal, print the inputs once.",
		Example: "  manifold io -c machine.yaml valves.ao1 --value 30 --only valves,sensors",
	}
	cmd.Flags().Float64("value", 20, "the `PERCENT` that a proportional output gets")
	cmd.Flags().StringSlice("only", nil, "show only these devices; the named inputs are `signals`")
	register(part{commands: []*cobra.Command{cmd}})
}

func runIO(cmd *cobra.Command, args []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	options := handdrive.Options{Output: strings.Join(args, "")}
	options.Percent, _ = cmd.Flags().GetFloat64("value")
	if only, _ := cmd.Flags().GetStringSlice("only"); len(only) > 0 {
		options.Only = only
	}
	panel, err := handdrive.New(m, options)
	if err != nil {
		return usageError{err}
	}
	interactive := isTerminal(os.Stdin) && isTerminal(os.Stdout)
	if !interactive && options.Output != "" {
		return usagef("driving an output takes a terminal, on which a key can be held; over ssh, give -t")
	}
	return withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
		if interactive {
			return showPanel(ctx, c, panel)
		}
		text, err := panel.Once(ctx, c, 100)
		return sayIfDone(cmd, err, "%s", text)
	})(cmd, args)
}

func showPanel(ctx context.Context, c *client.Client, panel *handdrive.Panel) error {
	const (
		enterScreen, leaveScreen    = "\x1b[?1049h\x1b[?25l", "\x1b[?25h\x1b[?1049l"
		home, clearRight, clearDown = "\x1b[H", "\x1b[K", "\x1b[J"
	)
	cooked, err := term.MakeRaw(int(os.Stdin.Fd()))
	if err != nil {
		return err
	}
	defer func() { _ = term.Restore(int(os.Stdin.Fd()), cooked) }()
	fmt.Print(enterScreen)
	defer fmt.Print(leaveScreen)
	panel.Run(ctx, c, os.Stdin, func() {
		width, height, err := term.GetSize(int(os.Stdout.Fd()))
		if err != nil || width == 0 {
			width, height = 80, 24
		}
		text := display.Harmless(strings.Join(panel.Screen(width, height), "\n"))
		fmt.Print(home, strings.ReplaceAll(text, "\n", clearRight+"\r\n"), clearDown)
	})
	return nil
}
