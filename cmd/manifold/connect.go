package main

import (
	"cmp"
	"context"
	"os"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/config"
)

// configPath returns the machine file that the user named, or "".
func configPath(cmd *cobra.Command) string {
	return cmp.Or(cmd.Flag("config").Value.String(), os.Getenv("MANIFOLD_CONFIG"))
}

// loadMachine loads the machine file of a command that cannot do without one.
func loadMachine(cmd *cobra.Command) (*config.Machine, error) {
	path := configPath(cmd)
	if path == "" {
		return nil, usagef("name the machine file with -c FILE or MANIFOLD_CONFIG")
	}
	return config.Load(path)
}

func clientOptions(cmd *cobra.Command) (client.Options, error) {
	if path := configPath(cmd); path != "" {
		return client.FromFile(path)
	}
	return client.Options{}, nil
}

// withClient makes the RunE of a command that talks to a running machine.
func withClient(work func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		options, err := clientOptions(cmd)
		if err != nil {
			return err
		}
		if cmd.Name() == "tap" {
			options.Dial = batchedDial(options)
		}
		c, err := client.Connect(cmd.Context(), options)
		if err != nil {
			return err
		}
		defer c.Close()
		return work(cmd.Context(), cmd, c, args)
	}
}

// completeDevices completes a first argument with the names of a service's devices in the machine file.
func completeDevices(service string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		var names []string
		if m, err := loadMachine(cmd); err == nil && len(args) == 0 {
			for _, device := range m.Catalog.Devices {
				if device.Service == service {
					names = append(names, device.Name)
				}
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
