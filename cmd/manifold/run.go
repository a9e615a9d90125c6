package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/logging"
	"manifold/internal/settings"
)

// runHooks set the process up before its services start. What one leaves running must end with ctx.
var runHooks []func(ctx context.Context, m *config.Machine, chosen []actor.Service, log *slog.Logger) error

func init() {
	cmd := &cobra.Command{
		Use: "run -c FILE [SERVICE...]", GroupID: groupRun,
		Short: "Run every service in the file, or the ones named",
		RunE:  runServices,
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			for _, s := range services() {
				names = append(names, s.Name)
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
	cmd.Flags().Bool("log-json", false, "log JSON lines")
	cmd.Flags().BoolP("verbose", "v", false, "log details too")
	register(part{commands: []*cobra.Command{cmd}})
}

func runServices(cmd *cobra.Command, names []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	chosen, err := actor.Select(services(), m, names)
	if errors.Is(err, actor.ErrUnknownService) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	// A log whose reader has gone must not kill us with the valves open.
	signal.Ignore(syscall.SIGPIPE)
	level := slog.LevelInfo
	if verbose, _ := cmd.Flags().GetBool("verbose"); verbose {
		level = slog.LevelDebug
	}
	asJSON, _ := cmd.Flags().GetBool("log-json")
	log, flush := logging.New(os.Stderr, level, asJSON)
	defer flush()
	for _, hook := range runHooks {
		if err := hook(cmd.Context(), m, chosen, log); err != nil {
			return err
		}
	}
	if err := settings.KeepFound(m); err != nil {
		log.Warn("this version of the machine file could not be kept", "cause", err)
	}
	options := actor.Options{Log: log}
	if len(names) == 0 {
		options.All = services()
	}
	return actor.Run(cmd.Context(), m, chosen, options)
}
