package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet"
	"manifold/services/fleet/hub"
)

const maxFleetHistory = 100_000

func init() {
	root := addJSONFlag(&cobra.Command{
		Use: "fleet", GroupID: groupInspect, Args: noFleetArguments, RunE: withOffice(listFleet),
		Short: "List the machines of a fleet, and set up their hub",
	})
	root.PersistentFlags().String("hub", "", "the hub's `FOLDER` (default $MANIFOLD_HUB, or ./hub)")
	history := addJSONFlag(&cobra.Command{Use: "history MACHINE", Args: cobra.ExactArgs(1), RunE: withOffice(showFleetHistory),
		Short: "Show a machine's events"})
	history.Flags().Int("limit", 100, "how many of the latest events")
	setup := &cobra.Command{Use: "setup", Args: cobra.NoArgs, RunE: withOffice(setUpHub),
		Short: "Make the streams on a running hub, or change their limits"}
	setup.Flags().Uint16("keep-days", 90, "how long the hub keeps an event")
	setup.Flags().Uint32("limit-mb", 4000, "room for events on each node; a full hub leaves them waiting on the machines")
	root.AddCommand(history, setup,
		addJSONFlag(&cobra.Command{Use: "list", Args: cobra.NoArgs, RunE: withOffice(listFleet),
			Short: "List machines with mode, health, faults and last contact"}),
		addJSONFlag(&cobra.Command{Use: "status MACHINE", Args: cobra.ExactArgs(1), RunE: withOffice(showFleetStatus),
			Short: "Show the states that a machine last sent"}),
		&cobra.Command{Use: "init HOST HOST HOST", RunE: initHub, Short: "Write the configuration and certificates of a hub's nodes",
			Example: "  manifold fleet init hub1.example.com hub2.example.com hub3.example.com\n" +
				"  manifold fleet init 127.0.0.1,4301,7401,6201 127.0.0.1,4302,7402,6202 127.0.0.1,4303,7403,6203"},
		&cobra.Command{Use: "add MACHINE...", Args: cobra.MinimumNArgs(1), RunE: addToFleet, Short: "Make machines' credentials"},
		&cobra.Command{Use: "remove MACHINE", Args: cobra.ExactArgs(1), RunE: removeFromFleet, Short: "Revoke a machine's credentials"})
	register(part{service: fleet.Service, commands: []*cobra.Command{root}})
}

func noFleetArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return needSubcommand(cmd, args)
	}
	return nil
}

func hubDir(cmd *cobra.Command) string {
	return cmp.Or(cmd.Flag("hub").Value.String(), os.Getenv("MANIFOLD_HUB"), "hub")
}

func withOffice(work func(cmd *cobra.Command, office *hub.Office, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		folder, err := hub.Load(hubDir(cmd))
		if err != nil {
			return err
		}
		office, err := folder.Connect()
		if err != nil {
			return err
		}
		defer office.Close()
		return work(cmd, office, args)
	}
}

func initHub(cmd *cobra.Command, args []string) error {
	nodes, err := hub.ParseNodes(args)
	if err != nil {
		return usageError{err}
	}
	folder, err := hub.Create(hubDir(cmd), nodes)
	if err != nil {
		return err
	}
	for _, node := range nodes {
		say(cmd, "copy %s to %s", folder.NodeDir(node), node.Host)
	}
	say(cmd, "in each, run `nats-server -c nats.conf`; then here, `manifold fleet setup` and `manifold fleet add MACHINE`")
	return nil
}

func setUpHub(cmd *cobra.Command, office *hub.Office, _ []string) error {
	days, _ := cmd.Flags().GetUint16("keep-days")
	megabytes, _ := cmd.Flags().GetUint32("limit-mb")
	if days == 0 || megabytes == 0 {
		return usagef("--keep-days and --limit-mb must be at least 1")
	}
	err := office.Setup(cmd.Context(), time.Duration(days)*24*time.Hour, int64(megabytes)*1_000_000)
	return sayIfDone(cmd, err, "the hub keeps events for %d days, in up to %d MB", days, megabytes)
}

const reloadHub = "copy each node's accounts.conf to it, and there run `systemctl reload manifold-hub`, or `nats-server --signal reload` twice"

func addToFleet(cmd *cobra.Command, names []string) error {
	folder, err := hub.Add(hubDir(cmd), names...)
	if err != nil {
		return err
	}
	for _, name := range names {
		say(cmd, "copy %s beside the machine file of %s", filepath.Join(folder.MachineDir(name), "*"), name)
	}
	say(cmd, "add to the machine file:\n\nfleet:\n  hub: [\"%s\"]\n  key_file: ./%s\n  ca_file: ./%s\n\n%s",
		strings.Join(folder.MachineAddresses(), `", "`), hub.KeyName, hub.CAName, reloadHub)
	return nil
}

func removeFromFleet(cmd *cobra.Command, args []string) error {
	_, err := hub.Remove(hubDir(cmd), args[0])
	return sayIfDone(cmd, err, "to lock %s out, %s", args[0], reloadHub)
}

func listFleet(cmd *cobra.Command, office *hub.Office, _ []string) error {
	machines, err := office.Machines(cmd.Context())
	if err != nil || !wantsJSON(cmd) {
		return sayIfDone(cmd, err, "%s", hub.Table(machines))
	}
	for _, machine := range machines {
		if err := json.NewEncoder(cmd.OutOrStdout()).Encode(machine.Summary()); err != nil {
			return err
		}
	}
	return nil
}

func showFleetStatus(cmd *cobra.Command, office *hub.Office, args []string) error {
	machine, err := office.Machine(cmd.Context(), args[0])
	switch {
	case err != nil:
		return err
	case machine.Report == nil:
		return fmt.Errorf("%s has sent no report; `manifold status` on its gateway says why", machine.Name)
	case wantsJSON(cmd):
		return printFleetRecords(cmd, machine.Name, machine.Report.States)
	}
	say(cmd, "Last contact: %s\n\n%s", machine.Contact(), strings.TrimSpace(machine.Status()))
	return nil
}

func showFleetHistory(cmd *cobra.Command, office *hub.Office, args []string) error {
	limit, _ := cmd.Flags().GetInt("limit")
	if limit < 1 || limit > maxFleetHistory {
		return usagef("--limit must be 1 to %d", maxFleetHistory)
	}
	events, err := office.History(cmd.Context(), args[0], limit)
	switch {
	case err != nil:
		return err
	case wantsJSON(cmd):
		return printFleetRecords(cmd, args[0], events)
	case len(events) == 0:
		say(cmd, "the hub has no events of %s", args[0])
	}
	for _, event := range events {
		say(cmd, "%s", hub.EventLine(args[0], event))
	}
	return nil
}

func printFleetRecords(cmd *cobra.Command, machine string, records []*pb.FleetRecord) error {
	for _, record := range records {
		subject, data, err := hub.Decode(machine, record)
		if err != nil {
			printError(cmd, err)
		} else if err := printJSON(cmd, client.Message{Subject: subject, Time: time.Unix(0, record.TimeUnixNs), Data: data}); err != nil {
			return err
		}
	}
	return nil
}
