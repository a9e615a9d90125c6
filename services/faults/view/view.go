// Package view lays faults out for a terminal.
package view

import (
	"fmt"
	"math/bits"
	"strings"
	"text/tabwriter"
	"time"

	"manifold/internal/display"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

// Style says how to show faults.
type Style struct {
	// Russian chooses the language of meanings and cures.
	Russian  bool
	Readings bool
	Zone     *time.Location
}

type described interface {
	GetMeaning() string
	GetCure() string
	GetMeaningRu() string
	GetCureRu() string
}

func (s Style) texts(d described) (meaning, cure string) {
	if s.Russian {
		return d.GetMeaningRu(), d.GetCureRu()
	}
	return d.GetMeaning(), d.GetCure()
}

func (s Style) time(unixMS int64) string {
	return time.UnixMilli(unixMS).In(s.Zone).Format("2006-01-02 15:04:05.000")
}

// Report shows the vector, the health, the active faults and the glitches.
func (s Style) Report(report *pb.FaultReport) string {
	state := report.State
	lines := []string{fmt.Sprintf("vector  %s  (%d of %d bits are monitored; --all lists them)",
		vector.Format(state.Vector), bits.OnesCount64(state.Monitored), vector.Size)}
	lines = append(lines, fmt.Sprintf("health  %g %%%s", state.HealthPercent, s.areas(report.Areas)))
	if unknown := state.Unknown &^ state.Vector; unknown != 0 {
		lines = append(lines, "unknown "+names(unknown)+"  (no reading)")
	}
	if len(state.Active) == 0 {
		lines = append(lines, "", "no active faults")
	}
	for _, f := range state.Active {
		lines = append(append(lines, ""), s.fault(f)...)
		for _, record := range report.Faults {
			if record.Bit == f.Bit && record.Source == f.Source {
				lines = append(lines, s.readings(record)...)
			}
		}
	}
	heading := []string{"", "glitches, each shorter than its delay (a loose connector shows here):"}
	for _, f := range report.Faults {
		if f.Glitches > 0 {
			lines = append(append(lines, heading...), fmt.Sprintf("  %s %s: %d, the last at %s", f.Name, f.Source, f.Glitches, s.time(f.LastGlitchUnixMs)))
			heading = nil
		}
	}
	return strings.Join(lines, "\n")
}

func (s Style) areas(areas []*pb.FaultArea) string {
	var words []string
	for _, area := range areas {
		name, score := area.Name, "not monitored"
		if s.Russian {
			name = area.NameRu
		}
		if area.HealthPercent != nil {
			score = fmt.Sprint(*area.HealthPercent)
		}
		words = append(words, name+" "+score)
	}
	if words == nil {
		return ""
	}
	return "  (" + strings.Join(words, ", ") + ")"
}

func (s Style) fault(f *pb.Fault) []string {
	meaning, cure := s.texts(f)
	title := fmt.Sprintf("%s %s: %s, %s", f.Name, f.Source, display.EnumName(f.Severity), reaction(f))
	if f.First {
		title += "  <- FIRST"
	}
	lines := []string{title, "  " + meaning}
	if facts := evidence(f); facts != "" {
		lines = append(lines, "  "+facts)
	}
	when := "  since " + s.time(f.BeganUnixMs)
	if f.Count > 1 {
		when += fmt.Sprintf("; raised %d times, first at %s", f.Count, s.time(f.FirstUnixMs))
	}
	lines = append(lines, when, "  -> "+cure)
	switch {
	case f.Latched:
		lines = append(lines, "  The cause has gone; `manifold faults ack` releases the latch.")
	case f.ReadingMissing && !f.ForAbsence:
		lines = append(lines, "  Its reading is missing now, so it stays until the reading is back and good.")
	}
	return lines
}

func reaction(f *pb.Fault) string {
	switch f.Reaction {
	case pb.FaultReaction_FAULT_REACTION_SLOW:
		return fmt.Sprintf("slows to %g %%", f.GetSpeedLimitPercent())
	case pb.FaultReaction_FAULT_REACTION_BLOCK:
		return "blocks " + strings.Join(f.Blocks, ", ")
	case pb.FaultReaction_FAULT_REACTION_STOP:
		return "stops the machine"
	case pb.FaultReaction_FAULT_REACTION_STOP_ENGINE:
		return "stops the machine and its engine"
	default:
		return "warns"
	}
}

func quantity(value float64, unit string) string {
	return strings.TrimSpace(fmt.Sprintf("%g %s", value, unit))
}

// evidence gives the value against its limit, and what the device said.
func evidence(f *pb.Fault) string {
	var parts []string
	if f.Value != nil {
		parts = append(parts, quantity(*f.Value, f.Unit))
	}
	if f.Limit != nil {
		parts = append(parts, "limit "+quantity(*f.Limit, f.Unit))
	}
	if f.TimeLeftS != nil {
		parts = append(parts, fmt.Sprintf("about %v left", time.Duration(*f.TimeLeftS)*time.Second))
	}
	if f.Detail != "" {
		parts = append(parts, f.Detail)
	}
	return strings.Join(parts, ", ")
}

func (s Style) readings(f *pb.Fault) (lines []string) {
	for i := 0; s.Readings && i < len(f.GetReadings()); i++ {
		r, value := f.Readings[i], "missing"
		if r.Value != nil {
			value = quantity(*r.Value, r.Unit)
		}
		lines = append(lines, fmt.Sprintf("      %-32s %s", r.Name, value))
	}
	return lines
}

func names(mask uint64) string {
	var words []string
	for b := range vector.Bits(mask) {
		words = append(words, b.String())
	}
	return strings.Join(words, " ")
}

func words(enum string) string { return strings.ReplaceAll(enum, "_", " ") }

// Bits lists all 64 bits.
func (Style) Bits(report *pb.FaultReport) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "BIT\tNAME\tSTATUS\tREACTION\tSOURCES")
	for _, b := range report.Bits {
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\n", b.Bit, b.Name, words(display.EnumName(b.Status)), policy(b), strings.Join(b.Sources, " "))
	}
	_ = table.Flush() // a strings.Builder takes everything
	return strings.TrimSpace(text.String())
}

