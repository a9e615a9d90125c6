package main

import (
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"manifold/internal/calibrate"
	"manifold/internal/display"
)

func calibrateValveCommand() *cobra.Command {
	cmd := calibrateCommand("valve ACTUATOR", "Find the duties at which a valve starts to open and is fully open", calibrateValve)
	cmd.Flags().String("way", "", "only the `forward` or the reverse coil")
	cmd.Flags().Float64("start", 0, "with --end, store this start `PERCENT` and move nothing")
	cmd.Flags().Float64("end", 0, "with --start, store this end `PERCENT`")
	cmd.MarkFlagsRequiredTogether("start", "end")
	return cmd
}

func calibrateValve(ctx context.Context, g *guide, actuator string) (all calibrate.Result, err error) {
	flags := g.cmd.Flags()
	_, valve, err := calibrate.FindCoil(g.machine, actuator, calibrate.Forward)
	if way, _ := flags.GetString("way"); err == nil && way != "" {
		var coil calibrate.Coil
		coil, _, err = calibrate.FindCoil(g.machine, actuator, way)
		valve.Coils = []calibrate.Coil{coil}
	}
	if err != nil {
		return all, err
	}
	duties := func(calibrate.Coil) (start, end float64, err error) {
		start, _ = flags.GetFloat64("start")
		end, _ = flags.GetFloat64("end")
		return start, end, nil
	}
	if !flags.Changed("start") {
		keys, restore, err := g.takeKeyboard(ctx)
		if err != nil {
			return all, err
		}
		defer restore()
		duties = func(coil calibrate.Coil) (start, end float64, err error) {
			return g.findDuties(ctx, keys, actuator, coil)
		}
	}
	for _, coil := range valve.Coils {
		start, end, err := duties(coil)
		if err != nil {
			return all, err
		}
		result, err := calibrate.ValveDuty(g.machine, actuator, coil.Way, start, end)
		if err != nil {
			return all, err
		}
		all.Edits, all.Report = append(all.Edits, result.Edits...), append(all.Report, result.Report...)
	}
	return all, nil
}

// takeKeyboard returns a function that gives the keys pressed since it was last called, waiting a moment if there are none.
func (g *guide) takeKeyboard(ctx context.Context) (keys func() ([]byte, error), restore func(), err error) {
	if !isTerminal(os.Stdin) {
		return nil, nil, errors.New("driving a valve needs a terminal with a person at it; to store known duties, give --start and --end")
	}
	if err := g.connect(ctx); err != nil {
		return nil, nil, err
	}
	if err := confirm(g.cmd, "The actuator will move, with no interlock or limit. Is everyone clear, and the emergency stop in reach?"); err != nil {
		return nil, nil, err
	}
	fd := int(os.Stdin.Fd())
	saved, err := term.MakeRaw(fd)
	if err != nil {
		return nil, nil, err
	}
	// What was typed ahead is not a hand on the key now.
	flush := func() { _ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }
	flush()
	keys = func() ([]byte, error) {
		const waitMs = 20
		if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, waitMs); ready <= 0 {
			return nil, nil
		}
		pressed := make([]byte, 4096)
		n, err := os.Stdin.Read(pressed)
		return pressed[:n], err
	}
	return keys, func() { flush(); _ = term.Restore(fd, saved) }, nil
}

func (g *guide) findDuties(ctx context.Context, keys func() ([]byte, error), actuator string, coil calibrate.Coil) (start, end float64, err error) {
	jog := calibrate.Jog{Client: g.client, Output: coil.Output, Keys: keys, Show: func(status string) {
		g.cmd.PrintErr("\r\x1b[K", display.Harmless(status))
	}}
	defer g.cmd.PrintErr("\r\n")
	g.cmd.PrintErrf("%s %s: hold SPACE to drive %s, + and - change the duty, Enter takes it, q gives up.\r\n", actuator, coil.Way, coil.Output)
	g.cmd.PrintErr("Find the least duty at which it moves.\r\n")
	if start, err = jog.FindDuty(ctx, coil.StartPercent/2); err != nil {
		return 0, 0, err
	}
	g.cmd.PrintErr("\r\nFind the duty above which it gets no faster.\r\n")
	end, err = jog.FindDuty(ctx, start)
	return start, end, err
}
