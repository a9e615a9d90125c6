package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna"
	"manifold/services/antenna/sim"
)

func init() {
	root := &cobra.Command{Use: "antenna", GroupID: groupDevice, Short: "Point, jog, inspect and set up a BUA-M antenna"}
	root.AddCommand(
		deviceStatusCommand(bus.AntennaState.Row, "Show angles, mode, alarms and drives"),
		antennaPointCommand(), antennaParkCommand(), antennaStopCommand(), antennaJogCommand(), antennaModeCommand(),
		antennaAlarmsCommand(), antennaPanelCommand(), antennaRegistersCommand(), antennaReadCommand(), antennaWriteCommand(),
		antennaRebootCommand(), antennaDriveCommand(), antennaSaveCommand(), antennaDiffCommand(), antennaRestoreCommand(),
	)
	register(part{service: antenna.Service, simulator: sim.Simulator, commands: []*cobra.Command{root}})
}

// antennaCall is one command's connection to the antenna that it names.
type antennaCall struct {
	*client.Client
	cmd  *cobra.Command
	name string
}

// antennaCommand makes a subcommand whose first argument is an antenna's name.
func antennaCommand(use, short string, arity cobra.PositionalArgs, work func(ctx context.Context, a antennaCall, args []string) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: arity, ValidArgsFunction: completeDevices("antenna"),
		RunE: withClient(func(ctx context.Context, cmd *cobra.Command, c *client.Client, args []string) error {
			return work(ctx, antennaCall{c, cmd, args[0]}, args[1:])
		})}
}

func (a antennaCall) flag(name string) bool {
	on, _ := a.cmd.Flags().GetBool(name)
	return on
}

func addAntennaBroadcastFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("broadcast", false, "address every controller on the antenna's line")
	return cmd
}

func antennaPointCommand() *cobra.Command {
	cmd := antennaCommand("point NAME --az DEG --el DEG", "Send the antenna to a target", cobra.ExactArgs(1),
		func(ctx context.Context, a antennaCall, _ []string) error {
			given := func(flag string) *float64 {
				if value, _ := a.cmd.Flags().GetFloat64(flag); a.cmd.Flags().Changed(flag) {
					return &value
				}
				return nil
			}
			target := &pb.AntennaPoint{AzimuthDeg: given("az"), ElevationDeg: given("el"), ZDeg: given("z"),
				AzimuthSpeedHz: given("az-speed"), ElevationSpeedHz: given("el-speed"), Follow: a.flag("follow"), Broadcast: a.flag("broadcast")}
			err := a.AimAntenna(ctx, a.name, target)
			switch {
			case err == nil && a.flag("wait"):
				return a.awaitArrival(ctx)
			case target.Broadcast:
				return sayIfDone(a.cmd, err, "target sent to every controller on the line; a broadcast is not acknowledged")
			}
			return sayIfDone(a.cmd, err, "%s has taken the target", a.name)
		})
	flags := addAntennaBroadcastFlag(cmd).Flags()
	flags.Float64("az", 0, "azimuth, -270 to 270 `DEG`")
	flags.Float64("el", 0, "elevation, 0 to 180 `DEG`")
	flags.Float64("z", 0, "point the Z axis instead, -7 to 7 `DEG`")
	flags.Float64("az-speed", 0, "steady speed of the azimuth drive in `HZ` (default: as fast as it can)")
	flags.Float64("el-speed", 0, "steady speed of the elevation drive in `HZ`")
	flags.Bool("follow", false, "do not stop at the target, since the next one is coming")
	flags.Bool("wait", false, "return when the antenna is there")
	cmd.MarkFlagsRequiredTogether("az", "el")
	cmd.MarkFlagsRequiredTogether("az-speed", "el-speed")
	cmd.MarkFlagsOneRequired("az", "z")
	for _, other := range []string{"az", "az-speed", "follow"} {
		cmd.MarkFlagsMutuallyExclusive("z", other)
	}
	return cmd
}

func antennaParkCommand() *cobra.Command {
	cmd := antennaCommand("park NAME", "Send the antenna to the machine file's park position", cobra.ExactArgs(1),
		func(ctx context.Context, a antennaCall, _ []string) error {
			err := a.ParkAntenna(ctx, a.name)
			if err == nil && a.flag("wait") {
				return a.awaitArrival(ctx)
			}
			return sayIfDone(a.cmd, err, "%s is parking", a.name)
		})
	cmd.Flags().Bool("wait", false, "return when the antenna is there")
	return cmd
}

