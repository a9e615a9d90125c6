package main

import (
	"cmp"
	"context"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/image"
	"manifold/internal/version"
)

func init() {
	cmd := &cobra.Command{
		Use: "image", GroupID: groupRun, Args: cobra.NoArgs,
		Short:   "Write this program's container image, for docker load",
		Example: "  manifold image | docker load",
		RunE:    writeImage,
	}
	cmd.Flags().String("binary", "", "pack this `FILE`, such as a build for another architecture")
	cmd.Flags().String("tag", image.Tag(version.String()), "the image's `NAME`")
	cmd.AddCommand(&cobra.Command{
		Use: "permit-can FILE", Args: cobra.ExactArgs(1), Hidden: true,
		Short: "Stand in for setcap in the Dockerfile, whose image has no other program",
		RunE:  func(_ *cobra.Command, args []string) error { return image.PermitNetAdmin(args[0]) },
	})
	register(part{commands: []*cobra.Command{cmd}})
	runHooks = append(runHooks, func(_ context.Context, _ *config.Machine, _ []actor.Service, log *slog.Logger) error {
		if err := image.RaiseNetAdmin(); err != nil {
			log.Warn("cannot take up CAP_NET_ADMIN, so CAN interfaces cannot be restarted", "because", err)
		}
		return nil
	})
}

func writeImage(cmd *cobra.Command, _ []string) error {
	if isTerminal(os.Stdout) {
		return usagef("the image is not text; send it on, as in `manifold image | docker load`")
	}
	path, _ := cmd.Flags().GetString("binary")
	binary, err := os.ReadFile(cmp.Or(path, "/proc/self/exe"))
	if err != nil {
		return err
	}
	tag, _ := cmd.Flags().GetString("tag")
	return image.Write(cmd.OutOrStdout(), binary, tag)
}
