//go:build outside

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
)

// With SCREENSHOTS set to a folder, this also leaves a picture of each view there.
func TestOutsideConsolePagesFitLaptopAndTabletInBothLanguages(t *testing.T) {
	browser, d := startChromium(t), startConsoleDemo(t)
	b := openTab(t, browser, d.url, "faults")
	b.click(commandButton("recorder.mark"))
	for _, knob := range [][2]string{{"boom.lift_deg", "32"}, {"boom.reach_m", "1.5"}, {"boom.slew_deg", "-18"}} {
		b.check(d.client.Simulate(t.Context(), "plant", knob[0], knob[1]))
	}
	d.insist("mode", "boom")
	b.check(d.client.Simulate(t.Context(), "plant", "wire.sensors.ai4", "cut"))
	b.shows("#status", "Faults: ")

	views := []struct{ name, page, click, ready string }{
		{"machine", "machine", "", ".boom"},
		{"drive", "drive", `[data-tab=machine]`, ".pad"},
		{"gate", "", `[data-tab=gate]`, ".doorway i"},
		{"antenna", "", `[data-tab=antenna]`, ".sky .tip"},
		{"cameras", "", `[data-tab=video]`, ".jog"},
		{"faults", "faults", "[data-incident]", "#incidents .trace"},
		{"signals", "signals", "#tap", ".tapped td"},
		{"settings", "settings", `summary[data-path]`, "details"},
		{"calibrate", "calibrate", "", ".steps"},
		{"firmware", "firmware", "#break", "aside button"},
	}
	for _, language := range []string{"en", "ru"} {
		for _, screen := range []struct {
			name          string
			width, height int
		}{{"laptop", 1366, 768}, {"tablet", 820, 1180}} {
			b.resize(screen.width, screen.height, screen.name == "tablet")
			for _, view := range views {
				if view.page != "" {
					b.turnTo(view.page)
				}
				if view.click != "" {
					b.click(view.click)
				}
				b.until(fmt.Sprintf("document.querySelector(%q) && document.documentElement.lang === %q", view.ready, language))
				name := view.name + "-" + screen.name + "-" + language
				if width := evaluateIn[int](b, "document.documentElement.scrollWidth"); width > screen.width {
					t.Errorf("%s is %d wide", name, width)
				}
				b.centre("#stop")
				b.picture(name, true)
			}
			b.click("#break")
		}
		b.click("#language")
	}
}

func (b *browserTab) picture(name string, whole bool) {
	dir := os.Getenv("SCREENSHOTS")
	if dir == "" {
		return
	}
	b.run("scrollTo(0, 0)")
	size := evaluateIn[[]int](b, "[innerWidth, innerHeight, document.documentElement.scrollHeight, navigator.maxTouchPoints]")
	if whole {
		b.resize(size[0], size[2], size[3] > 0)
		defer b.resize(size[0], size[1], size[3] > 0)
	}
	png, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	b.check(err)
	b.check(os.WriteFile(filepath.Join(dir, name+".png"), png, 0o644))
}
