package main

import (
	"bufio"
	"context"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/demo"
	"manifold/internal/simkit"
	"manifold/internal/suggest"
	"manifold/machines"
)

func init() {
	cmd := &cobra.Command{
		Use: "sim {KIND | -c FILE}", GroupID: groupRun, Args: cobra.MaximumNArgs(1),
		Short: "Simulate one kind of device, or every device of a file, and print the ports",
		Long: "With a KIND (a service's name), simulate the devices of its example file on a new pty.\n" +
			"With -c, simulate every device of the file on the port that it names: a path becomes a link\n" +
			"to a pty, and tcp://HOST:PORT a listener. Type DEVICE KNOB VALUE to change a reading or add a fault.",
		Example: "  manifold sim throttle\n  manifold sim slavebus --port tcp://127.0.0.1:7001",
		RunE:    runSim,
	}
	cmd.Flags().String("port", "", "with a KIND: a `PATH` to link to the pty, or tcp://HOST:PORT")
	cmd.Flags().Bool("open", false, "allow TCP ports beyond loopback; anyone who reaches one can talk to the simulator")
	cmd.AddCommand(&cobra.Command{
		Use: "set DEVICE KNOB VALUE", Args: cobra.ExactArgs(3),
		Short:   "Turn a knob of a device in a running demo or `sim -c`",
		Example: "  manifold sim set levers left 50\n  manifold sim set levers right -20\n  manifold sim set valves mute on",
		RunE: withClient(func(ctx context.Context, _ *cobra.Command, c *client.Client, args []string) error {
			return c.Simulate(ctx, args[0], args[1], args[2])
		}),
	})
	register(part{commands: []*cobra.Command{cmd}})
}

func runSim(cmd *cobra.Command, args []string) error {
	dir, err := os.MkdirTemp("", "manifold-sim-")
	if len(args) > 0 && err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	m, err := machineToSimulate(cmd, args, dir)
	if err != nil {
		return err
	}
	open, _ := cmd.Flags().GetBool("open")
	for _, use := range m.Ports {
		if address, tcp := strings.CutPrefix(use.Port, "tcp://"); tcp && !open && !config.IsLoopback(address) {
			return usagef("%s is open to other hosts, and a simulator has no credentials; use 127.0.0.1, or give --open on a private network", use.Port)
		}
	}
	rig, err := simkit.Start(m, simulators()...)
	if err != nil {
		return err
	}
	defer rig.Close()
	if len(args) == 0 {
		options, err := bus.OptionsFor(m.Frame, bus.RoleSim)
		if err != nil {
			return err
		}
		rig.Listen(options)
	}
	for _, wire := range rig.Wires() {
		say(cmd, "%s %s", wire.Address(), strings.Join(wire.Names(), " "))
	}
	go turnKnobs(cmd, rig)
	<-cmd.Context().Done()
	return nil
}

func machineToSimulate(cmd *cobra.Command, args []string, dir string) (*config.Machine, error) {
	var kinds []string
	for _, s := range simulators() {
		if !s.Late {
			kinds = append(kinds, s.Section)
		}
	}
	if len(args) == 0 && configPath(cmd) == "" {
		return nil, usagef("name a kind of device (%s), or a machine file with -c", strings.Join(kinds, ", "))
	} else if len(args) == 0 {
		return loadMachine(cmd)
	}
	text, err := machines.Files.ReadFile(args[0] + ".yaml")
	if err != nil {
		return nil, usagef("there is no simulator named %q; %s", args[0], suggest.Cure(args[0], kinds))
	}
	port, _ := cmd.Flags().GetString("port")
	if !strings.Contains(port, "://") {
		port = (&config.Machine{}).Resolve(port)
	}
	return demo.Rewire(string(text), demo.Rewiring{Dir: dir, Name: "rig", Listen: client.DemoAddress, Port: port})
}

func turnKnobs(cmd *cobra.Command, rig *simkit.Rig) {
	signal.Ignore(syscall.SIGTTIN) // in the background, go on without the terminal
	if isTerminal(os.Stdin) {
		cmd.PrintErrln("Type DEVICE KNOB VALUE, or DEVICE alone for its knobs. Ctrl-C ends it.")
	}
	for lines := bufio.NewScanner(cmd.InOrStdin()); lines.Scan(); {
		words := append(strings.Fields(lines.Text()), "", "", "")
		if knobs := rig.Knobs(words[0]); knobs != nil && words[1] == "" {
			cmd.PrintErrln(strings.Join(slices.Sorted(maps.Keys(knobs)), " "))
		} else if err := rig.Set(words[0], words[1], words[2]); err != nil && words[0] != "" {
			printError(cmd, err)
		}
	}
}
