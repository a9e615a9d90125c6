package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"time"
)

// curve is one case's lever-to-valve times.
type curve struct {
	name  string
	times sample
}

// plot draws each curve's time against its percentile, on an axis that gives each further nine the same room.
func plot(curves []curve) []byte {
	const (
		width, height            = 760, 340
		left, right, top, bottom = 50.0, 540.0, 36.0, 296.0
		nines, topMS, points     = 3, 14, 120
	)
	colours := []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000"}
	x := func(nine float64) float64 { return left + (right-left)*nine/nines }
	y := func(d time.Duration) float64 { return bottom - (bottom-top)*min(d.Seconds()*1000/topMS, 1) }
	var svg bytes.Buffer
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	text := func(x, y float64, anchor, colour, words string) {
		add(`<text x="%.0f" y="%.0f" text-anchor="%s" fill="%s">%s</text>`, x, y, anchor, colour, html.EscapeString(words))
	}
	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12">`, width, height)
	add(`<rect width="100%%" height="100%%" fill="white"/>`)
	text(left, top-16, "start", "black", fmt.Sprintf("Lever to valve on the reference bus, ms (cut off at %d)", topMS))
	text((left+right)/2, bottom+36, "middle", "black", "share of lever sentences at or under that time")
	for tick := time.Duration(0); tick <= topMS*time.Millisecond; tick += 2 * time.Millisecond {
		add(`<path d="M%.0f %.0fH%.0f" stroke="#ddd"/>`, left, y(tick), right)
		text(left-6, y(tick)+4, "end", "black", fmt.Sprint(tick.Milliseconds()))
	}
	for _, percent := range []float64{0, 50, 90, 99, 99.9} {
		at := x(-math.Log10(1 - percent/100))
		add(`<path d="M%.0f %.0fV%.0f" stroke="#ddd"/>`, at, top, bottom)
		text(at, bottom+16, "middle", "black", fmt.Sprint(percent, " %"))
	}
	add(`<path d="M%.0f %.1fH%.0f" stroke="#666" stroke-dasharray="5 4"/>`, left, y(leverFloor()), right)
	text(right+10, y(leverFloor())+4, "start", "#666", "the floor")
	for i, c := range curves {
		var path []byte
		for step := range points + 1 {
			nine := nines * float64(step) / points
			path = fmt.Appendf(path, "%.1f,%.1f ", x(nine), y(c.times.percentile(100*(1-math.Pow(10, -nine)))))
		}
		colour := colours[i%len(colours)]
		add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="1.5"/>`, bytes.TrimSpace(path), colour)
		text(right+10, top+10+18*float64(i), "start", colour, c.name)
	}
	add("</svg>")
	return svg.Bytes()
}
