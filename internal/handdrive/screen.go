package handdrive

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
)

const signalsTitle = "signals"

// Screen returns the rows to show, the controls first.
func (p *Panel) Screen(width, height int) []string {
	rows := append(p.controlRows(width), p.inputRows(width)...)
	if len(rows) > height && height > 0 {
		rows = append(rows[:height-1], "... more than fits: choose devices with --only")
	}
	return rows
}

func (p *Panel) controlRows(width int) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := "no output is chosen"
	if p.chosen >= 0 {
		status = p.outputs[p.chosen]
		if ref, _ := p.machine.Catalog.Output(status); ref.Kind == wiring.Analog {
			status += fmt.Sprintf(" at %g %%", p.percent)
		}
		switch {
		case p.driving:
			status += ": DRIVING"
		case p.refusal != "":
			status += ": refused: " + p.refusal
		default:
			status += ": released"
		}
	}
	return slices.Concat(wrap("output", strings.Fields(status), " ", width),
		wrap("keys", []string{"hold SPACE to drive", "up/down output", "left/right value", "q quit"}, "   ", width), []string{""})
}

func amount(name string, value float64, unit string) string {
	return strings.TrimSpace(fmt.Sprintf("%s %g %s", name, math.Round(value*100)/100, unit))
}

func (p *Panel) inputRows(width int) (rows []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := mono.Now()
	show := func(title string, cells []string) {
		if len(cells) > 0 && (p.only == nil || slices.Contains(p.only, title)) {
			rows = append(rows, wrap(title, cells, "   ", width)...)
		}
	}
	for _, d := range p.machine.Catalog.Devices {
		show(d.Name, p.deviceCells(d, now))
	}
	p.bank.Update(now, func(input string) (float64, bool) { return p.readings.Value(input, now) })
	var cells []string
	for _, s := range signals.Of(p.machine) {
		if reading := p.bank.Reading(s.Name); reading.Status == signals.OK {
			cells = append(cells, amount(s.Name, reading.Value, s.Value.Unit))
		} else {
			cells = append(cells, s.Name+" "+reading.Status.String())
		}
	}
	show(signalsTitle, cells)
	return rows
}

// deviceCells gives each reading. Of the discrete inputs, which are many, only those that are on are named.
func (p *Panel) deviceCells(d *wiring.Device, now mono.Time) (cells []string) {
	if len(d.Inputs) == 0 {
		return nil
	}
	if !p.readings.Alive(d.Name, now) {
		return []string{"offline"}
	}
	for _, in := range d.Inputs {
		switch value, known := p.readings.Value(d.Name+"."+in.Name, now); {
		case !known:
			cells = append(cells, in.Name+" missing")
		case in.Unit == "" && value == 1:
			cells = append(cells, in.Name+" on")
		case in.Unit != "" || value != 0:
			cells = append(cells, amount(in.Name, value, in.Unit))
		}
	}
	state, _ := p.readings.Last(d.Name)
	if block, ok := state.(*pb.BlockState); ok {
		for _, out := range d.Outputs {
			if value := block.Outputs[out.Name]; value != 0 {
				cells = append(cells, amount("-> "+out.Name, value, ""))
			}
		}
	}
	return cells
}

func wrap(title string, cells []string, between string, width int) (rows []string) {
	const titleWidth = 10
	row := fmt.Sprintf("%-*s %s", titleWidth, title, cells[0])
	for _, cell := range cells[1:] {
		if utf8.RuneCountInString(row+between+cell) < width {
			row += between + cell
		} else {
			rows, row = append(rows, row), strings.Repeat(" ", titleWidth+1)+cell
		}
	}
	return append(rows, row)
}
