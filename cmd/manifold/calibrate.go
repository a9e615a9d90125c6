package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/calibrate"
	"manifold/internal/config"
	"manifold/internal/display"
	"manifold/internal/settings"
)

func init() {
	analog := calibrateCommand("analog SIGNAL", "Scale an analog input against two or more references", calibrateAnalog)
	analog.Flags().String("from", "", "take readings and references from this CSV `FILE`")
	analog.Flags().Bool("table", false, "store a table through the points, not a straight line")
	lever := calibrateCommand("lever INPUT", "Find a lever's neutral and ends", calibrateLever)
	tilt := calibrateCommand("tilt BLOCK", "Take a level machine's tilt as zero", calibrateTilt)
	for _, cmd := range []*cobra.Command{analog, lever, tilt} {
		cmd.Flags().Duration("sample", calibrate.UsualSampleTime, "average each reading over this `TIME`")
	}
	gyro := addYesFlag(&cobra.Command{Use: "gyro NAME", Short: "Take a resting gyro's rate as zero, and save that in the sensor",
		Args: cobra.ExactArgs(1), ValidArgsFunction: completeDevices("gyro"), RunE: guided(calibrateGyro)})
	gyro.Flags().Uint32("seconds", 0, "average for this long (default: the sensor's own setting)")
	group := &cobra.Command{Use: "calibrate", GroupID: groupRun, Short: "Calibrate an input, valve, lever, tilt sensor or gyro, step by step"}
	group.AddCommand(analog, calibrateValveCommand(), lever, tilt, gyro,
		&cobra.Command{Use: "list", Short: "List what can be calibrated", Args: cobra.NoArgs, RunE: listCalibrations})
	register(part{commands: []*cobra.Command{group}})
}

// guide takes a person through one calibration.
type guide struct {
	cmd     *cobra.Command
	machine *config.Machine
	client  *client.Client
}

type procedure func(ctx context.Context, g *guide, name string) (calibrate.Result, error)

func calibrateCommand(use, short string, work procedure) *cobra.Command {
	return addChangeFlags(&cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1), RunE: guided(work)})
}

func guided(work procedure) func(*cobra.Command, []string) error {
	return withEditor(func(cmd *cobra.Command, editor settings.Editor, args []string) error {
		m, err := loadMachine(cmd)
		if err != nil {
			return err
		}
		g := &guide{cmd: cmd, machine: m}
		result, err := work(cmd.Context(), g, args[0])
		if g.client != nil {
			g.client.Close()
		}
		if err != nil {
			return err
		}
		say(cmd, "%s", strings.Join(result.Report, "\n"))
		if sayWarnings(cmd, result.Warnings); len(result.Edits) == 0 {
			return nil
		}
		return makeChange(cmd, editor, settings.Change{Base: config.Digest(m.Text), Edits: result.Edits, Note: "calibrate " + cmd.Name() + " " + args[0]})
	})
}

// connect reaches the gateway. An armed machine would obey the lever or sensor that is being worked.
func (g *guide) connect(ctx context.Context) error {
	options, err := clientOptions(g.cmd)
	if err == nil {
		g.client, err = client.Connect(ctx, options)
	}
	if err != nil || !g.machine.Has("controller") {
		return err
	}
	if state, _ := g.client.Controller(ctx); state.GetArmed() {
		return settings.ErrArmed
	}
	return nil
}

// ask reads a line. It takes no byte beyond it, so that the next question finds its own answer.
func (g *guide) ask(ctx context.Context, format string, args ...any) (string, error) {
	g.cmd.PrintErr(display.Harmless(fmt.Sprintf(format, args...)), " ")
	const longestAnswer = 200
	var line []byte
	read := make(chan error, 1)
	go func() {
		var next [1]byte
		_, err := io.ReadFull(g.cmd.InOrStdin(), next[:])
		for ; err == nil && next[0] != '\n' && len(line) < longestAnswer; _, err = io.ReadFull(g.cmd.InOrStdin(), next[:]) {
			line = append(line, next[0])
		}
		read <- err
	}()
	select {
	case err := <-read:
		if err == nil || len(line) > 0 {
			return strings.TrimSpace(string(line)), nil
		}
	case <-ctx.Done():
	}
	return "", calibrate.ErrGivenUp
}

// sample reports a failure and returns false, so that the step can be done again.
func (g *guide) sample(ctx context.Context, name string) (float64, bool) {
	d, _ := g.cmd.Flags().GetDuration("sample")
	reading, err := calibrate.Sample(ctx, g.client, g.machine, name, d)
	if err != nil {
		printError(g.cmd, err)
		return 0, false
	}
	say(g.cmd, "  read %g %s (%g to %g, %d samples)", reading.Mean, reading.Unit, reading.Min, reading.Max, reading.Count)
	return reading.Mean, true
}

