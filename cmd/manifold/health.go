package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/sdnotify"
	"manifold/internal/vitals"
	pb "manifold/proto/manifold/v1"
)

// A tap cannot ask for the current states, and the slowest come once a second.
const healthPatience = 1500 * time.Millisecond

func init() {
	cmd := &cobra.Command{
		Use: "health -c FILE [SERVICE...]", GroupID: groupInspect,
		Short: "Exit with 0 if every service in the file, or each one named, is running",
		RunE:  runHealth,
	}
	cmd.Flags().Bool("ready", false, "fail on a problem too, such as a missing adapter")
	register(part{commands: []*cobra.Command{cmd}})
	runHooks = append(runHooks, notifySystemd)
}

func runHealth(cmd *cobra.Command, names []string) error {
	if len(names) == 0 || configPath(cmd) == "" {
		m, err := loadMachine(cmd)
		if err != nil {
			return err
		}
		names = serviceNames(m)
	}
	simulator := slices.Equal(names, []string{bus.RoleSim})
	for _, name := range names {
		if !slices.ContainsFunc(services(), func(s actor.Service) bool { return s.Name == name }) && !simulator {
			return usagef("there is no service named %q; `manifold status` lists them", name)
		}
	}
	options, err := healthOptions(configPath(cmd), names[0])
	if err != nil {
		return err
	}
	conn := bus.Start(options)
	defer conn.Close()
	if err := conn.Ready(cmd.Context()); err != nil {
		return err
	}
	if simulator {
		return sayIfDone(cmd, askSimulator(cmd.Context(), conn), "sim running")
	}
	verdicts := vitals.Probe(cmd.Context(), conn, names, healthPatience)
	for _, v := range verdicts {
		say(cmd, "%s", strings.Join(append([]string{v.Service + " " + string(v.Status)}, v.Problems...), "\n  "))
	}
	if ready, _ := cmd.Flags().GetBool("ready"); !vitals.AllRunning(verdicts) || (ready && !vitals.AllWell(verdicts)) {
		return errors.New("not healthy; `manifold status` and the log tell more")
	}
	return nil
}

// askSimulator names no device. The simulator is no service and reports nothing, but its refusal shows that it is there.
func askSimulator(ctx context.Context, conn *bus.Conn) error {
	_, err := bus.Request(ctx, conn, bus.SimSet, "", &pb.SimSet{}, conn.Now().Add(healthPatience/3))
	if _, answered := errors.AsType[bus.Refusal](err); err != nil && !answered {
		return fmt.Errorf("the simulator does not answer: %w", err)
	}
	return nil
}

// healthOptions takes a client's secret, or in a container the only one there. It reads
// just the file's frame, so that a half-made edit does not fail every container's check.
func healthOptions(path, service string) (bus.Options, error) {
	if o, err := client.FromFile(path); err == nil {
		return bus.Options{Machine: o.Machine, Address: o.Address, Role: o.Role, Secret: o.Secret}, nil
	}
	frame, err := config.LoadFrame(path)
	if err != nil {
		return bus.Options{}, err
	}
	if roles := bus.RolesIn(string(frame.Bus.Credentials)); len(roles) == 1 {
		service = roles[0]
	}
	return bus.OptionsFor(frame, service)
}

// serviceNames lists the services that the file asks for.
func serviceNames(m *config.Machine) (names []string) {
	chosen, _ := actor.Select(services(), m, nil)
	for _, service := range chosen {
		names = append(names, service.Name)
	}
	return names
}

// notifySystemd has the watchdog guard this process's part of the control path
// alone: a recorder that hangs on its disk must not stop the machine.
func notifySystemd(ctx context.Context, m *config.Machine, chosen []actor.Service, log *slog.Logger) error {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return nil
	}
	var guarded []string
	for _, service := range chosen {
		if slices.Contains(vitals.ControlPath, service.Name) {
			guarded = append(guarded, service.Name)
		}
	}
	options, err := bus.OptionsFor(m.Frame, chosen[0].Name)
	if err != nil {
		return err
	}
	conn := bus.Start(options)
	context.AfterFunc(ctx, conn.Close)
	return sdnotify.Start(ctx, log, func(ctx context.Context, patience time.Duration) error {
		if len(guarded) == 0 {
			return nil
		}
		verdicts := vitals.Probe(ctx, conn, guarded, patience)
		if !conn.Connected() && !slices.Contains(guarded, "broker") {
			return nil // it is another process that needs the restart
		}
		for _, v := range verdicts {
			if (v.Status == vitals.Silent || v.Status == vitals.Stuck) && stillWanted(m.File, v.Service) {
				return fmt.Errorf("%s is %s", v.Service, v.Status)
			}
		}
		return nil
	})
}

// stillWanted is false once the service's section has been taken out of the file.
func stillWanted(path, service string) bool {
	m, err := config.Load(path)
	return err != nil || slices.Contains(serviceNames(m), service)
}
