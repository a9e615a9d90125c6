package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"manifold/client"
	"manifold/internal/durable"
	"manifold/internal/textfile"
	pb "manifold/proto/manifold/v1"
)

const maxGyroBackupBytes = 64 << 10

func gyroBackupCommand() *cobra.Command {
	return addYesFlag(&cobra.Command{
		Use: "backup NAME FILE", Short: "Save the maker's calibration coefficients to a file", Args: cobra.ExactArgs(2),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			name, path := args[0], args[1]
			if err := confirmNewBackup(cmd, path); err != nil {
				return err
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
	return addYesFlag(gyroCommand("bootloader NAME", "Enter the bootloader; `manifold firmware flash` does so by itself", cobra.ExactArgs(1),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			command := &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_Bootloader{Bootloader: &pb.GyroBootloader{}}}
			return command, confirm(cmd, args[0]+" will give no readings until it gets firmware or restarts. Go on?")
		}))
}
