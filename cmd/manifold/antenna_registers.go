package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

func antennaRegistersCommand() *cobra.Command {
	return &cobra.Command{Use: "registers", Short: "List every register with its unit and range", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "NUMBER\tNAME\tACCESS\tUNIT\tMEANING")
			for _, r := range bua.Registers() {
				meaning := r.Meaning
				if r.Writable() {
					meaning += " (" + r.Range() + ")"
				}
				fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\n", r.Number, r.Name, r.Access, r.Unit, meaning)
			}
			return table.Flush()
		}}
}

// completeAntennaRegisters completes the antenna, then a register, then one of its options.
func completeAntennaRegisters(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	names, directive := completeDevices("antenna")(cmd, args, typed)
	for _, r := range bua.Registers() {
		if len(args) == 1 {
			names = append(names, r.Name+"\t"+r.Meaning)
		} else if len(args) == 2 && args[1] == r.Name {
			for _, option := range r.Options {
				names = append(names, option.Name)
			}
		}
	}
	return names, directive
}

func antennaReadCommand() *cobra.Command {
	cmd := antennaCommand("read NAME REGISTER...", "Read registers, by name or number", cobra.MinimumNArgs(2),
		func(ctx context.Context, a antennaCall, registers []string) error {
			for _, name := range registers {
				result, err := a.ReadAntenna(ctx, a.name, &pb.AntennaRead{Register: name, Broadcast: a.flag("broadcast")})
				if err == nil {
					err = a.show(result, "read")
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	cmd.ValidArgsFunction = completeAntennaRegisters
	return addJSONFlag(addAntennaBroadcastFlag(cmd))
}

func (a antennaCall) show(r *pb.AntennaRegister, verb string) error {
	if wantsJSON(a.cmd) {
		return printJSON(a.cmd, client.Message{Subject: a.Machine() + ".cmd.antenna." + a.name + "." + verb, Time: time.Now(), Data: r})
	}
	say(a.cmd, "%s: %s", r.Name, strings.TrimSpace(r.Value+" "+r.Unit))
	if r.Note != "" {
		say(a.cmd, "%s", r.Note)
	}
	return nil
}

func antennaWriteCommand() *cobra.Command {
	cmd := antennaCommand("write NAME REGISTER VALUE...", "Write a register, by name or number", cobra.MinimumNArgs(3),
		func(ctx context.Context, a antennaCall, args []string) error {
			return a.writeAndShow(ctx, args[0], strings.Join(args[1:], " "))
		})
	cmd.Example = "  manifold antenna write dish max_speed_azimuth 45.5\n  manifold antenna write dish offset_azimuth -- -1.25"
	cmd.ValidArgsFunction = completeAntennaRegisters
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return fmt.Errorf("%w; put -- before a negative value", err) })
	return addJSONFlag(addYesFlag(addAntennaBroadcastFlag(cmd)))
}

// writeAndShow asks first if the write is a hazard.
func (a antennaCall) writeAndShow(ctx context.Context, name, value string) error {
	r, err := bua.Lookup(name)
	if err != nil {
		return err
	}
	data, err := r.Parse(value)
	if err != nil {
		return err
	}
	hazard := r.Hazard(data)
	if hazard != "" {
		if err := confirm(a.cmd, fmt.Sprintf("%s: %s. Go on?", a.name, hazard)); err != nil {
			return err
		}
	}
	result, err := a.WriteAntenna(ctx, a.name, &pb.AntennaWrite{Register: r.Name, Value: value, Confirmed: hazard != "", Broadcast: a.flag("broadcast")})
	switch {
	case err != nil:
		return err
	case wantsJSON(a.cmd):
	case a.flag("broadcast"):
		return sayIfDone(a.cmd, nil, "%s sent to every controller on the line; a broadcast is not acknowledged", r.Name)
	case r.Number == bua.RegReboot:
		return sayIfDone(a.cmd, nil, "%s is rebooting", a.name)
	}
	return a.show(result, "write")
}

func antennaChoices(number uint16) string {
	r, _ := bua.ByNumber(number)
	return r.Range()
}

func antennaModeCommand() *cobra.Command {
	cmd := antennaCommand("mode NAME MODE", "Start a pointing or tracking mode", cobra.ExactArgs(2),
		func(ctx context.Context, a antennaCall, args []string) error {
			return a.writeAndShow(ctx, "mode", args[0])
		})
	cmd.Long = "Start a mode: " + antennaChoices(bua.RegMode) + "."
	return addAntennaBroadcastFlag(cmd)
}

func antennaRebootCommand() *cobra.Command {
	return addYesFlag(addAntennaBroadcastFlag(antennaCommand("reboot NAME", "Reboot the controller", cobra.ExactArgs(1),
		func(ctx context.Context, a antennaCall, _ []string) error { return a.writeAndShow(ctx, "reboot", "1") })))
}

func antennaAlarmsCommand() *cobra.Command {
	cmd := antennaCommand("alarms NAME", "Show the present alarms and the alarm log", cobra.ExactArgs(1),
		func(ctx context.Context, a antennaCall, _ []string) error {
			for _, list := range []struct{ register, clearFlag string }{{"alarms", "clear"}, {"alarm_log", "clear-log"}} {
				if a.flag(list.clearFlag) {
					if _, err := a.WriteAntenna(ctx, a.name, &pb.AntennaWrite{Register: list.register, Value: "none"}); err != nil {
						return err
					}
				}
				result, err := a.ReadAntenna(ctx, a.name, &pb.AntennaRead{Register: list.register})
				if err == nil {
					err = a.show(result, "read")
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	cmd.Flags().Bool("clear", false, "clear the present alarms first")
	cmd.Flags().Bool("clear-log", false, "clear the log first")
	return addJSONFlag(cmd)
}

func antennaPanelCommand() *cobra.Command {
	cmd := antennaCommand("panel NAME [BUTTON...]", "Press buttons of the front panel, and show its display", cobra.MinimumNArgs(1),
		func(ctx context.Context, a antennaCall, buttons []string) error {
			const redraw = 150 * time.Millisecond
			r, _ := bua.ByNumber(bua.RegButton)
			for _, button := range buttons { // half a sequence would leave the menu somewhere
				if _, err := r.Parse(button); err != nil {
					return usageError{err}
				}
			}
			for _, button := range buttons {
				if err := a.PressAntennaButton(ctx, a.name, button); err != nil {
					return err
				}
				time.Sleep(redraw)
			}
			shown, err := a.ReadAntenna(ctx, a.name, &pb.AntennaRead{Register: "display"})
			return sayIfDone(a.cmd, err, "|%s|", strings.ReplaceAll(shown.GetValue(), "\n", "|\n|"))
		})
	cmd.Long = "Press buttons of the front panel, then show its display. The buttons: " + antennaChoices(bua.RegButton) + "."
	return cmd
}

func antennaDriveCommand() *cobra.Command {
	var count uint32
	cmd := antennaCommand("drive NAME AXIS REGISTER [VALUE...]", "Read or write Modbus registers of a drive", cobra.MinimumNArgs(3),
		func(ctx context.Context, a antennaCall, args []string) error {
			var numbers []uint32
			for _, text := range args[1:] {
				digits, base := strings.ToLower(text), 10 // a leading 0 is not octal
				if hex, ok := strings.CutPrefix(digits, "0x"); ok {
					digits, base = hex, 16
				}
				number, err := strconv.ParseUint(digits, base, 16)
				if err != nil {
					return usagef("%q is not a number from 0 to 65535; write it in decimal, or as 0x2103", text)
				}
				numbers = append(numbers, uint32(number))
			}
			request := &pb.AntennaDriveRequest{Axis: args[0], Register: numbers[0], Count: count, Values: numbers[1:], Confirmed: len(numbers) > 1}
			if request.Confirmed {
				r, _ := bua.ByNumber(bua.RegDrive)
				if err := confirm(a.cmd, fmt.Sprintf("%s: %s. Go on?", a.name, r.Hazard(nil))); err != nil {
					return err
				}
			}
			values, err := a.AntennaDrive(ctx, a.name, request)
			for i, value := range values {
				say(a.cmd, "0x%04X: %d (0x%04[2]X)", int(request.Register)+i, value)
			}
			return err
		})
	cmd.Example = "  manifold antenna drive dish azimuth 0x2100 --count 4\n  manifold antenna drive dish elevation 0x010C 150"
	cmd.Flags().Uint32Var(&count, "count", 1, "how many registers to read")
	return addYesFlag(cmd)
}
