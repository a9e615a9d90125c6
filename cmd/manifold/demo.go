package main

import (
	"context"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/demo"
	"manifold/internal/suggest"
	"manifold/machines"
)

// demoScripts holds the script of each example in machines/ that has one.
var demoScripts = map[string]func(*demo.Hands) error{"tracks": demo.ShortDrive}

// demoMachines are the examples to show when none is named, the first that has a script.
var demoMachines = []string{"roin-200", "tracks"}

// demoHooks let other commands' files change the demo, or run it themselves and return true.
var demoHooks []func(ctx context.Context, cmd *cobra.Command, d *demo.Demo) (done bool, err error)

var demoCommand = &cobra.Command{
	Use: "demo [MACHINE]", GroupID: groupRun, Args: cobra.MaximumNArgs(1),
	Short: "Run a whole simulated machine: real services on simulated ports",
	Long: "Run a whole simulated machine: real services on simulated ports. A script works it until you\n" +
		"give a command of your own. MACHINE is one of the examples, such as tracks.",
	RunE: runDemo,
}

func init() {
	flags := demoCommand.Flags()
	flags.String("listen", client.DemoAddress, "the broker's `HOST:PORT`")
	flags.String("dir", "", "keep the machine file, log and data in this `FOLDER`")
	flags.Duration("for", 0, "stop after this `TIME`")
	flags.Bool("manual", false, "run no script")
	register(part{commands: []*cobra.Command{demoCommand}})
}

func runDemo(cmd *cobra.Command, args []string) error {
	name := demoMachines[slices.IndexFunc(demoMachines, func(name string) bool { return demoScripts[name] != nil })]
	if len(args) > 0 {
		name = args[0]
	}
	text, err := machines.Files.ReadFile(name + ".yaml")
	if err != nil {
		return usagef("there is no example named %q; %s", name, suggest.Cure(name, slices.Sorted(maps.Keys(demoScripts))))
	}
	d := demo.Demo{Text: string(text), Script: demoScripts[name], Services: services(), Simulators: simulators(),
		Out: cmd.OutOrStdout(), Redraw: isTerminal(os.Stdout)}
	flags := cmd.Flags()
	d.Listen, _ = flags.GetString("listen")
	d.Dir, _ = flags.GetString("dir")
	if manual, _ := flags.GetBool("manual"); manual {
		d.Script = nil
	}
	ctx := cmd.Context()
	if limit, _ := flags.GetDuration("for"); limit > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeout(ctx, limit)
		defer stop()
	}
	for _, hook := range demoHooks {
		if done, err := hook(ctx, cmd, &d); done || err != nil {
			return err
		}
	}
	return d.Run(ctx)
}