func calibrateAnalog(ctx context.Context, g *guide, name string) (calibrate.Result, error) {
	input, err := calibrate.Find(g.machine, name)
	if err != nil {
		return calibrate.Result{}, err
	}
	var points []calibrate.Point
	if path, _ := g.cmd.Flags().GetString("from"); path != "" {
		points, err = readCalibrationTable(path)
	} else if err = g.connect(ctx); err == nil {
		points, err = g.askPoints(ctx, input)
	}
	if err != nil {
		return calibrate.Result{}, err
	}
	asTable, _ := g.cmd.Flags().GetBool("table")
	return calibrate.Analog(g.machine, name, points, asTable)
}

func readCalibrationTable(path string) ([]calibrate.Point, error) {
	raw, err := readPastLimit(path, calibrate.MaxTableBytes)
	if err != nil {
		return nil, err
	}
	points, err := calibrate.ParseTable(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return points, nil
}

func (g *guide) askPoints(ctx context.Context, input calibrate.Input) (points []calibrate.Point, err error) {
	for len(points) < calibrate.MaxPoints {
		ending := ""
		if len(points) >= 2 {
			ending = ", or nothing to finish"
		}
		answer, err := g.ask(ctx, "Hold reference %d steady, and type its value in %s%s:", len(points)+1, cmp.Or(input.Unit, "the signal's unit"), ending)
		if err != nil || (answer == "" && ending != "") {
			return points, err
		}
		if reference, err := calibrate.ParseNumber(answer); err != nil {
			printError(g.cmd, err)
		} else if raw, ok := g.sample(ctx, input.Name); ok {
			points = append(points, calibrate.Point{Raw: raw, Reference: reference})
		}
	}
	return points, nil
}

func calibrateLever(ctx context.Context, g *guide, name string) (calibrate.Result, error) {
	_, err := calibrate.Find(g.machine, name)
	if err == nil {
		err = g.connect(ctx)
	}
	steps := []string{"Let go of %s", "Hold %s at full forward", "Hold %s at full reverse"}
	var readings []float64
	for err == nil && len(readings) < len(steps) {
		if _, err = g.ask(ctx, steps[len(readings)]+", and press Enter.", name); err != nil {
			break
		}
		if raw, ok := g.sample(ctx, name); ok {
			readings = append(readings, raw)
		}
	}
	if err != nil {
		return calibrate.Result{}, err
	}
	return calibrate.Lever(g.machine, name, readings[2], readings[0], readings[1])
}

func calibrateTilt(ctx context.Context, g *guide, block string) (calibrate.Result, error) {
	err := g.connect(ctx)
	if yes, _ := g.cmd.Flags().GetBool("yes"); err == nil && !yes {
		_, err = g.ask(ctx, "Stand the machine level and still, and press Enter.")
	}
	if err != nil {
		return calibrate.Result{}, err
	}
	d, _ := g.cmd.Flags().GetDuration("sample")
	return calibrate.TiltZero(ctx, g.client, g.machine, block, d)
}

func calibrateGyro(ctx context.Context, g *guide, name string) (calibrate.Result, error) {
	err := g.connect(ctx)
	if err == nil {
		err = confirm(g.cmd, "The machine must stand still, and the sensor's settings will be saved in its flash. Go on?")
	}
	if err != nil {
		return calibrate.Result{}, err
	}
	seconds, _ := g.cmd.Flags().GetUint32("seconds")
	bar := newProgressBar(100, "zeroing")
	defer func() { _ = bar.Finish() }()
	return calibrate.GyroZero(ctx, g.client, g.machine, name, seconds, func(percent float64) { _ = bar.Set(min(99, int(percent))) })
}

func listCalibrations(cmd *cobra.Command, _ []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	targets := calibrate.List(m)
	var analog, levers, valves []string
	for _, input := range targets.Analog {
		analog = append(analog, input.Name)
	}
	for _, input := range targets.Levers {
		levers = append(levers, input.Name)
	}
	for _, valve := range targets.Valves {
		valves = append(valves, valve.Name)
	}
	for i, names := range [][]string{analog, valves, levers, targets.Tilts, targets.Gyros} {
		say(cmd, "%-7s %s", []string{"analog", "valve", "lever", "tilt", "gyro"}[i], cmp.Or(strings.Join(names, " "), "(none)"))
	}
	return nil
}
