// Command manifold runs the gateway's services, and talks to them.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"manifold/internal/suggest"
)

// The exit statuses of the outside contract.
const (
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	status := execute(ctx)
	stop()
	os.Exit(status)
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "manifold",
		Short: "Control gateway for remote-operated hydraulic machines",
		Long: "Control gateway for remote-operated hydraulic machines. Try `manifold demo`.\n\n" +
			"Commands find the machine through -c FILE or MANIFOLD_CONFIG; with neither they reach a local demo.",
		SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentFlags().StringP("config", "c", "", "the machine `FILE` (default $MANIFOLD_CONFIG)")
	_ = root.MarkPersistentFlagFilename("config", "yaml", "yml")
	root.AddGroup(commandGroups...)
	for _, p := range parts {
		root.AddCommand(p.commands...)
	}
	root.InitDefaultCompletionCmd()
	return root
}

func execute(ctx context.Context) int {
	root, started := newRoot(), false
	markStart(root, &started)
	root.SetArgs(shieldNegatives(os.Args[1:]))

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	printError(cmd, err)
	if _, usage := errors.AsType[usageError](err); usage || !started {
		cmd.PrintErrf("Run `%s --help` for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	return exitFailed
}

var negativeNumber = regexp.MustCompile(`^-[0-9.]`)

// shieldNegatives puts a space before an argument such as -20, which would
// otherwise be read as flags. One that follows a flag is left to be its value.
func shieldNegatives(args []string) []string {
	args = slices.Clone(args)
	for i := 1; i < len(args); i++ {
		if afterFlag := strings.HasPrefix(args[i-1], "-") && !strings.Contains(args[i-1], "="); !afterFlag && negativeNumber.MatchString(args[i]) {
			args[i] = " " + args[i]
		}
	}
	return args
}

// markStart tells the errors of a command's work from those of its command line,
// which cobra finds before the work starts.
func markStart(cmd *cobra.Command, started *bool) {
	if work := cmd.RunE; work != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			for i, arg := range args {
				if number, ok := strings.CutPrefix(arg, " "); ok && negativeNumber.MatchString(number) {
					args[i] = number
				}
			}
			return work(cmd, args)
		}
	} else if cmd.Run == nil {
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, needSubcommand
	}
	for _, sub := range cmd.Commands() {
		markStart(sub, started)
	}
}

func needSubcommand(cmd *cobra.Command, args []string) error {
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	switch {
	case len(args) > 0:
		return usagef("there is no command %q; %s", args[0], suggest.Cure(args[0], names))
	case cmd.HasParent():
		return usagef("name a command: %s", strings.Join(names, ", "))
	}
	return cmd.Help()
}

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }
