package main

import (
	"fmt"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// report prints the table as Markdown, a row as soon as it is measured.
type report struct {
	busy, all float64
	// curves holds the lever-to-valve times for the plot, in order.
	curves []curve
}

func newReport() *report {
	var host unix.Utsname
	check(unix.Uname(&host))
	fmt.Printf("%d cores of %s, Linux %s, %s\n\n", runtime.NumCPU(), procField("/proc/cpuinfo", "model name"),
		unix.ByteSliceToString(host.Release[:]), runtime.Version())
	fmt.Println("| Measure | Measured | Against | Ratio | Target | Met | Host busy |\n|---|---|---|---|---|---|---|")
	return &report{}
}

// begin starts the stretch over which the next rows give the whole host's load.
func (r *report) begin() { r.busy, r.all = hostTicks() }

// verdict is the three last cells of a row.
type verdict struct{ ratio, target, met string }

func judged(ratio, target string, met bool) verdict {
	if met {
		return verdict{ratio, target, "yes"}
	}
	return verdict{ratio, target, "**no**"}
}

func times(value float64) string { return fmt.Sprintf("%.2f", value) }

func atMost(value, limit float64) verdict {
	return judged(times(value), "≤ "+times(limit), value <= limit)
}

func atLeast(value, limit float64) verdict {
	return judged(times(value), "≥ "+times(limit), value >= limit)
}

func noTarget(value float64) verdict { return verdict{ratio: times(value)} }

func (r *report) row(measure, measured, against string, v verdict) {
	busy, all := hostTicks()
	load := fmt.Sprintf("%.0f %%", 100*(busy-r.busy)/max(all-r.all, 1))
	fmt.Println("| " + strings.Join([]string{measure, measured, against, v.ratio, v.target, v.met, load}, " | ") + " |")
}

// describeStops names the commonest reason only, to keep a row short.
func describeStops(stops []string) string {
	if len(stops) == 0 {
		return "no stop"
	}
	counts, commonest := map[string]int{}, stops[0]
	for _, reason := range stops {
		if counts[reason]++; counts[reason] > counts[commonest] {
			commonest = reason
		}
	}
	return fmt.Sprintf("stops: %d (%d for %q)", len(stops), counts[commonest], commonest)
}
