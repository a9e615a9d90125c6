package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"manifold/internal/durable"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/backup"
	"manifold/services/antenna/bua"
)

// antennaSettings reaches a controller's settings over the bus.
type antennaSettings struct {
	antennaCall
	confirmed bool
}

func (a antennaSettings) Read(ctx context.Context, r bua.Register) ([]byte, error) {
	result, err := a.ReadAntenna(ctx, a.name, &pb.AntennaRead{Register: r.Name})
	return result.GetData(), err
}

func (a antennaSettings) Write(ctx context.Context, s backup.Setting) error {
	result, err := a.WriteAntenna(ctx, a.name, &pb.AntennaWrite{Register: s.Register.Name, Value: s.Register.Format(s.Data), Confirmed: a.confirmed})
	if result.GetNote() != "" {
		say(a.cmd, "%s", result.Note)
	}
	return err
}

func antennaFileCommand(use, short string, work func(ctx context.Context, a antennaSettings, path string) error) *cobra.Command {
	cmd := antennaCommand(use, short, cobra.ExactArgs(2), func(ctx context.Context, a antennaCall, args []string) error {
		return work(ctx, antennaSettings{antennaCall: a}, args[0])
	})
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 1 {
			return nil, cobra.ShellCompDirectiveDefault
		}
		return completeDevices("antenna")(cmd, args, typed)
	}
	return cmd
}

func antennaSaveCommand() *cobra.Command {
	return addYesFlag(antennaFileCommand("save NAME FILE", "Save every setting to a file, or with - to standard output",
		func(ctx context.Context, a antennaSettings, path string) error {
			if path != "-" {
				if err := confirmNewBackup(a.cmd, path); err != nil {
					return err
				}
			}
			settings, err := backup.Take(ctx, a)
			if err != nil {
				return err
			}
			if path == "-" {
				_, err := fmt.Fprint(a.cmd.OutOrStdout(), backup.Format(settings))
				return err
			}
			return sayIfDone(a.cmd, durable.WriteFile(path, []byte(backup.Format(settings)), 0o644), "saved %d settings to %s", len(settings), path)
		}))
}

// showDifferences prints and returns where the controller differs from the file.
func (a antennaSettings) showDifferences(ctx context.Context, path string) ([]backup.Difference, error) {
	saved, err := backup.Load(path)
	if err != nil {
		return nil, err
	}
	differences, err := backup.Compare(ctx, saved, a)
	for _, d := range differences {
		r := d.Saved.Register
		say(a.cmd, "%s: %s in the controller, %s in the file", r.Name, r.Format(d.Actual), strings.TrimSpace(r.Format(d.Saved.Data)+" "+r.Unit))
	}
	return differences, sayIfDone(a.cmd, err, "%d of %d settings differ", len(differences), len(saved))
}

func antennaDiffCommand() *cobra.Command {
	return antennaFileCommand("diff NAME FILE", "Show where the controller's settings differ from a saved file",
		func(ctx context.Context, a antennaSettings, path string) error {
			_, err := a.showDifferences(ctx, path)
			return err
		})
}

func antennaRestoreCommand() *cobra.Command {
	cmd := antennaFileCommand("restore NAME FILE", "Write the settings that differ from a saved file",
		func(ctx context.Context, a antennaSettings, path string) error {
			differences, err := a.showDifferences(ctx, path)
			if err != nil {
				return err
			}
			if !a.flag("link") && slices.ContainsFunc(differences, backup.Difference.Link) {
				differences = slices.DeleteFunc(differences, backup.Difference.Link)
				say(a.cmd, "address and baud rate stay as they are; --link restores them too")
			}
			for _, d := range differences {
				if hazard := d.Saved.Register.Hazard(d.Saved.Data); hazard != "" {
					if err := confirm(a.cmd, fmt.Sprintf("%s: %s. Go on?", a.name, hazard)); err != nil {
						return err
					}
					a.confirmed = true
				}
			}
			return sayIfDone(a.cmd, backup.Restore(ctx, differences, a), "settings restored: %d", len(differences))
		})
	cmd.Flags().Bool("link", false, "restore the address and the baud rate too")
	return addYesFlag(cmd)
}
