package main

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

func init() {
	group := &cobra.Command{Use: "gyro", Short: "Read, zero, calibrate and set up a rate gyro", GroupID: groupDevice}
	group.AddCommand(
		deviceStatusCommand(bus.GyroState.Row, "Show the readings, counters and problems"),
		gyroObjectsCommand(), gyroReadCommand(), gyroWriteCommand(),
		gyroZeroCommand(), gyroResetHeadingCommand(), gyroCalibrateCommand(), gyroAddressCommand(), gyroFactoryResetCommand(),
		gyroBackupCommand(), gyroRestoreCommand(), gyroBootloaderCommand(),
		gyroFixedCommand("self-test", "Check that all three channels respond; resets the heading", &pb.GyroCommand{Action: &pb.GyroCommand_SelfTest{SelfTest: &pb.GyroSelfTest{}}}),
		gyroFixedCommand("save", "Write the settings to the sensor's flash", &pb.GyroCommand{Action: &pb.GyroCommand_Save{Save: &pb.GyroSave{}}}),
		gyroNMTCommand("start", "Start the samples", pb.GyroNmt_GYRO_NMT_START),
		gyroNMTCommand("stop", "Stop the samples and the answers to reads", pb.GyroNmt_GYRO_NMT_STOP),
		gyroNMTCommand("pre-operational", "Stop the samples only", pb.GyroNmt_GYRO_NMT_PRE_OPERATIONAL),
		gyroNMTCommand("reboot", "Restart the sensor; settings that were not saved are lost", pb.GyroNmt_GYRO_NMT_RESET),
	)
	register(part{service: gyro.Service, simulator: sim.Simulator, commands: []*cobra.Command{group}})
}

// gyroCommand makes a subcommand that builds one command, before connecting, and prints its result.
func gyroCommand(use, short string, args cobra.PositionalArgs, build func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error)) *cobra.Command {
	return addJSONFlag(&cobra.Command{
		Use: use, Short: short, Args: args, ValidArgsFunction: completeDevices("gyro"),
		RunE: func(cmd *cobra.Command, args []string) error {
			command, err := build(cmd, args)
			if err != nil {
				return err
			}
			return withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
				result, err := gyroDo(ctx, cmd, c, args[0], command)
				if err != nil {
					return err
				}
				return printGyroResult(cmd, c, args[0], result)
			})(cmd, args)
		},
	})
}

func gyroDo(ctx context.Context, cmd *cobra.Command, c *client.Client, name string, command *pb.GyroCommand) (*pb.GyroResult, error) {
	bar := newProgressBar(100, cmd.Name())
	defer func() { _ = bar.Finish() }()
	return c.CommandGyro(ctx, name, command, func(percent float64) { _ = bar.Set(min(99, int(percent))) })
}

func printGyroResult(cmd *cobra.Command, c *client.Client, name string, result *pb.GyroResult) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, client.Message{Subject: bus.GyroDo.Subject(c.Machine(), name), Time: time.Now(), Data: result})
	}
	width := 0
	for _, v := range result.GetValues() {
		width = max(width, len(v.GetName()))
	}
	for _, v := range result.GetValues() {
		say(cmd, "%-*s  %s", width, v.GetName(), strings.TrimSpace(v.GetText()+" "+v.GetUnit()))
	}
	if result.GetSummary() != "" {
		say(cmd, "%s: %s", name, result.GetSummary())
	}
	return nil
}

func gyroFixedCommand(verb, short string, command *pb.GyroCommand) *cobra.Command {
	return gyroCommand(verb+" NAME", short, cobra.ExactArgs(1), func(*cobra.Command, []string) (*pb.GyroCommand, error) { return command, nil })
}

func gyroNMTCommand(verb, short string, nmt pb.GyroNmt) *cobra.Command {
	return gyroFixedCommand(verb, short, &pb.GyroCommand{Action: &pb.GyroCommand_Nmt{Nmt: nmt}})
}

func gyroObjectsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "objects", Short: "List the object dictionary", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, o := range dus.Objects() {
				fmt.Fprintf(table, "%v\t%s\t%v\t%v\t%s\n", o.Address, o.Name, o.Type, o.Access, o.Meaning)
			}
			return table.Flush()
		},
	}
}

func gyroReadCommand() *cobra.Command {
	return gyroCommand("read NAME [OBJECT…]", "Read objects by name or address, or all of them", cobra.MinimumNArgs(1),
		func(_ *cobra.Command, args []string) (*pb.GyroCommand, error) {
			return &pb.GyroCommand{Action: &pb.GyroCommand_Read{Read: &pb.GyroRead{Objects: args[1:]}}}, nil
		})
}

