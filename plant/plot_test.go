package plant_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"manifold/internal/scenario"
	"manifold/plant/internal/plot"
)

var drawPlots = flag.Bool("plots", false, "redraw docs/plots from the scenarios")

// onBoth runs a scenario on each example machine.
func onBoth(t *testing.T, run func(t *testing.T, machine string)) {
	t.Helper()
	for _, machine := range []string{"roin-100", "roin-200"} {
		t.Run(machine, func(t *testing.T) {
			t.Parallel()
			run(t, machine)
		})
	}
}

// chart samples a run for one of the manual's plots, all of which show the ROIN-200.
type chart struct {
	plot.Chart
	run     *scenario.Run
	sources [][]func() float64
}

func newChart(r *scenario.Run, title string, every time.Duration) *chart {
	c := &chart{Chart: plot.Chart{Title: title, XLabel: "seconds"}, run: r}
	unit, began := time.Second, r.Now
	if every >= time.Second {
		unit, c.XLabel = time.Minute, "minutes"
	}
	r.Watch(func() {
		if r.Now.Sub(began)%every != 0 {
			return
		}
		c.X = append(c.X, float64(r.Now.Sub(began))/float64(unit))
		for i, panel := range c.Panels {
			for j := range panel.Lines {
				panel.Lines[j].Y = append(panel.Lines[j].Y, c.sources[i][j]())
			}
		}
	})
	return c
}

// panel starts a panel with pairs of a line's name and the model's quantity.
func (c *chart) panel(unit string, nameAndQuantity ...string) *chart {
	c.Panels, c.sources = append(c.Panels, plot.Panel{Unit: unit}), append(c.sources, nil)
	for i := 0; i < len(nameAndQuantity); i += 2 {
		c.line(nameAndQuantity[i], func() float64 { return c.run.Value(nameAndQuantity[i+1]) })
	}
	return c
}

func (c *chart) line(name string, source func() float64) *chart {
	return c.add(plot.Line{Name: name}, source)
}

func (c *chart) input(name, input string) *chart {
	return c.line(name, func() float64 { value, _ := c.run.Read(input); return value })
}

func (c *chart) limit(name string, value float64) *chart {
	return c.add(plot.Line{Name: name, Dashed: true}, func() float64 { return value })
}

func (c *chart) add(line plot.Line, source func() float64) *chart {
	last := len(c.Panels) - 1
	c.Panels[last].Lines, c.sources[last] = append(c.Panels[last].Lines, line), append(c.sources[last], source)
	return c
}

// save fails if the manual lacks the plot, and redraws it under -plots.
func (c *chart) save(t *testing.T, name string) {
	t.Helper()
	if c.run.Machine.Name != "roin-200" {
		return
	}
	path, svg := filepath.Join("..", "docs", "plots", name+".svg"), c.SVG()
	if *drawPlots {
		if err := os.WriteFile(path, svg, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := os.Stat(path); err != nil {
		t.Errorf("%v; run go test ./plant -plots", err)
	}
}