// awaitArrival follows the antenna to the target that it has just taken.
func (a antennaCall) awaitArrival(ctx context.Context) error {
	const (
		arrivedDeg = 0.5
		patience   = 3 * time.Second // brakes let go, and the axes settle
	)
	watching, giveUp := context.WithCancel(ctx)
	defer giveUp()
	standstill := time.AfterFunc(patience, giveUp)
	defer standstill.Stop()
	bar := newProgressBar(100, a.name)
	defer func() { _ = bar.Clear() }()

	var last *pb.AntennaState
	var farthestDeg float64
	for s, err := range a.WatchAntenna(watching, a.name) {
		first := last == nil
		if last = s; err != nil {
			return err
		}
		offDeg := antennaOffTargetDeg(s)
		switch {
		case first: // it may be older than the command
		case offDeg <= arrivedDeg && (len(s.Moving) == 0 || strings.HasPrefix(s.Mode, "follow")):
			say(a.cmd, "%s is at azimuth %.2f, elevation %.2f, Z %.2f", a.name, s.GetAzimuthDeg(), s.GetElevationDeg(), s.GetZDeg())
			return nil
		case len(s.Moving) > 0 && !math.IsNaN(offDeg):
			standstill.Reset(patience)
			farthestDeg = max(farthestDeg, offDeg, arrivedDeg)
			_ = bar.Set(int(100 * (1 - offDeg/farthestDeg)))
		}
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("stopped waiting; the antenna goes on unless you run `manifold antenna stop %s`", a.name)
	case !last.GetOnline():
		return fmt.Errorf("lost contact with %s on its way: %s", a.name, last.GetProblem())
	}
	causes := append(append(append([]string{"mode " + last.Mode}, last.Faults...), last.Limits...), last.SoftLimits...)
	return fmt.Errorf("%s has not reached its target (%s); see `manifold antenna status %[1]s`", a.name, strings.Join(causes, ", "))
}

// antennaOffTargetDeg is NaN unless the antenna is pointing and its angles are known.
func antennaOffTargetDeg(s *pb.AntennaState) float64 {
	off := func(angle, target *float64) float64 {
		if angle == nil || target == nil {
			return math.NaN()
		}
		return math.Abs(*angle - *target)
	}
	switch {
	case s.Mode == "point_z":
		return off(s.ZDeg, s.TargetZDeg)
	case strings.HasPrefix(s.Mode, "point"), strings.HasPrefix(s.Mode, "follow"):
		return max(off(s.AzimuthDeg, s.TargetAzimuthDeg), off(s.ElevationDeg, s.TargetElevationDeg))
	}
	return math.NaN()
}

func antennaStopCommand() *cobra.Command {
	return addAntennaBroadcastFlag(antennaCommand("stop NAME", "Stop every drive, and end pointing and tracking", cobra.ExactArgs(1),
		func(ctx context.Context, a antennaCall, _ []string) error {
			if a.flag("broadcast") {
				return sayIfDone(a.cmd, a.StopAntennaLine(ctx, a.name), "stop sent to every controller on the line; a broadcast is not acknowledged")
			}
			return sayIfDone(a.cmd, a.StopAntenna(ctx, a.name), "%s has stopped", a.name)
		}))
}

func antennaJogCommand() *cobra.Command {
	jog := &pb.AntennaJog{}
	var duration time.Duration
	arity := func(_ *cobra.Command, args []string) error {
		if len(args) < 2 || duration <= 0 {
			return errors.New("give the antenna's name, at least one way to move, and a time above 0")
		}
		axes := map[string]*int32{"az": &jog.Azimuth, "el": &jog.Elevation, "z": &jog.Z}
		for _, way := range args[1:] {
			axis := strings.TrimRight(way, "+-")
			sign, known := map[string]int32{"+": 1, "-": -1}[way[len(axis):]]
			if !known || axes[axis] == nil || *axes[axis] != 0 {
				return fmt.Errorf("%q is not a way to move; use one each of az+ or az-, el+ or el-, z+ or z-", way)
			}
			*axes[axis] = sign
		}
		return nil
	}
	cmd := antennaCommand("jog NAME az+|az-|el+|el-|z+|z-...", "Run the drives for a time; they stop if this command dies", arity,
		func(ctx context.Context, a antennaCall, _ []string) error {
			ctx, cancel := context.WithTimeout(ctx, duration)
			defer cancel()
			return sayIfDone(a.cmd, a.HoldAntennaJog(ctx, a.name, jog), "%s has stopped", a.name)
		})
	cmd.Flags().DurationVar(&duration, "for", time.Second, "how long to run; Ctrl-C stops sooner")
	cmd.Flags().Uint32Var(&jog.SpeedPercent, "speed", 0, "1 to 100 `PERCENT` of the drive's speed range (default: its set speed)")
	return cmd
}
