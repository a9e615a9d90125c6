package recording

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	pb "manifold/proto/manifold/v1"
)

// Span is a stretch of recording with no restart, no hole and no step of the wall clock in it.
type Span struct {
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Records int       `json:"records"`
	Bytes   int64     `json:"bytes"`
	Version string    `json:"version"`
	// Begins says what parts it from the span before.
	Begins string `json:"begins"`
}

// Spans outlines the recording, without decompressing it.
func (r *Reader) Spans() []Span {
	const hole = 3 * time.Second
	var spans []Span
	var before Found
	for found := range r.Blocks() {
		begins := ""
		switch pause := found.First - before.Last; {
		case spans == nil:
			begins = "oldest kept"
		case found.Header.Boot != before.Header.Boot:
			begins = "after a reboot"
		case found.Header.Run != before.Header.Run:
			begins = "after a restart"
		case found.Header.MachineFile != before.Header.MachineFile:
			begins = "with a changed machine file"
		case (found.Wall.Sub(before.lastWall().Add(pause))).Abs() > time.Second:
			begins = "after a step of the clock"
		case pause > hole:
			begins = "after a hole"
		}
		if begins != "" {
			spans = append(spans, Span{From: found.Wall, Version: found.Header.Version, Begins: begins})
		}
		span := &spans[len(spans)-1]
		span.To, span.Records, span.Bytes = found.lastWall(), span.Records+found.Records, span.Bytes+headBytes+found.bodyBytes
		before = found
	}
	return spans
}

// Listing is what a folder holds, oldest first.
type Listing struct {
	Folder    Folder
	Spans     []Span
	Incidents []*pb.RecorderIncident
}

// Listing outlines a recording, and the folder's incidents. The folder may be a single file.
func (f Folder) Listing(r *Reader) (*Listing, error) {
	l := &Listing{Folder: f, Spans: r.Spans()}
	if info, err := os.Stat(string(f)); err == nil && !info.IsDir() {
		incident, err := describe(string(f))
		if incident.GetId() != 0 {
			l.Incidents = append(l.Incidents, incident)
		}
		return l, err
	}
	list, err := f.ListIncidents(0, math.MaxInt)
	l.Incidents = list.Incidents
	slices.Reverse(l.Incidents)
	return l, err
}

func (l *Listing) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	if len(l.Spans) == 0 {
		fmt.Fprintf(table, "Nothing is recorded in %s. Recording needs a `recorder:` section in the machine file.\n", l.Folder)
	} else {
		fmt.Fprintf(table, "%s\n\nFROM\tTO\tRECORDS\tSIZE\tBEGINS\n", l.Folder)
	}
	for _, s := range l.Spans {
		fmt.Fprintf(table, "%s\t%s\t%d\t%s\t%s\n", s.From.Format(time.DateTime), s.To.Format(time.DateTime), s.Records, size(s.Bytes), s.Begins)
	}
	if len(l.Incidents) == 0 {
		fmt.Fprint(table, "\nNo incidents.\n")
	} else {
		fmt.Fprint(table, "\nINCIDENT\tTIME\tKEPT\tSIZE\tCAUSES\n")
	}
	for _, in := range l.Incidents {
		kept := fmt.Sprintf("%.0f s before, %.0f s after", time.Duration(in.AtNs-in.FromNs).Seconds(), max(time.Duration(in.UntilNs-in.AtNs), 0).Seconds())
		if !in.Complete {
			kept += " (unfinished)"
		}
		lead := fmt.Sprintf("%d\t%s\t%s\t%s", in.Id, time.UnixMilli(in.TimeUnixMs).Format(time.DateTime), kept, size(int64(in.SizeBytes)))
		if len(in.Causes) == 0 {
			fmt.Fprintf(table, "%d\t?\t?\t%s\tthe file was cut before its description\n", in.Id, size(int64(in.SizeBytes)))
		}
		for i, cause := range in.Causes {
			if i > 0 {
				lead = fmt.Sprintf("\t+%.3f s\t\t", cause.AfterS)
			}
			fmt.Fprintf(table, "%s\t%s: %s\n", lead, cause.Kind, cause.Text)
		}
	}
	_ = table.Flush()
	return strings.TrimSuffix(text.String(), "\n")
}

func size(bytes int64) string {
	if bytes < 1e6 {
		return fmt.Sprintf("%.0f kB", math.Ceil(float64(bytes)/1e3))
	}
	return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
}

// WriteJSON writes a line of {"span": …} or {"incident": …} for each.
func (l *Listing) WriteJSON(out io.Writer) error {
	lines := json.NewEncoder(out)
	for _, span := range l.Spans {
		span.From, span.To = span.From.UTC(), span.To.UTC()
		if err := lines.Encode(map[string]Span{"span": span}); err != nil {
			return err
		}
	}
	for _, incident := range l.Incidents {
		fields, err := protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}.Marshal(incident)
		if err == nil {
			err = lines.Encode(map[string]json.RawMessage{"incident": fields})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
