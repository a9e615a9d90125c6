package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"manifold/internal/version"
)

// Result is what a replay found.
type Result struct {
	// Steps counts those replayed, by service.
	Steps     map[string]int `json:"steps"`
	ReplayedS float64        `json:"replayed_s"`
	TookS     float64        `json:"took_s"`
	// Differences has each result that ever differed, the earliest first.
	Differences []*Difference `json:"differences"`
	// Errors counts the parts that could not be replayed.
	Errors int `json:"errors"`
	// Versions are those of the manifolds that made the recording.
	Versions []string `json:"versions"`
}

// Difference is one result that came out otherwise. An empty value is off, or zero.
type Difference struct {
	Service string `json:"service"`
	Name    string `json:"name"`
	// Time is when it first differed, and the two values are of that moment.
	Time     time.Time `json:"time"`
	Recorded string    `json:"recorded"`
	Replayed string    `json:"replayed"`
	// Times counts the stretches in which it differed, and TotalS adds them up.
	Times  int     `json:"times"`
	TotalS float64 `json:"total_s"`

	at   time.Duration
	step int
}

func resultOf(tracks ...*track) *Result {
	r := &Result{Steps: map[string]int{}, Differences: []*Difference{}}
	for _, t := range tracks {
		r.Steps[t.service], r.ReplayedS = t.steps, max(r.ReplayedS, t.played.Seconds())
		own := slices.SortedFunc(maps.Values(t.differences), func(a, b *Difference) int {
			return cmp.Or(a.step-b.step, strings.Compare(a.Name, b.Name))
		})
		// The journals' own delays must not reorder one service's steps.
		for i := 1; i < len(own); i++ {
			own[i].at = max(own[i].at, own[i-1].at)
		}
		r.Differences = append(r.Differences, own...)
	}
	slices.SortStableFunc(r.Differences, func(a, b *Difference) int { return cmp.Compare(a.at, b.at) })
	return r
}

func (r *Result) String() string {
	const moment = "2006-01-02 15:04:05.000"
	var text strings.Builder
	fmt.Fprintf(&text, "replayed %.1f s in %.2f s (%.0f times faster): %d steps of the controller, %d of the fault rules\n",
		r.ReplayedS, r.TookS, r.ReplayedS/r.TookS, r.Steps["controller"], r.Steps["faults"])
	if !slices.Equal(r.Versions, []string{version.String()}) {
		fmt.Fprintf(&text, "recorded by manifold %s, replayed by %s\n", strings.Join(r.Versions, " and "), version.String())
	}
	if len(r.Differences) == 0 && r.Errors > 0 {
		return text.String() + "no difference in what could be replayed"
	} else if len(r.Differences) == 0 {
		return text.String() + "every output is identical"
	}
	first := r.Differences[0]
	fmt.Fprintf(&text, "first difference at %s: %s %s was %s, and is now %s\n\n",
		first.Time.Format(moment), first.Service, first.Name, shown(first.Recorded), shown(first.Replayed))
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FIRST AT\tSERVICE\tRESULT\tRECORDED\tREPLAYED\tTIMES\tIN ALL")
	for _, d := range r.Differences {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%.2f s\n",
			d.Time.Format(moment), d.Service, d.Name, shown(d.Recorded), shown(d.Replayed), d.Times, d.TotalS)
	}
	_ = table.Flush()
	return text.String() + "\nThe inputs stay as recorded: what the machine would have done in answer is not shown."
}

func shown(value string) string { return cmp.Or(value, "off") }
