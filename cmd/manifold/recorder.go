package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/display"
	"manifold/internal/recording"
	"manifold/services/recorder"
)

func init() { register(part{service: recorder.Service}) }

// recordingFolder finds the machine's recordings. With a machine file, nothing need be running.
func recordingFolder(cmd *cobra.Command) (folder recording.Folder, err error) {
	if path := configPath(cmd); path != "" {
		frame, err := config.LoadFrame(path)
		return recording.FolderOf(frame), err
	}
	err = withClient(func(ctx context.Context, _ *cobra.Command, c *client.Client, _ []string) error {
		state, err := c.Recorder(ctx)
		folder = recording.Folder(state.GetFolder())
		return err
	})(cmd, nil)
	if err != nil {
		return "", fmt.Errorf("no demo is recording here (%w); name a machine with -c FILE, or a recording with --file", err)
	}
	return folder, nil
}

// addRecordingFlags lets a command choose a recording, and a time in it.
func addRecordingFlags(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.String("file", "", "read this recording `PATH`, a file or a folder, and not the machine's")
	flags.String("incident", "", "read the incident with this `ID`, or last, and not the ring")
	flags.String("from", "", "start at this local `TIME`: 14:05, 2026-03-01 14:05:30 or RFC 3339")
	flags.String("to", "", "end before this `TIME`")
	flags.Duration("last", 0, "only the last `DURATION` that was recorded, such as 5m")
	cmd.MarkFlagsMutuallyExclusive("from", "last")
	return cmd
}

func flagText(cmd *cobra.Command, name string) string { return cmd.Flag(name).Value.String() }

// chosenRecording opens what the flags of addRecordingFlags name.
func chosenRecording(cmd *cobra.Command) (r *recording.Reader, filter recording.Filter, err error) {
	if filter, err = recording.Between(flagText(cmd, "from"), flagText(cmd, "to")); err != nil {
		return nil, filter, usageError{err}
	}
	last, _ := cmd.Flags().GetDuration("last")
	if cmd.Flags().Changed("last") && last <= 0 {
		return nil, filter, usagef("--last takes a time above zero, such as 5m")
	}
	if r, err = openRecording(cmd); err == nil && last > 0 {
		end, _ := r.End()
		filter.After = max(end-last, 0)
	}
	return r, filter, err
}

func openRecording(cmd *cobra.Command) (*recording.Reader, error) {
	path, incident := flagText(cmd, "file"), flagText(cmd, "incident")
	id, err := strconv.ParseUint(incident, 10, 63)
	if err != nil && incident != "" && incident != "last" {
		return nil, usagef("--incident takes a number that `manifold log` lists, or last")
	}
	folder := recording.Folder(path)
	if info, err := os.Stat(path); path != "" && (incident == "" || err != nil || !info.IsDir()) {
		return recording.Open(path)
	} else if path == "" {
		if folder, err = recordingFolder(cmd); err != nil {
			return nil, err
		}
	}
	switch incident {
	case "":
		r, err := folder.Ring().Reader()
		if err == nil && len(r.Paths) == 0 {
			err = fmt.Errorf("nothing is recorded in %s; give the machine file a `recorder:` section and run it, or name a recording with --file", folder)
		}
		return r, err
	case "last":
		files, err := folder.Incidents().List()
		if len(files) == 0 {
			return nil, errors.Join(fmt.Errorf("%s holds no incident", folder), err)
		}
		id = files[len(files)-1].Number
	}
	if _, err := folder.Incident(id); err != nil {
		return nil, err
	}
	return recording.Open(folder.Incidents().Path(id))
}

// printNotes tells what could not be read.
func printNotes(cmd *cobra.Command, r *recording.Reader) {
	for _, note := range r.Notes {
		cmd.PrintErrln("manifold:", display.Harmless(note))
	}
}
