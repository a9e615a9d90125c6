package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"manifold/client"
	"manifold/internal/durable"
	"manifold/internal/textfile"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro"
)

const (
	maxGyroBackupBytes = 64 << 10
	gyroLoan           = 30 * time.Second
	gyroReturnLimit    = 20 * time.Second
)

func gyroBackupCommand() *cobra.Command {
	return addYesFlag(&cobra.Command{
		Use: "backup NAME FILE", Short: "Save the maker's calibration coefficients to a file", Args: cobra.ExactArgs(2),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			name, path := args[0], args[1]
			if _, err := os.Lstat(path); err == nil {
				if err := confirm(cmd, path+" exists, and may be the only good copy. Replace it?"); err != nil {
					return err
				}
			}
			result, err := gyroDo(ctx, cmd, c, name, &pb.GyroCommand{Action: &pb.GyroCommand_BackUp{BackUp: &pb.GyroBackUp{}}})
			if err != nil {
				return err
			}
			text, err := protojson.MarshalOptions{Multiline: true, UseProtoNames: true, EmitUnpopulated: true}.Marshal(result.GetCoefficients())
			if err == nil {
				err = durable.WriteFile(path, append(text, '\n'), 0o644)
			}
			return sayIfDone(cmd, err, "%s: %s are in %s", name, result.GetSummary(), path)
		}),
	})
}

func gyroRestoreCommand() *cobra.Command {
	restore := gyroCommand("restore NAME FILE", "Write the maker's coefficients back from a backup", cobra.ExactArgs(2),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			text, err := textfile.Read(args[1], maxGyroBackupBytes)
			if err != nil {
				return nil, err
			}
			backup := &pb.GyroCoefficients{}
			// A later version's new fields must not hide the message about its version.
			if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal([]byte(text), backup); err != nil {
				return nil, fmt.Errorf("%s is not a file from `manifold gyro backup`: %w", args[1], err)
			}
			command := &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_Restore{Restore: backup}}
			return command, confirm(cmd, fmt.Sprintf("This overwrites the factory calibration of %s and saves its settings. Go on?", args[0]))
		})
	restore.ValidArgsFunction = nil // the shell's file names
	return addYesFlag(restore)
}

func gyroBootloaderCommand() *cobra.Command {
	var firmware string
	bootloader := &cobra.Command{
		Use: "bootloader NAME", Short: "Enter the bootloader, and with --flash run the machine file's flasher",
		Args: cobra.ExactArgs(1), ValidArgsFunction: completeDevices("gyro"),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) (err error) {
			name := args[0]
			var flasher *exec.Cmd
			if firmware != "" {
				if flasher, err = gyroFlasher(ctx, cmd, c, name, firmware); err != nil {
					return err
				}
			}
			if err := confirm(cmd, name+" will give no readings until it gets firmware or restarts. Go on?"); err != nil {
				return err
			}
			result, err := gyroDo(ctx, cmd, c, name, &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_Bootloader{Bootloader: &pb.GyroBootloader{}}})
			if err := sayIfDone(cmd, err, "%s: %s", name, result.GetSummary()); err != nil || flasher == nil {
				return err
			}
			if err := withGyroPortLent(ctx, c, name, flasher.Run); err != nil {
				return fmt.Errorf("flashing with %s: %w; the sensor may still be in its bootloader, so try again", flasher.Path, err)
			}
			return sayIfDone(cmd, awaitGyro(ctx, c, name), "%s: the sensor is back", name)
		}),
	}
	bootloader.Flags().StringVar(&firmware, "flash", "", "the firmware `FILE` to hand to the flasher")
	return addYesFlag(bootloader)
}

// gyroFlasher checks all that can be checked before the sensor stops measuring.
func gyroFlasher(ctx context.Context, cmd *cobra.Command, c *client.Client, name, firmware string) (*exec.Cmd, error) {
	m, err := loadMachine(cmd)
	if err != nil {
		return nil, err
	}
	state, err := c.Gyro(ctx, name)
	if err != nil {
		return nil, err
	}
	if firmware, err = filepath.Abs(firmware); err == nil {
		_, err = os.Stat(firmware)
	}
	if err != nil {
		return nil, err
	}
	var sensors gyro.Config
	if section := gyro.Section.Of(m); section != nil {
		sensors = *section
	}
	i := slices.IndexFunc(sensors, func(s gyro.SensorConfig) bool { return string(s.Name) == name })
	if i < 0 || len(sensors[i].Flasher) == 0 {
		return nil, fmt.Errorf("%s names no flasher for %s; add flasher: [PROGRAM, \"{file}\"] with the maker's program", m.File, name)
	}
	fill := strings.NewReplacer("{file}", firmware, "{can}", sensors[i].Address().Name(),
		"{node}", strconv.Itoa(int(state.GetNode())), "{bitrate}", strconv.Itoa(int(state.GetBitrateBitS())))
	var words []string
	for _, word := range sensors[i].Flasher {
		words = append(words, fill.Replace(word))
	}
	if strings.Contains(words[0], "/") {
		words[0] = m.Resolve(words[0])
	}
	if _, err := exec.LookPath(words[0]); err != nil {
		return nil, fmt.Errorf("the flasher of %s cannot be run: %w", name, err)
	}
	flasher := exec.CommandContext(ctx, words[0], words[1:]...)
	flasher.Stdout, flasher.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	return flasher, nil
}

// withGyroPortLent keeps the service off the sensor's port while work runs.
func withGyroPortLent(ctx context.Context, c *client.Client, name string, work func() error) error {
	lend := func(ctx context.Context, d time.Duration) error {
		loan := &pb.GyroLendPort{DurationS: uint32(d.Seconds())}
		_, err := c.CommandGyro(ctx, name, &pb.GyroCommand{Action: &pb.GyroCommand_LendPort{LendPort: loan}}, nil)
		return err
	}
	if err := lend(ctx, gyroLoan); err != nil {
		return err
	}
	done := make(chan struct{})
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for renewals := time.Tick(gyroLoan / 6); ; {
			select {
			case <-done:
				return
			case <-renewals:
				_ = lend(ctx, gyroLoan) // stopping a flasher halfway would do more harm than a missed renewal
			}
		}
	})
	err := work()
	close(done)
	renewing.Wait()
	return errors.Join(err, lend(context.WithoutCancel(ctx), 0))
}

func awaitGyro(ctx context.Context, c *client.Client, name string) error {
	ctx, stop := context.WithTimeout(ctx, gyroReturnLimit)
	defer stop()
	problem := "its service says nothing"
	for state, err := range c.WatchGyro(ctx, name) {
		if err != nil || state.GetValid() {
			return err
		}
		problem = state.GetProblem()
	}
	return fmt.Errorf("the flasher succeeded, but %s gives no readings: %s", name, problem)
}