func gyroWriteCommand() *cobra.Command {
	write := gyroCommand("write NAME OBJECT VALUE", "Write an object, in the sensor's own units", cobra.ExactArgs(3),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			value, err := strconv.ParseFloat(args[2], 64)
			if whole, hexErr := strconv.ParseUint(args[2], 0, 32); err != nil && hexErr == nil {
				value, err = float64(whole), nil
			}
			if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
				return nil, usagef("%q is not a number; write decimals with a point, and hex as 0x1C", args[2])
			}
			command := &pb.GyroCommand{Action: &pb.GyroCommand_Write{Write: &pb.GyroWrite{Object: args[1], Value: value}}}
			if o, _ := dus.Find(args[1]); o.Access == dus.Factory {
				command.Confirmed, err = true, confirm(cmd, "This changes the maker's calibration; `manifold gyro backup` keeps a copy. Go on?")
			}
			return command, err
		})
	write.Example = "  manifold gyro write imu mode 0x04\n  manifold gyro write imu rate_offset -- -0.02"
	return addYesFlag(write)
}

func gyroZeroCommand() *cobra.Command {
	var seconds uint8
	zero := gyroCommand("zero NAME", "Take the rate at rest as zero; keep the machine still", cobra.ExactArgs(1),
		func(cmd *cobra.Command, _ []string) (*pb.GyroCommand, error) {
			if cmd.Flags().Changed("seconds") && seconds == 0 {
				return nil, usagef("--seconds takes 1 to 255")
			}
			return &pb.GyroCommand{Action: &pb.GyroCommand_Zero{Zero: &pb.GyroZero{DurationS: uint32(seconds)}}}, nil
		})
	zero.Flags().Uint8Var(&seconds, "seconds", 0, "how long to average, 1 to 255 (default: the sensor's setting, 10 from the factory)")
	return zero
}

func gyroResetHeadingCommand() *cobra.Command {
	action := &pb.GyroResetHeading{}
	reset := gyroFixedCommand("reset-heading", "Set the heading to 0", &pb.GyroCommand{Action: &pb.GyroCommand_ResetHeading{ResetHeading: action}})
	reset.Flags().BoolVar(&action.Hard, "hard", false, "also reset the sensing elements")
	return reset
}

func gyroCalibrateCommand() *cobra.Command {
	var offset, scale float64
	calibrate := gyroCommand("calibrate NAME rate|accel_x|accel_y", "Show or set a channel's offset and scale", cobra.ExactArgs(2),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			action := &pb.GyroCalibrate{Channel: pb.GyroChannel(pb.GyroChannel_value["GYRO_CHANNEL_"+strings.ToUpper(strings.ReplaceAll(args[1], "-", "_"))])}
			if action.Channel == pb.GyroChannel_GYRO_CHANNEL_UNSPECIFIED {
				return nil, usagef("%q is not a channel; use rate, accel_x or accel_y", args[1])
			}
			if cmd.Flags().Changed("offset") {
				action.Offset = &offset
			}
			if cmd.Flags().Changed("scale") {
				action.Scale = &scale
			}
			return &pb.GyroCommand{Action: &pb.GyroCommand_Calibrate{Calibrate: action}}, nil
		})
	calibrate.Flags().Float64Var(&offset, "offset", 0, "added to the reading before scaling, in °/s or m/s²")
	calibrate.Flags().Float64Var(&scale, "scale", 0, "multiplies the reading; 1 from the factory")
	return calibrate
}

func gyroAddressCommand() *cobra.Command {
	action := &pb.GyroAddress{}
	address := gyroCommand("address NAME", "Change the node or bit rate, and find the sensor again", cobra.ExactArgs(1),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			question := fmt.Sprintf("%s will save its settings and restart. Go on?", args[0])
			if action.BitrateBitS != 0 {
				question = "Every gyro on this bus will save its settings and restart at the new bit rate. Go on?"
			}
			return &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_Address{Address: action}}, confirm(cmd, question)
		})
	address.Flags().Uint32Var(&action.Node, "node", 0, "the new node, 1 to 127")
	address.Flags().Uint32Var(&action.BitrateBitS, "bitrate", 0, fmt.Sprintf("the new bit rate, one of %v", dus.Bitrates()))
	address.MarkFlagsOneRequired("node", "bitrate")
	return addYesFlag(address)
}

func gyroFactoryResetCommand() *cobra.Command {
	action := &pb.GyroFactoryReset{}
	reset := gyroCommand("factory-reset NAME", "Restore the default settings; the maker's calibration stays", cobra.ExactArgs(1),
		func(cmd *cobra.Command, args []string) (*pb.GyroCommand, error) {
			command := &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_FactoryReset{FactoryReset: action}}
			return command, confirm(cmd, fmt.Sprintf("%s will lose its user calibration and settings. Go on?", args[0]))
		})
	reset.Flags().BoolVar(&action.KeepAddress, "keep-address", false, "keep the node and bit rate, instead of node 10 at 125 kbit/s")
	return addYesFlag(reset)
}
