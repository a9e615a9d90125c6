package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/internal/config"
	"manifold/internal/decode"
	"manifold/internal/display"
	"manifold/internal/scan"
	"manifold/services/slavebus"
	"manifold/services/throttle"
	"manifold/services/throttle/rus225"
)

const portHelp = "PORT is a serial device, tcp://HOST:PORT, slcan:PORT, or a CAN interface such as can0."

func init() {
	scanCommand := addYesFlag(&cobra.Command{
		Use: "scan PORT", GroupID: groupInspect, Args: cobra.ExactArgs(1), RunE: runScan,
		Short: "Find what is on a line, and print a machine file for it",
		Long: "Find the protocol, baud rate, addresses, CRC order and echo of a line, and print a machine file that runs.\n" + portHelp + "\n\n" +
			"It listens first, and leaves a line with another master alone. It sends only reads and all-zero outputs,\n" +
			"which switch off a fan too, and asks before it addresses an engine block. Ctrl-C prints what it has so far.",
		Example: "  manifold scan /dev/ttyUSB0 > machine.yaml",
	})
	scanCommand.Flags().Bool("reads-only", false, "leave out the blocks that cannot be asked without zeroing their outputs")
	scanCommand.Flags().Duration("wait", 0, "give every address this long to answer, for slow devices or networks")
	scanCommand.Flags().Bool("rs485", false, "let the kernel switch the line driver with RTS")

	decodeCommand := &cobra.Command{
		Use: "decode [BYTES...]", GroupID: groupInspect, RunE: runDecode,
		Short: "Explain pasted bytes field by field",
		Long: "Explain bytes in any common hex spelling, candump or SLCAN lines, or lever sentences, and find the\n" +
			"protocol. With no arguments, read standard input. With -c, use the file's field overrides and lever layout.",
		Example: "  manifold decode 20 31 01 01 1E 14 0A DE ED\n  manifold decode 'can0 18A#3FC0000042B40000'\n  xxd capture.bin | manifold decode --brief",
	}
	decodeCommand.Flags().Bool("brief", false, "one line for each frame")

	sniffCommand := &cobra.Command{
		Use: "sniff PORT", GroupID: groupInspect, Args: cobra.ExactArgs(1), RunE: runSniff,
		Short:   "Explain a line's frames live, listening only",
		Long:    "Explain a line's frames live. It finds the rate and the protocol, and sends nothing onto the line.\n" + portHelp,
		Example: "  manifold sniff /dev/ttyUSB0 --changes",
	}
	sniffCommand.Flags().Int("baud", 0, "the baud rate, or a CAN adapter's bit rate (default: find it)")
	sniffCommand.Flags().Bool("fields", false, "explain field by field")
	sniffCommand.Flags().Bool("changes", false, "show a frame only if it differs from the last of its kind")
	sniffCommand.Flags().Int("count", 0, "end after `N` frames")
	register(part{commands: []*cobra.Command{scanCommand, decodeCommand, sniffCommand}})
}

// portToOpen makes a path absolute, so that a printed file works from any folder, and prefers a name that stays.
func portToOpen(port string) string {
	path, adapter := strings.CutPrefix(port, "slcan:")
	if _, isCAN, _ := scan.CANAddress(path); strings.Contains(path, "://") || (isCAN && !adapter) {
		return port
	}
	if path, _ = scan.StableName((&config.Machine{}).Resolve(path)); adapter {
		return "slcan:" + path
	}
	return path
}

