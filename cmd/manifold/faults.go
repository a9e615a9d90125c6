package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults"
	"manifold/services/faults/history"
	"manifold/services/faults/rules"
	"manifold/services/faults/vector"
	"manifold/services/faults/view"
)

func init() {
	list := &cobra.Command{
		Use: "faults", GroupID: groupInspect, Args: cobra.NoArgs,
		Short: "Show the active faults, what came first, and the machine's health",
		RunE:  withLanguage(withClient(showFaults)),
	}
	list.Flags().Bool("all", false, "list all 64 bits, with those that are not monitored")
	list.PersistentFlags().String("lang", "en", "`LANGUAGE` of meanings and cures: en or ru")
	list.PersistentFlags().Bool("readings", false, "show the readings at the moment that each fault was raised")

	past := &cobra.Command{
		Use: "history [NAME…]", Short: "List past faults, oldest first",
		ValidArgsFunction: completeFaults, RunE: withLanguage(showFaultHistory),
	}
	past.Flags().Uint32P("count", "n", 50, fmt.Sprintf("how many of the newest events, up to %d", history.MaxEvents))
	past.Flags().Duration("since", 0, "only events of the last `TIME`, such as 90m")
	past.Flags().Uint64("before", 0, "only events before this `NUMBER`, to page back")
	past.Flags().Bool("offline", false, "read the files in the machine's data_dir, with no gateway running")

	ack := &cobra.Command{
		Use: "ack [NAME…]", Short: "Release latched faults whose cause has gone",
		ValidArgsFunction: completeFaults, RunE: withLanguage(withClient(ackFaults)),
	}
	ack.Flags().Bool("glitches", false, "also set their glitch counts to zero")

	list.AddCommand(addJSONFlag(past), ack, &cobra.Command{
		Use: "explain VECTOR|NAME", Args: cobra.MinimumNArgs(1),
		Short:             "Say what a vector or a name means; needs no machine",
		Example:           "  manifold faults explain 0x80001\n  manifold faults explain --lang ru FAIL_RIZ",
		ValidArgsFunction: completeFaults, RunE: withLanguage(explainFaults),
	})
	register(part{service: faults.Service, commands: []*cobra.Command{addJSONFlag(list)}})
}

func completeFaults(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return vector.Names(), cobra.ShellCompDirectiveNoFileComp
}

func withLanguage(work func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if language, _ := cmd.Flags().GetString("lang"); language != "en" && language != "ru" {
			return usagef("there are no texts in %.20q; use --lang en or --lang ru", language)
		}
		return work(cmd, args)
	}
}

func faultStyle(cmd *cobra.Command) view.Style {
	language, _ := cmd.Flags().GetString("lang")
	readings, _ := cmd.Flags().GetBool("readings")
	return view.Style{Russian: language == "ru", Readings: readings, Zone: time.Local}
}

func printFaultJSON(cmd *cobra.Command, machine string, row *bus.Row, at time.Time, data proto.Message) error {
	return printJSON(cmd, client.Message{Subject: row.Subject(machine, ""), Time: at, Data: data})
}

func showFaults(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
	report, err := c.FaultReport(ctx)
	if err != nil {
		// A tap's credentials cannot ask, but they can hear the state.
		state, stateErr := c.Faults(ctx)
		if stateErr != nil {
			return stateErr
		}
		report = &pb.FaultReport{State: state}
	}
	switch all, _ := cmd.Flags().GetBool("all"); {
	case all && err != nil:
		return err
	case wantsJSON(cmd) && all:
		return printFaultJSON(cmd, c.Machine(), bus.FaultReport.Row, time.Now(), report)
	case wantsJSON(cmd):
		return printFaultJSON(cmd, c.Machine(), bus.FaultsState.Row, time.Now(), report.State)
	case all:
		say(cmd, "%s\n", faultStyle(cmd).Bits(report))
	}
	say(cmd, "%s", faultStyle(cmd).Report(report))
	return nil
}

func showFaultHistory(cmd *cobra.Command, names []string) error {
	request := &pb.FaultHistoryRequest{Names: names, WithReadings: faultStyle(cmd).Readings || wantsJSON(cmd)}
	request.Limit, _ = cmd.Flags().GetUint32("count")
	request.BeforeSequence, _ = cmd.Flags().GetUint64("before")
	if since, _ := cmd.Flags().GetDuration("since"); since != 0 {
		request.SinceUnixMs = time.Now().Add(-since.Abs()).UnixMilli()
	}
	if _, err := vector.MaskOf(names); err != nil {
		return usageError{err}
	} else if request.Limit == 0 || request.Limit > history.MaxEvents {
		return usagef("--count takes 1 to %d; page back with --before", history.MaxEvents)
	}
	show := func(machine string, past *pb.FaultHistory, err error) error {
		if err != nil || !wantsJSON(cmd) {
			return sayIfDone(cmd, err, "%s", faultStyle(cmd).History(past))
		}
		for _, event := range past.Events {
			if err := printFaultJSON(cmd, machine, bus.FaultEvent.Row, time.UnixMilli(event.TimeUnixMs), event); err != nil {
				return err
			}
		}
		return nil
	}
	if offline, _ := cmd.Flags().GetBool("offline"); offline {
		m, err := loadMachine(cmd)
		if err != nil {
			return err
		}
		past, err := history.Read(string(m.DataDir), string(m.Name), request)
		return show(string(m.Name), past, err)
	}
	return withClient(func(ctx context.Context, _ *cobra.Command, c *client.Client, _ []string) error {
		past, err := c.FaultHistory(ctx, request)
		return show(c.Machine(), past, err)
	})(cmd, nil)
}

func ackFaults(ctx context.Context, cmd *cobra.Command, c *client.Client, names []string) error {
	if _, err := vector.MaskOf(names); err != nil {
		return usageError{err}
	}
	glitches, _ := cmd.Flags().GetBool("glitches")
	result, err := c.AckFaults(ctx, &pb.FaultAck{Names: names, Glitches: glitches})
	if err != nil {
		return err
	}
	done, refused := faultStyle(cmd).Ack(result)
	if done != "" {
		say(cmd, "%s", done)
	}
	if len(refused) > 0 {
		return client.Refusal(refused)
	}
	return nil
}

func explainFaults(cmd *cobra.Command, args []string) error {
	mask, err := vector.MaskOf(args)
	if err != nil {
		text := strings.Join(args, " ")
		var numberErr error
		if mask, numberErr = vector.Parse(text); numberErr != nil && strings.IndexAny(text, "0123456789") == 0 {
			return usageError{numberErr}
		} else if numberErr != nil {
			return usageError{err}
		}
	}
	// With a machine file, its own rules and texts are the ones explained.
	m := rules.NoMachine()
	if configPath(cmd) != "" {
		if m, err = loadMachine(cmd); err != nil {
			return err
		}
	}
	say(cmd, "%s", faultStyle(cmd).Explain(mask, rules.New(m).Report().Bits))
	return nil
}
