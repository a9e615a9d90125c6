// Package plot draws the manual's line charts as small SVG files.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
)

// Chart is a column of panels over one x axis.
type Chart struct {
	Title, XLabel string
	X             []float64
	Panels        []Panel
}

// Panel holds lines that share a unit.
type Panel struct {
	Unit  string
	Lines []Line
}

// Line has a value for each x. A dashed one is a limit or a target.
type Line struct {
	Name   string
	Y      []float64
	Dashed bool
}

const (
	width, left, right = 720, 56, 170
	top, bottom, gap   = 36, 40, 16
	panelHeight        = 130
	legendRow          = 14
)

// A name keeps its colour in every panel.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255", "#999933"}

// axis maps values onto pixels.
type axis struct{ low, high, step, from, to float64 }

func newAxis(low, high, from, to float64, ticks int) axis {
	if high-low < 1e-9 {
		high = low + 1
	}
	rough := (high - low) / float64(ticks)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	const slack = 0.01 // a value a hair past a tick earns no further one
	return axis{math.Floor(low/step+slack) * step, math.Ceil(high/step-slack) * step, step, from, to}
}

func (a axis) at(value float64) float64 { return a.from + (value-a.low)/(a.high-a.low)*(a.to-a.from) }

func (a axis) ticks(each func(pixel float64, label string)) {
	decimals := max(0, -int(math.Floor(math.Log10(a.step))))
	for n := math.Round(a.low / a.step); n*a.step <= a.high+a.step/100; n++ {
		each(a.at(n*a.step), strconv.FormatFloat(n*a.step, 'f', decimals, 64))
	}
}

// SVG draws the chart on its own white ground, so that it reads on a dark page too.
func (c Chart) SVG() []byte {
	var out bytes.Buffer
	height := top + len(c.Panels)*(panelHeight+gap) - gap + bottom
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" font-size="11" fill="#222">`+"\n", width, height)
	fmt.Fprintf(&out, `<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/><text x="%d" y="20" font-size="13" font-weight="bold">%[1]s</text>`+"\n",
		html.EscapeString(c.Title), left)
	x := newAxis(c.X[0], c.X[len(c.X)-1], left, width-right, 10)
	x.high = c.X[len(c.X)-1]
	var names []string
	colourOf := func(name string) string {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
		return colours[slices.Index(names, name)%len(colours)]
	}
	for i, panel := range c.Panels {
		panel.draw(&out, c.X, x, float64(top+i*(panelHeight+gap)), colourOf)
	}
	x.ticks(func(pixel float64, label string) {
		fmt.Fprintf(&out, `<text x="%.0f" y="%d" text-anchor="middle">%s</text>`, pixel, height-bottom+15, label)
	})
	fmt.Fprintf(&out, "\n"+`<text x="%d" y="%d" text-anchor="middle">%s</text></svg>`+"\n", (left+width-right)/2, height-8, html.EscapeString(c.XLabel))
	return out.Bytes()
}

func (p Panel) draw(out *bytes.Buffer, xs []float64, x axis, topPixel float64, colourOf func(name string) string) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, line := range p.Lines {
		for _, value := range line.Y {
			low, high = min(low, value), max(high, value)
		}
	}
	y := newAxis(low, high, topPixel+panelHeight, topPixel, 5)
	y.ticks(func(pixel float64, label string) {
		fmt.Fprintf(out, `<path d="M%d %.0fH%d" stroke="#e4e4e4"/><text x="%d" y="%.0f" text-anchor="end">%s</text>`, left, pixel, width-right, left-5, pixel+4, label)
	})
	fmt.Fprintf(out, `<text transform="translate(14 %.0f)rotate(-90)" text-anchor="middle">%s</text>`+"\n", topPixel+panelHeight/2, html.EscapeString(p.Unit))
	for i, line := range p.Lines {
		style := `fill="none" stroke="#777" stroke-dasharray="5 4"`
		if !line.Dashed {
			style = fmt.Sprintf(`fill="none" stroke="%s" stroke-width="1.6"`, colourOf(line.Name))
		}
		row := topPixel + 6 + float64(i*legendRow)
		fmt.Fprintf(out, `<path %s d="M%d %.0fh18`, style, width-right+10, row)
		trace(out, xs, line.Y, x, y)
		fmt.Fprintf(out, `"/><text x="%d" y="%.0f">%s</text>`+"\n", width-right+33, row+4, html.EscapeString(line.Name))
	}
}

// trace leaves out the points inside a level stretch, which keeps a file small.
func trace(out *bytes.Buffer, xs, ys []float64, x, y axis) {
	pixel := func(i int) float64 { return math.Round(y.at(ys[i])*2) / 2 }
	command := "M"
	for i := range ys {
		if i > 0 && i < len(ys)-1 && pixel(i-1) == pixel(i) && pixel(i) == pixel(i+1) {
			continue
		}
		fmt.Fprintf(out, "%s%.1f %g", command, x.at(xs[i]), pixel(i))
		command = " "
	}
}
