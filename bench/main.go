// Command bench measures a built manifold from outside, on ptys paced at the real
// baud rate, and prints the table of docs/performance.md. A missed target is a
// row of the table; only a measurement that cannot be made is a failure.
package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

type options struct {
	binary, profile   string
	time, drive, soak time.Duration
	neighbours        int
	realTime, verbose bool
}

type measurement struct {
	name    string
	measure func(*scene, *report)
}

var (
	short = []measurement{
		{"round", measureRound}, {"lever", measureLever}, {"processes", measureProcesses}, {"dead", measureLeverWithDeadBlock},
		{"realtime", measureRealTime}, {"estop", measureEmergencyStop}, {"modbus", measureModbus}, {"decode", measureDecoding},
		{"footprint", measureFootprint}, {"start", measureStart}, {"scale", measureScale},
	}
	long = []measurement{{"stops", measureFalseStops}, {"growth", measureGrowth}}
)

// Children die with the thread that started them, so that must be one that lasts.
func init() { runtime.LockOSThread() }

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "bin/manifold", "the program to measure")
	flag.DurationVar(&o.time, "time", 30*time.Second, "length of one latency run; the other short rows scale with it")
	flag.DurationVar(&o.drive, "drive", 30*time.Minute, "length of stops")
	flag.DurationVar(&o.soak, "soak", time.Hour, "length of growth")
	flag.IntVar(&o.neighbours, "neighbours", 1, "busy processes beside stops")
	flag.BoolVar(&o.realTime, "realtime", false, "run stops with the realtime section")
	flag.StringVar(&o.profile, "profile", "", "`prefix` for the CPU and heap profiles of the last gateway that runs in one process")
	flag.BoolVar(&o.verbose, "v", false, "show the gateway's log")
	plotFile := flag.String("plot", "", "`file` for an SVG plot of the lever-to-valve times")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: bench [flags] [MEASUREMENT...]\n  by default: %s\n  long:       %s\n", names(short), names(long))
		flag.PrintDefaults()
	}
	flag.Parse()
	chosen := choose(flag.Args())
	o.binary, o.profile = absolute(o.binary), absolute(o.profile)

	// A device's thread must wait neither for the collector nor for one of Go's processors.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(1 << 30)
	runtime.GOMAXPROCS(32)

	r, failed := newReport(), false
	for _, m := range chosen {
		if err := m.run(o, r); err != nil {
			fmt.Fprintf(os.Stderr, "bench: %s: %v\n", m.name, err)
			failed = true
		}
	}
	if unprivileged.Load() {
		fmt.Println("\nReal-time priority was refused: the devices' own delays count against the gateway, and the realtime row shows nothing. Run as root.")
	}
	if *plotFile != "" {
		check(os.WriteFile(*plotFile, plot(r.curves), 0o644))
	}
	if failed {
		os.Exit(1)
	}
}

func choose(wanted []string) (chosen []measurement) {
	if len(wanted) == 0 {
		return short
	}
	all := slices.Concat(short, long)
	for _, name := range wanted {
		i := slices.IndexFunc(all, func(m measurement) bool { return m.name == name })
		if i < 0 {
			fmt.Fprintf(os.Stderr, "bench: there is no measurement %q; use %s\n", name, names(all))
			os.Exit(2)
		}
		chosen = append(chosen, all[i])
	}
	return chosen
}

func names(measurements []measurement) string {
	var list []string
	for _, m := range measurements {
		list = append(list, m.name)
	}
	return strings.Join(list, " ")
}

func absolute(path string) string {
	if path == "" {
		return ""
	}
	path, err := filepath.Abs(path)
	check(err)
	return path
}

// abandoned carries an error out of a measurement, which like a test has nothing better to do with one.
type abandoned struct{ error }

func check(err error) {
	if err != nil {
		panic(abandoned{err})
	}
}

func (m measurement) run(o options, r *report) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case abandoned:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	s := newScene(o)
	defer s.close()
	_ = schedule(unix.SCHED_NORMAL, 0) // until there is a device to play, so that peers are met on equal terms
	runtime.GC()
	r.begin()
	m.measure(s, r)
	return nil
}