func policy(b *pb.FaultBit) string {
	text := words(display.EnumName(b.Reaction))
	if b.Latches {
		text += ", latches"
	}
	return text
}

// Explain says what each bit of a vector means.
func (s Style) Explain(mask uint64, all []*pb.FaultBit) string {
	lines := []string{vector.Format(mask)}
	if mask == 0 {
		lines = append(lines, "no faults")
	}
	for b := range vector.Bits(mask) {
		meaning, cure := s.texts(all[b])
		lines = append(lines, "", fmt.Sprintf("bit %d  0x%X  %s  (%s)", uint8(b), b.Mask(), b, policy(all[b])), "  "+meaning, "  -> "+cure)
	}
	return strings.Join(lines, "\n")
}

// History gives a line for each event.
func (s Style) History(past *pb.FaultHistory) string {
	if len(past.GetEvents()) == 0 {
		return "no stored events match"
	}
	var lines []string
	if past.More {
		lines = append(lines, fmt.Sprintf("(older events: --before %d)", past.Events[0].Sequence))
	}
	for _, e := range past.Events {
		line := fmt.Sprintf("%5d  %s  %-12s", e.Sequence, s.time(e.TimeUnixMs), display.EnumName(e.Kind))
		if f := e.Fault; f != nil {
			line += fmt.Sprintf("  %s %s", f.Name, f.Source)
		}
		if e.Kind == pb.FaultEventKind_FAULT_EVENT_KIND_RAISED {
			line += s.raising(e)
		}
		if e.Note != "" {
			line += "  (" + e.Note + ")"
		}
		lines = append(append(lines, strings.TrimRight(line, " ")), s.readings(e.Fault)...)
	}
	return strings.Join(lines, "\n")
}

func (s Style) raising(e *pb.FaultEvent) string {
	text, _ := s.texts(e.Fault)
	if facts := evidence(e.Fault); facts != "" {
		text += " (" + facts + ")"
	}
	if e.Mode != "" {
		text += " [" + e.Mode + "]"
	}
	if e.Fault.GetFirst() {
		text += "  <- FIRST"
	}
	return ": " + text
}

// Ack says what an acknowledgement did, and why each latch that stays does.
func (s Style) Ack(result *pb.FaultAckResult) (done string, refused []string) {
	var lines []string
	for _, f := range result.Released {
		lines = append(lines, fmt.Sprintf("released %s %s", f.Name, f.Source))
	}
	for _, f := range result.Remaining {
		switch _, cure := s.texts(f); {
		case !f.Latches && !f.Latched:
			lines = append(lines, fmt.Sprintf("seen %s %s; it ends by itself when its cause does", f.Name, f.Source))
		case f.ReadingMissing:
			refused = append(refused, fmt.Sprintf("%s %s stays: its reading is missing; mend the sensor or its block first", f.Name, f.Source))
		default:
			refused = append(refused, fmt.Sprintf("%s %s stays: its cause is still there. %s", f.Name, f.Source, cure))
		}
	}
	if lines == nil && refused == nil {
		return "no fault to acknowledge", nil
	}
	return strings.Join(lines, "\n"), refused
}
