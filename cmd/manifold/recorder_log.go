package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/recording"
)

func init() {
	log := addJSONFlag(&cobra.Command{
		Use: "log", GroupID: groupInspect, Args: cobra.NoArgs,
		Short: "List, print and export what the recorder has kept",
		Long:  "List, print and export what the recorder has kept. With -c it reads the files, so nothing need be running.",
		Example: "  manifold log\n  manifold log print --incident last 'cmd.>'\n" +
			"  manifold log export --last 10m -o levers.csv 'state.throttle.*'",
		RunE: listRecordings,
	})
	list := addJSONFlag(&cobra.Command{Use: "list", Args: cobra.NoArgs, Short: "List the recorded times and the incidents", RunE: listRecordings})
	for _, cmd := range []*cobra.Command{log, list} {
		cmd.Flags().String("file", "", "list this recording `PATH`, a file or a folder, and not the machine's")
	}
	export := addRecordingFlags(&cobra.Command{Use: "export [PATTERN...]", Args: validPatterns,
		Short: "Write records as JSON lines or CSV", RunE: exportRecords})
	export.Flags().StringP("output", "o", "", "write to this new `FILE` and not to standard output")
	export.Flags().String("format", "", "json, csv, or csv-semicolon with decimal commas (default csv for a .csv file, else json)")
	log.AddCommand(list, export,
		addJSONFlag(addRecordingFlags(&cobra.Command{Use: "print [PATTERN...]", Args: validPatterns,
			Short: "Print records, as tap would have", RunE: printRecords})),
		addRecordingFlags(&cobra.Command{Use: "config", Args: cobra.NoArgs,
			Short: "Print the machine file that was in force", RunE: printRecordedFile}),
		&cobra.Command{Use: "mark [NOTE]", Short: "Keep the present moment as an incident", RunE: withClient(markIncident)})
	register(part{commands: []*cobra.Command{log}})
}

func validPatterns(cmd *cobra.Command, args []string) error {
	for i := range args {
		if err := validPattern(cmd, args[i:]); err != nil {
			return err
		}
	}
	return nil
}

func listRecordings(cmd *cobra.Command, _ []string) (err error) {
	path := flagText(cmd, "file")
	folder, r := recording.Folder(path), &recording.Reader{}
	if path != "" {
		r, err = recording.Open(path)
	} else if folder, err = recordingFolder(cmd); err == nil {
		r, err = folder.Ring().Reader()
	}
	if err != nil {
		return err
	}
	defer printNotes(cmd, r)
	listing, err := folder.Listing(r)
	if err != nil {
		return err
	}
	if wantsJSON(cmd) {
		return listing.WriteJSON(cmd.OutOrStdout())
	}
	say(cmd, "%s", listing)
	return nil
}

type recordWriter func(ctx context.Context, r *recording.Reader, out io.Writer, filter recording.Filter) (int, error)

func printRecords(cmd *cobra.Command, patterns []string) error {
	if wantsJSON(cmd) {
		return writeRecords(cmd, patterns, cmd.OutOrStdout(), recording.WriteJSON)
	}
	return writeRecords(cmd, patterns, cmd.OutOrStdout(), recording.WriteText)
}

func exportRecords(cmd *cobra.Command, patterns []string) error {
	path, format := flagText(cmd, "output"), strings.ToLower(flagText(cmd, "format"))
	if format == "" && strings.EqualFold(filepath.Ext(path), ".csv") {
		format = "csv"
	}
	var write recordWriter
	switch format {
	case "", "json", "jsonl":
		write = recording.WriteJSON
	case "csv":
		write = recording.Comma.Write
	case "csv-semicolon":
		write = recording.Semicolon.Write
	default:
		return usagef("there is no format %q; use json, csv or csv-semicolon", format)
	}
	if path == "" {
		return writeRecords(cmd, patterns, cmd.OutOrStdout(), write)
	}
	return writeNewFile(path, func(out io.Writer) error { return writeRecords(cmd, patterns, out, write) })
}

// writeNewFile overwrites nothing, and leaves nothing behind if it fails.
func writeNewFile(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, os.ErrExist) {
		return errors.New(path + " is there already; remove it, or give -o another name")
	} else if err != nil {
		return err
	}
	if err = errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return err
}

var errNoRecord = errors.New("no record matches; `manifold log` lists the recorded times")

func writeRecords(cmd *cobra.Command, patterns []string, out io.Writer, write recordWriter) error {
	r, filter, err := chosenRecording(cmd)
	if err != nil {
		return err
	}
	defer printNotes(cmd, r)
	filter.Subject = recording.Matching(patterns)
	buffered := bufio.NewWriter(out)
	count, err := write(cmd.Context(), r, buffered, filter)
	if err == nil && count == 0 {
		return errNoRecord
	}
	return errors.Join(err, buffered.Flush())
}

func printRecordedFile(cmd *cobra.Command, _ []string) error {
	r, filter, err := chosenRecording(cmd)
	if err != nil {
		return err
	}
	defer printNotes(cmd, r)
	text := ""
	for found := range r.Loaded(filter) {
		text = found.Header.MachineFile
	}
	if text == "" {
		return errNoRecord
	}
	say(cmd, "%s", strings.TrimSuffix(text, "\n"))
	return nil
}

func markIncident(ctx context.Context, cmd *cobra.Command, c *client.Client, note []string) error {
	incident, err := c.MarkIncident(ctx, strings.Join(note, " "))
	return sayIfDone(cmd, err, "kept as incident %d", incident.GetId())
}
