package signals_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/wiring"
)

type box struct {
	Name config.Name `yaml:"name" short:"true"`
}

func (b *box) Declare(c *config.Checker) {
	c.Device(&b.Name, wiring.Device{Inputs: []wiring.Input{{Name: "ai", Unit: "mA"}, {Name: "di"}, {Name: "axis", Unit: "%"}}})
}

var _ = config.Register[box]("box", "")

func parse(signal string) (*config.Machine, error) {
	return config.Parse("m.yaml", "machine: m\nbox: io\nsignals:\n  s: "+signal+"\n")
}

func newBank(t *testing.T, signal string) *signals.Bank {
	t.Helper()
	m, err := parse(signal)
	if err != nil {
		t.Fatal(err)
	}
	return signals.NewBank(m)
}

func feed(b *signals.Bank, at time.Duration, raw float64) signals.Reading {
	b.Update(mono.Time(at), func(string) (float64, bool) { return raw, !math.IsNaN(raw) })
	return b.Reading("s")
}

func TestScales(t *testing.T) {
	const (
		pressure = "{input: io.ai, range: [0, 400]}"
		table    = "{input: io.ai, table: [[4, -20], [12, 40], [20, 120]]}"
		lever    = "{input: io.axis, lever: {min: -90, neutral: 10, max: 90}}"
	)
	for _, c := range []struct {
		signal     string
		raw, value float64
		status     signals.Status
	}{
		{pressure, 12, 200, signals.OK},
		{pressure, 3.6, -10, signals.OK},
		{pressure, 21, 425, signals.OK},
		{pressure, 3.5, 0, signals.Broken},
		{pressure, 21.1, 0, signals.Short},
		{pressure, math.NaN(), 0, signals.Missing},
		{"io.ai", 0, 0, signals.Broken},
		{"{input: io.ai, from: [0, 25], range: [10, 0]}", 0, 10, signals.OK},
		{"{input: io.ai, from: [0, 25], range: [10, 0]}", 25, 0, signals.OK},
		{"{input: io.ai, range: [0, 1], broken_below_ma: 3.9}", 3.8, 0, signals.Broken},
		{"{input: io.ai, range: [0, 1], short_above_ma: 20.2}", 20.3, 0, signals.Short},
		{table, 8, 10, signals.OK},
		{table, 16, 80, signals.OK},
		{lever, 10, 0, signals.OK},
		{lever, 50, 50, signals.OK},
		{lever, -40, -50, signals.OK},
		{lever, 95, 100, signals.OK},
		{"{input: io.axis, invert: true, offset: 1}", 5, -4, signals.OK},
		{"{input: io.di, invert: true}", 0, 1, signals.OK},
		{"{input: io.di, invert: true}", math.NaN(), 0, signals.Missing},
	} {
		got := feed(newBank(t, c.signal), 0, c.raw)
		if got.Status != c.status || math.Abs(got.Value-c.value) > 1e-9 {
			t.Errorf("%s at %g: got %g, %v; want %g, %v", c.signal, c.raw, got.Value, got.Status, c.value, c.status)
		}
	}
}

func TestFilterFollowsTimeAndNeverBridgesAGap(t *testing.T) {
	for _, step := range []time.Duration{time.Millisecond, 50 * time.Millisecond} {
		b := newBank(t, "{input: io.ai, range: [0, 100], filter: 100ms}")
		got := feed(b, 0, 4)
		for at := step; at <= 100*time.Millisecond; at += step {
			got = feed(b, at, 20)
		}
		if math.Abs(got.Value-63.21) > 0.01 {
			t.Errorf("after one time constant in steps of %v: %g, want 63.21", step, got.Value)
		}
		if got := feed(b, 101*time.Millisecond, 0); got.Status != signals.Broken {
			t.Errorf("the filter hid a broken wire: %+v", got)
		}
		if got := feed(b, 102*time.Millisecond, 12); got.Value != 50 {
			t.Errorf("after the gap: %g, want 50", got.Value)
		}
	}
}

func TestMistakesNameTheirLineAndCure(t *testing.T) {
	for signal, want := range map[string]string{
		"io.ai9": `io has no input "ai9"`,
		"{input: io.ai, range: [0, 1], table: [[4, 0], [20, 1]]}": "keep one of",
		"{input: io.ai, table: [[4, 0]]}":                         "two points or more",
		"{input: io.ai, table: [[4, 0], [4, 1]]}":                 "sort the table",
		"{input: io.ai, from: [20, 4], range: [0, 1]}":            "lower reading comes first",
		"{input: io.ai, from: [0, 20]}":                           "add range",
		"{input: io.ai, broken_below_ma: 22}":                     "under short_above_ma",
		"{input: io.axis, range: [0, 1]}":                         "add from",
		"{input: io.axis, short_above_ma: 20}":                    "no current loop",
		"{input: io.axis, lever: {neutral: 100}}":                 "must rise",
		"{input: io.di, filter: 1s}":                              "on or off",
	} {
		if _, err := parse(signal); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "m.yaml:4:") {
			t.Errorf("%s: got %v, want %q on line 4", signal, err, want)
		}
	}
}
