package main

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"manifold/internal/config"
	"manifold/internal/image"
	"manifold/internal/simkit"
	"manifold/internal/version"
	"manifold/internal/workdir"
	"manifold/machines"
)

const fullMachine = "roin-200.yaml"

func init() {
	cmd := &cobra.Command{
		Use: "init [-c FILE] [FOLDER]", GroupID: groupRun, Args: cobra.MaximumNArgs(1),
		Short: "Write a folder from which docker compose runs the machine",
		Long: "Write a folder from which docker compose runs the machine: a copy of the machine file, a secret\n" +
			"for each role, and a compose file with just the services that it needs. With no FILE, take the\n" +
			"one that the folder has, or else the full example machine. Secrets and data are never replaced.",
		Example: "  manifold init -c machine.yaml /opt/manifold\n  manifold init demo",
		RunE:    runInit,
	}
	cmd.Flags().Bool("demo", false, "move every port of the copy to the simulator")
	register(part{commands: []*cobra.Command{cmd}})
}

func runInit(cmd *cobra.Command, args []string) error {
	dir := append(args, ".")[0]
	m, err := machineToInit(cmd, dir)
	if err != nil {
		return err
	}
	order := workdir.Order{Machine: m, Services: serviceNames(m), Roles: roles(), Image: image.Tag(version.String()), CanSimulate: canSimulate}
	order.Simulate, _ = cmd.Flags().GetBool("demo")
	file := filepath.Join(dir, workdir.MachineFile)
	if old, err := config.Load(file); err == nil && order.Simulate && old.Text == m.Text {
		return usagef("--demo would overwrite the ports in %s; give it with -c, and name another folder", file)
	}
	result, err := workdir.Write(dir, order)
	if err != nil {
		return err
	}
	for _, note := range result.Notes {
		say(cmd, "%s", note)
	}
	say(cmd, "%s runs %s.\nThe machine file is now %s. Next, in that folder:\n", filepath.Join(dir, workdir.ComposeFile), strings.Join(order.Services, ", "), file)
	say(cmd, "  manifold image | docker load")
	if result.Demo {
		say(cmd, "  docker compose --profile demo up -d")
	} else {
		say(cmd, "  docker compose up -d")
	}
	say(cmd, "  manifold status -c %s", workdir.MachineFile)
	return nil
}

func machineToInit(cmd *cobra.Command, dir string) (*config.Machine, error) {
	if configPath(cmd) != "" {
		return loadMachine(cmd)
	}
	own := filepath.Join(dir, workdir.MachineFile)
	if _, err := os.Stat(own); !os.IsNotExist(err) {
		return config.Load(own)
	}
	text, err := machines.Files.ReadFile(fullMachine)
	if err != nil {
		return nil, err
	}
	return config.Parse(filepath.Join(dir, fullMachine), string(text))
}

func canSimulate(m *config.Machine) error {
	rig, err := simkit.StartInMemory(m, simulators()...)
	if err == nil {
		rig.Close()
	}
	return err
}
