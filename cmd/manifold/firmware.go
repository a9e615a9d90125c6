package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/firmware"
)

func init() {
	group := &cobra.Command{Use: "firmware", GroupID: groupDevice, Short: "Check an Intel HEX file, and load it with the maker's flasher"}
	group.AddCommand(
		addJSONFlag(&cobra.Command{Use: "check FILE", Short: "Check every record, and show the address ranges and checksums", Args: cobra.ExactArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				_, err := showFirmware(cmd, args[0])
				return err
			}}),
		&cobra.Command{Use: "list", Short: "List the devices that have a flasher", Args: cobra.NoArgs, RunE: listFlashers},
		addYesFlag(&cobra.Command{Use: "flash DEVICE FILE", Short: "Disarm, free the device's port, and run its flasher", Args: cobra.ExactArgs(2), RunE: withClient(flashDevice)}),
	)
	register(part{commands: []*cobra.Command{group}})
}

// readPastLimit reads one byte more than the limit, so that the parser can refuse a file that is too large.
func readPastLimit(path string, limitBytes int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, limitBytes+1))
}

func showFirmware(cmd *cobra.Command, path string) (*firmware.Image, error) {
	raw, err := readPastLimit(path, firmware.MaxFileBytes)
	if err != nil {
		return nil, err
	}
	image, err := firmware.Parse(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if wantsJSON(cmd) {
		return image, json.NewEncoder(cmd.OutOrStdout()).Encode(image)
	}
	say(cmd, "%d records, %d bytes", image.Records, image.Bytes)
	for _, r := range image.Ranges {
		say(cmd, "range    %08X-%08X  %d bytes", r.First, r.Last, r.Bytes)
	}
	if image.Start != nil {
		say(cmd, "start    %08X", *image.Start)
	}
	say(cmd, "CRC-32   %s of the data\nSHA-256  %s of the file", image.CRC32, image.SHA256)
	return image, nil
}

func listFlashers(cmd *cobra.Command, _ []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	targets := firmware.Targets(m)
	if len(targets) == 0 {
		say(cmd, "%s names no flasher; add firmware: {DEVICE: [PROGRAM, \"{file}\"]}", m.File)
	}
	for _, t := range targets {
		say(cmd, "%s (%s): %s", t.Device, t.Kind, strings.Join(t.Command, " "))
	}
	return nil
}

var firmwareStages = map[firmware.Stage]string{
	firmware.Disarm: "disarming", firmware.Bootloader: "entering the bootloader", firmware.FreePort: "freeing the port",
	firmware.Flashing: "running the flasher", firmware.Return: "waiting for the device", firmware.Done: "the device is back",
}

func flashDevice(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	target, err := firmware.Find(m, args[0])
	if err != nil {
		return err
	}
	image, err := showFirmware(cmd, args[1])
	if err != nil {
		return err
	}
	question := fmt.Sprintf("Flash %s (%s) with %s? The machine is disarmed, and every %s device stops meanwhile.", target.Device, target.Kind, target.Command[0], target.Service)
	if err := confirm(cmd, question); err != nil {
		return err
	}
	bar, drawn, stage := newProgressBar(100, target.Device), isTerminal(os.Stderr), firmware.Stage("")
	defer func() { _ = bar.Clear() }()
	return firmware.Flash(ctx, c, m, target.Device, image, func(p firmware.Progress) {
		if _ = bar.Clear(); p.Stage != stage {
			stage = p.Stage
			say(cmd, "%s", firmwareStages[stage])
		}
		if p.Line != "" && (!drawn || !strings.Contains(p.Line, "%")) {
			say(cmd, "  %s", p.Line)
		}
		if p.Stage == firmware.Flashing && p.Percent >= 0 {
			_ = bar.Set(min(99, int(p.Percent)))
			_ = bar.RenderBlank()
		}
	})
}
