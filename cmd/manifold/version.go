package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"manifold/internal/version"
)

func init() {
	register(part{commands: []*cobra.Command{{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			say(cmd, "manifold %s (%s, %s/%s)", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}}})
}
