package display

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	pb "manifold/proto/manifold/v1"
)

// Link describes one end's view of the link, with a table of its channels.
func Link(s *pb.LinkState) string {
	var out strings.Builder
	_, _ = fmt.Fprintf(&out, "%s's end: %s\n", s.Role, LinkSummary(s))
	if s.StopPending {
		out.WriteString("an EMERGENCY STOP is on its way: the machine has not confirmed it\n")
	}
	if s.Problem != "" {
		out.WriteString(s.Problem + "\n")
	}
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "\nCHANNEL\tKIND\tHEALTH\tROUND TRIP\tJITTER\tLOSS\tOUT\tIN\tOUTAGES\tLATE\tREJECTED")
	reading := func(value *float64, format string) string {
		if value == nil {
			return "-"
		}
		return fmt.Sprintf(format, *value)
	}
	for _, c := range s.Channels {
		health := c.Health
		if c.Best {
			health += ", best"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%.1f kbit/s\t%.1f kbit/s\t%d\t%d\t%d\n", c.Name, c.Kind, health,
			reading(c.RoundTripMs, "%.1f ms"), reading(c.JitterMs, "%.1f ms"), reading(c.LossPercent, "%.0f %%"),
			c.SentBitS/1000, c.ReceivedBitS/1000, c.Outages, c.LatePackets, c.RejectedPackets)
	}
	_ = table.Flush()
	for _, c := range s.Channels {
		if c.Problem != "" {
			_, _ = fmt.Fprintf(&out, "%s: %s\n", c.Name, c.Problem)
		}
	}
	return strings.TrimSuffix(out.String(), "\n")
}

// LinkSummary says in a line whether the link works and who holds control.
func LinkSummary(s *pb.LinkState) string {
	if !s.Online {
		return "OFFLINE"
	}
	parts := []string{"online"}
	if s.Degraded {
		parts[0] = "online, degraded"
	}
	switch {
	case s.Role == "machine":
		parts = append(parts, "connected: "+strings.Join(s.Stations, ", "), cmp.Or(s.Holder, "no station")+" holds control")
	case s.Holder != "":
		parts = append(parts, "this station holds control")
	default:
		parts = append(parts, "this station does not hold control")
	}
	if m := s.Machine; m != nil {
		state := map[bool]string{false: "disarmed", true: "armed"}[m.Armed]
		if m.EmergencyStop {
			state = "stopped"
		}
		if m.FaultVector != nil {
			state += fmt.Sprintf(", fault vector %#x", *m.FaultVector)
		}
		parts = append(parts, "the machine is "+state)
	}
	return strings.Join(parts, "; ")
}
