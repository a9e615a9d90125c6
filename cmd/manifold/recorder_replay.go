package main

import (
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"manifold/internal/config"
	"manifold/internal/replay"
	"manifold/internal/textfile"
)

func init() {
	register(part{commands: []*cobra.Command{addJSONFlag(addRecordingFlags(&cobra.Command{
		Use: "replay [RECORDING]", GroupID: groupInspect, Args: cobra.MaximumNArgs(1),
		Short: "Run a recording through the controller and the fault rules again",
		Long: "Run a recording through the controller and the fault rules again, and report the first difference.\n" +
			"It uses the machine file that the recording carries, or with -c that file as it is now.\n" +
			"RECORDING is a file or a folder; the default is the machine's ring. It commands nothing.",
		Example: "  manifold replay --incident last\n  manifold replay 00000007.mrec -c changed.yaml",
		RunE:    replayRecording,
	}))}})
}

func replayRecording(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		if cmd.Flags().Changed("file") {
			return usagef("name the recording once: as an argument, or with --file")
		}
		_ = cmd.Flags().Set("file", args[0])
	}
	var changed *config.Machine
	if path := flagText(cmd, "config"); path != "" {
		text, err := textfile.Read(path, config.MaxFileBytes)
		if err != nil {
			return err
		}
		if changed, err = config.ParseSections(path, text, replay.Sections...); err != nil {
			return err
		}
	}
	r, filter, err := chosenRecording(cmd)
	if err != nil {
		return err
	}
	defer printNotes(cmd, r)
	result, err := replay.Run(cmd.Context(), r, filter, changed)
	if err != nil {
		return err
	}
	if !wantsJSON(cmd) {
		say(cmd, "%s", result)
	} else if err := json.NewEncoder(cmd.OutOrStdout()).Encode(result); err != nil {
		return err
	}
	switch {
	case len(result.Differences) > 0:
		return errors.New("the replay differs from the recording")
	case result.Errors > 0:
		return errors.New("part of the recording could not be replayed")
	}
	return nil
}
