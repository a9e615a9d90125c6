package display

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

const longestSummary = 100

// Arming says whether the machine is armed, and in which mode.
func Arming(s *pb.ControllerState) string {
	switch {
	case s == nil:
		return "no controller"
	case s.Armed:
		return fmt.Sprintf("ARMED, mode %s, driven by %s", s.Mode, s.Source)
	case s.DisarmReason != "":
		return fmt.Sprintf("disarmed (%s), mode %s", s.DisarmReason, s.Mode)
	}
	return "disarmed, mode " + s.Mode
}

// Vector gives the fault vector and the names of its bits.
func Vector(s *pb.FaultsState) string {
	switch {
	case s == nil:
		return "unknown: the fault service is not running"
	case s.Vector == 0:
		return "none"
	}
	words := []string{fmt.Sprintf("0x%X", s.Vector)}
	for _, fault := range s.Active {
		if !slices.Contains(words, fault.Name) {
			words = append(words, fault.Name)
		}
	}
	return strings.Join(words, " ")
}

// FaultLine gives a fault's source, reaction and meaning.
func FaultLine(f *pb.Fault) string {
	return fmt.Sprintf("%s from %s (%s): %s", f.Name, f.Source, EnumName(f.Reaction), f.Meaning)
}

// Status lays out a machine's current states, by subject. A service in expected that has none shows as not running.
func Status(machine string, states map[string]proto.Message, expected []string) string {
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	subjects := slices.Sorted(maps.Keys(states))
	controller, _ := states[bus.ControllerState.Subject(machine, "")].(*pb.ControllerState)
	faults, _ := states[bus.FaultsState.Subject(machine, "")].(*pb.FaultsState)
	fmt.Fprintf(table, "Machine\t%s: %s\n", machine, Arming(controller))
	fmt.Fprintf(table, "Emergency stop\t%s\n", latchSummary(subjects, states))
	fmt.Fprintf(table, "Faults\t%s\n", Vector(faults))
	for _, fault := range faults.GetActive() {
		fmt.Fprintf(table, "\t%s\n", FaultLine(fault))
	}

	services := map[string]string{}
	for _, name := range expected {
		services[name] = "NOT RUNNING\t"
	}
	var devices, problems []string
	for _, subject := range subjects {
		row, device, _ := bus.Lookup(subject)
		switch state := states[subject].(type) {
		case *pb.Health:
			services[device] = serviceSummary(state)
			for _, problem := range state.Problems {
				problems = append(problems, device+": "+problem)
			}
		case interface{ GetOnline() bool }:
			summary := "OFFLINE\t"
			if state.GetOnline() {
				summary = "online\t" + readings(states[subject].ProtoReflect())
			}
			devices = append(devices, fmt.Sprintf("%s\t%s\t%s", cmp.Or(device, row.Service), row.Service, summary))
		}
	}
	fmt.Fprint(table, "\nSERVICE\tSTATUS\tLINES\n")
	for _, name := range slices.Sorted(maps.Keys(services)) {
		fmt.Fprintf(table, "%s\t%s\n", name, services[name])
	}
	if devices != nil {
		fmt.Fprintf(table, "\nDEVICE\tSERVICE\tSTATUS\tREADINGS\n%s\n", strings.Join(devices, "\n"))
	}
	if problems != nil {
		fmt.Fprintf(table, "\nPROBLEMS\n%s\n", strings.Join(problems, "\n"))
	}
	_ = table.Flush()
	var lines []string
	for line := range strings.Lines(out.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	return strings.Join(lines, "\n")
}

func latchSummary(subjects []string, states map[string]proto.Message) string {
	summary := "unknown"
	for _, subject := range subjects {
		if latch, ok := states[subject].(*pb.StopLatch); ok && len(latch.Stops) > 0 {
			first := latch.Stops[0]
			return strings.TrimSuffix(fmt.Sprintf("ENGAGED by %s: %s", cmp.Or(first.Sender, "the gateway"), first.Reason), ": ")
		} else if ok {
			summary = "off"
		}
	}
	return summary
}

func serviceSummary(h *pb.Health) string {
	status := EnumName(h.Status)
	if h.Restarts > 0 {
		status += fmt.Sprintf(", restarted %d times", h.Restarts)
	}
	var lines []string
	for _, l := range h.Lines {
		if l.Open {
			lines = append(lines, fmt.Sprintf("%s %.0f %% load, %d timeouts, %d noise bytes", l.Port, l.LoadPercent, l.Timeouts, l.NoiseBytes))
		} else {
			lines = append(lines, l.Port+" CLOSED")
		}
	}
	return status + "\t" + strings.Join(lines, "\n\t\t")
}

// readings gives as many of a state's leading fields as fit a line, and leaves out the bookkeeping.
func readings(m protoreflect.Message) string {
	summary := ""
	fields := m.Descriptor().Fields()
	for i := 1; i < fields.Len(); i++ {
		f := fields.Get(i)
		name := string(f.Name())
		if !m.Has(f) || f.Message() != nil && !f.IsMap() || strings.HasSuffix(name, "_ns") || strings.HasPrefix(name, "fence") || strings.HasSuffix(name, "replies") {
			continue
		}
		if part := name + "=" + field(f, m.Get(f)) + " "; len(summary)+len(part) <= longestSummary {
			summary += part
		}
	}
	return summary
}
