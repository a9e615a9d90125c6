package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/display"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link"
)

func init() {
	pair := &cobra.Command{
		Use: "pair -c FILE [STATION]", Args: cobra.MaximumNArgs(1), RunE: pairStations,
		Short: "Make the key of each station that lacks one, to be copied to the other end",
	}
	pair.Flags().Bool("replace", false, "make a new key for STATION, so that its old one stops working")
	cmd := &cobra.Command{Use: "link", GroupID: groupDevice, Short: "Pair a station with a machine, see their channels, pass files"}
	cmd.AddCommand(pair, addJSONFlag(&cobra.Command{
		Use: "status", Args: cobra.NoArgs, RunE: withClient(linkStatus),
		Short: "Show who holds control, and the quality of each channel",
	}), &cobra.Command{
		Use: "get {machine | incident ID}", Args: cobra.RangeArgs(1, 2), RunE: withClient(linkGet), ValidArgs: []string{"machine", "incident"},
		Short: "At a station: fetch the machine's file, or an incident",
	}, &cobra.Command{
		Use: "put FILE", Args: cobra.ExactArgs(1), RunE: withClient(linkPut),
		Short: "At a station: send a file to the machine's inbox; nothing there applies it",
	})
	register(part{service: link.Service, commands: []*cobra.Command{cmd}})
}

func pairStations(cmd *cobra.Command, args []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	c := link.Section.Of(m)
	if c == nil {
		return fmt.Errorf("%s has no link section; add one that names the stations", m.File)
	}
	stations := c.StationNames()
	replace, _ := cmd.Flags().GetBool("replace")
	switch {
	case len(args) == 0 && replace:
		return usagef("name the station whose key to replace: %s", strings.Join(stations, ", "))
	case len(args) == 1 && !slices.Contains(stations, args[0]):
		return fmt.Errorf("%s names no station %q; %s", m.File, args[0], suggest.Cure(args[0], stations))
	case len(args) == 1:
		stations = args
	}
	for _, station := range stations {
		made, err := c.Pair(station, replace)
		switch {
		case err != nil:
			return err
		case made:
			say(cmd, "made %s\n  copy it, in secret, to the keys folder of the other end; each end reads it when its link service starts", c.KeyFile(station))
		default:
			say(cmd, "kept %s", c.KeyFile(station))
		}
	}
	return nil
}

func linkStatus(ctx context.Context, cmd *cobra.Command, c *client.Client, _ []string) error {
	message, err := c.Get(ctx, bus.LinkState.Subject(c.Machine(), ""))
	if err != nil {
		return err
	}
	if wantsJSON(cmd) {
		return printJSON(cmd, message)
	}
	say(cmd, "%s", display.Link(message.Data.(*pb.LinkState)))
	return nil
}

func linkGet(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	if len(args) != map[string]int{"machine": 1, "incident": 2}[args[0]] {
		return usagef("say `machine`, or `incident` and an ID from `manifold log`")
	}
	return transfer(ctx, cmd, c, "stored as", func(progress func(*pb.LinkTransfer)) (*pb.LinkTransfer, error) {
		return c.LinkGet(ctx, strings.Join(args, "/"), progress)
	})
}

func linkPut(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	file, err := os.Open(args[0])
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, link.MaxPutBytes+1)) // enough for the service to refuse it
	if err != nil {
		return err
	}
	return transfer(ctx, cmd, c, "stored on the machine as", func(progress func(*pb.LinkTransfer)) (*pb.LinkTransfer, error) {
		return c.LinkPut(ctx, filepath.Base(args[0]), data, progress)
	})
}

func transfer(ctx context.Context, cmd *cobra.Command, c *client.Client, stored string, run func(func(*pb.LinkTransfer)) (*pb.LinkTransfer, error)) error {
	if state, err := c.Link(ctx); err != nil || state.Role != "station" {
		return cmp.Or(err, errors.New("this is the machine's end; files are fetched and sent at a station"))
	}
	var bar *progressbar.ProgressBar
	done, err := run(func(t *pb.LinkTransfer) {
		if bar == nil && t.SizeBytes > 0 {
			bar = newProgressBar(int(t.SizeBytes), fmt.Sprintf("%d bytes", t.SizeBytes))
		}
		if bar != nil {
			_ = bar.Set(int(t.ReceivedBytes))
		}
	})
	if bar != nil {
		_ = bar.Clear()
	}
	switch {
	case ctx.Err() != nil:
		return errors.New("paused; the same command goes on from here")
	case err != nil:
		return err
	case done.ResumedBytes > 0:
		say(cmd, "resumed after %d bytes", done.ResumedBytes)
	}
	say(cmd, "%d bytes %s %s", done.SizeBytes, stored, done.Path)
	return nil
}