func runScan(cmd *cobra.Command, args []string) error {
	bar, shown := newProgressBar(1, ""), ""
	options := scan.Options{
		Progress: func(stage string, done, total int) {
			if stage != shown {
				_ = bar.Clear()
				bar, shown = newProgressBar(total, stage), stage
			}
			_ = bar.Set(done)
		},
		MayAddressEngines: func() bool {
			_ = bar.Clear()
			defer cmd.PrintErrln()
			return confirm(cmd, "Look for engine and motor blocks too? Asking one stops its engine.") == nil
		},
	}
	options.ReadsOnly, _ = cmd.Flags().GetBool("reads-only")
	options.RS485.Enabled, _ = cmd.Flags().GetBool("rs485")
	if options.Wait, _ = cmd.Flags().GetDuration("wait"); options.Wait < 0 || options.Wait > 10*time.Second {
		return usagef("--wait takes up to 10s")
	}
	result, err := scan.Run(cmd.Context(), portToOpen(args[0]), options)
	_ = bar.Clear()
	if errors.Is(err, context.Canceled) {
		err = errors.New("the scan was interrupted, and may have missed devices")
	}
	if result.OtherMaster {
		cmd.PrintErrln("Another master is on this line, so it was left alone.")
	}
	for _, note := range result.Notes {
		cmd.PrintErrln(display.Harmless(note))
	}
	if len(result.Devices) > 0 {
		cmd.PrintErrf("Found %d: %s\n", len(result.Devices), result.List())
		say(cmd, "%s", strings.TrimSpace(result.File()))
	} else if err == nil {
		err = errors.New("no device was found; check the power and the A and B wires, or try --wait 500ms. Pelco-D cameras never answer: list them by hand")
	}
	return err
}

// decodeHints takes from the machine file, if one is named, what the bytes cannot tell.
func decodeHints(cmd *cobra.Command) (hints decode.Hints, err error) {
	if configPath(cmd) == "" {
		return hints, nil
	}
	m, err := loadMachine(cmd)
	if err != nil {
		return hints, err
	}
	if lines := slavebus.Section.Of(m); lines != nil {
		for _, l := range *lines {
			for _, b := range l.Blocks {
				hints.Blocks = append(hints.Blocks, b.Wire())
			}
		}
	}
	if units := throttle.Section.Of(m); units != nil && len(*units) > 0 && (*units)[0].Layout == "azimuth" {
		hints.Layout = rus225.Azimuth
	}
	return hints, nil
}

func runDecode(cmd *cobra.Command, args []string) error {
	hints, err := decodeHints(cmd)
	if err != nil {
		return err
	}
	text := strings.Join(args, " ")
	if len(args) == 0 {
		if text, err = readPasted(cmd); err != nil {
			return err
		}
	}
	frames, err := hints.Pasted(text)
	if err != nil {
		return usageError{err}
	}
	brief, _ := cmd.Flags().GetBool("brief")
	unsound := 0
	for _, f := range frames {
		if say(cmd, "%s", spellFrame(f, !brief)); !f.Valid() && (len(frames) == 1 || !decode.Idle(f.Bytes)) {
			unsound++
		}
	}
	if unsound > 0 {
		return fmt.Errorf("%d of %d are not valid frames", unsound, len(frames))
	}
	return nil
}

// readPasted reads standard input, and gives up on Ctrl-C.
func readPasted(cmd *cobra.Command) (string, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), decode.MaxPastedBytes+1))
		done <- err
	}()
	select {
	case err := <-done:
		return string(data), err
	case <-cmd.Context().Done():
		return "", cmd.Context().Err()
	}
}

func spellFrame(f decode.Frame, fields bool) string {
	if fields {
		return f.Table()
	}
	return f.Line()
}

func runSniff(cmd *cobra.Command, args []string) error {
	hints, err := decodeHints(cmd)
	if err != nil {
		return err
	}
	rate, _ := cmd.Flags().GetInt("baud")
	left, _ := cmd.Flags().GetInt("count")
	fields, _ := cmd.Flags().GetBool("fields")
	onlyChanges, _ := cmd.Flags().GetBool("changes")
	if rate < 0 || left < 0 {
		return usagef("--baud and --count take numbers above 0")
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	return scan.Sniffer{Hints: hints, Rate: rate, OnlyChanges: onlyChanges,
		Status: func(text string) { cmd.PrintErrln(text) },
		Frame: func(f decode.Frame) {
			if ctx.Err() != nil {
				return
			}
			say(cmd, "%s %s", time.Now().Format("15:04:05.000"), spellFrame(f, fields))
			if left--; left == 0 {
				stop()
			}
		},
	}.Run(ctx, portToOpen(args[0]))
}
