// Package calibrate turns measurements into edits of the machine file. Its steps
// keep no state, so the CLI and the console can each guide a person through them.
package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/config"
	"manifold/internal/settings"
	"manifold/internal/signals"
	"manifold/internal/suggest"
)

const (
	loopUnit = "mA"
	tiltKind = "XYZ"
)

// Result is what a calibration found. Nothing changes until its edits are applied.
type Result struct {
	Edits    []settings.Edit `json:"edits"`
	Report   []string        `json:"report"`
	Warnings []string        `json:"warnings"`
}

func newResult() Result {
	return Result{Edits: []settings.Edit{}, Report: []string{}, Warnings: []string{}}
}

func (r *Result) report(format string, args ...any) {
	r.Report = append(r.Report, fmt.Sprintf(format, args...))
}

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func (r *Result) set(at settings.Path, key string, value any) {
	r.Edits = append(r.Edits, settings.Set(at.With(key), value))
}

func (r *Result) remove(at settings.Path, keys ...string) {
	for _, key := range keys {
		r.Edits = append(r.Edits, settings.Edit{Path: at.With(key), Remove: true})
	}
}

// Input is a signal, or a DEVICE.INPUT that no signal reads.
type Input struct {
	Name    string `json:"name"`
	Input   string `json:"input"`
	Unit    string `json:"unit"`
	RawUnit string `json:"raw_unit"`
}

// Targets is all that a machine has to calibrate.
type Targets struct {
	Analog []Input  `json:"analog"`
	Levers []Input  `json:"levers"`
	Valves []Valve  `json:"valves"`
	Tilts  []string `json:"tilts"`
	Gyros  []string `json:"gyros"`
}

// List returns what each procedure can be done to.
func List(m *config.Machine) Targets {
	t := Targets{Analog: []Input{}, Levers: []Input{}, Valves: valvesOf(m), Tilts: []string{}, Gyros: []string{}}
	for _, entry := range signals.Of(m) {
		switch input, _ := Find(m, entry.Name); {
		case entry.Value.Lever != nil, input.RawUnit == "%" && input.Unit == "%" && isControl(m, input.Input):
			t.Levers = append(t.Levers, input)
		case input.RawUnit != "":
			t.Analog = append(t.Analog, input)
		}
	}
	for _, wire := range m.Catalog.InputNames {
		if input, _ := Find(m, wire); input.Name == wire && input.RawUnit == "%" && isControl(m, wire) {
			t.Levers = append(t.Levers, input)
		}
	}
	for _, device := range m.Catalog.Devices {
		if device.Kind == tiltKind {
			t.Tilts = append(t.Tilts, device.Name)
		} else if device.Service == "gyro" {
			t.Gyros = append(t.Gyros, device.Name)
		}
	}
	return t
}

// isControl tells a lever on a wire from a fuel gauge, and from a control in a browser.
func isControl(m *config.Machine, wire string) bool {
	ref, _ := m.Catalog.Input(wire)
	return ref.Device.Service == "throttle" || ref.Device.Kind == "PDU"
}

// Find looks a signal or a DEVICE.INPUT up. For an input that a signal reads, it returns that signal.
func Find(m *config.Machine, name string) (Input, error) {
	all := signals.Of(m)
	if i := slices.IndexFunc(all, func(e config.Entry[signals.Signal]) bool { return e.Value.Input == name }); i >= 0 {
		name = all[i].Name
	}
	ref, ok := signals.Resolve(m, name)
	if !ok {
		return Input{}, fmt.Errorf("%.60q is neither a signal nor a DEVICE.INPUT; %s", name,
			suggest.Cure(name, slices.Concat(all.Names(), m.Catalog.InputNames)))
	}
	input := Input{Name: name, Input: ref.Wire, Unit: ref.Unit}
	if ref.Discrete {
		return input, fmt.Errorf("%s is on or off, so it has nothing to calibrate", name)
	}
	raw, _ := m.Catalog.Input(ref.Wire)
	input.RawUnit = raw.Unit
	return input, nil
}

// signalFor returns where an input's signal stands in the file, adding one if it has none.
func (r *Result) signalFor(m *config.Machine, input Input) settings.Path {
	if input.Name != input.Input {
		return settings.Path{"signals", input.Name}
	}
	stem := fmt.Sprintf("%.36s", strings.ReplaceAll(input.Input, ".", "_"))
	name := stem
	for n := 2; signals.Of(m).Get(name) != nil; n++ {
		name = stem + "_" + strconv.Itoa(n)
	}
	at := settings.Path{"signals", name}
	r.set(at, "input", input.Input)
	r.report("%s gets the signal %s", input.Input, name)
	return at
}

// rewire has whatever reads the bare input read its signal, which would otherwise calibrate nothing.
func (r *Result) rewire(m *config.Machine, wire string, signal settings.Path) {
	values := m.Values()
	for _, section := range []string{"controller", "faults"} {
		settings.Path{section}.Walk(values.Get(section), func(at settings.Path, v *config.Value) {
			if sign, ok := strings.CutSuffix(v.Text, wire); ok && (sign == "" || sign == "-") {
				r.Edits = append(r.Edits, settings.Set(at, sign+signal[1]))
				r.report("%s now reads %s", at, signal[1])
			}
		})
	}
}

// rounded keeps six significant digits, which is finer than any block measures.
func rounded(value float64) float64 {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 6, 64), 64)
	if math.Abs(value) < 1e-6 {
		return 0
	}
	return value
}

func allFinite(values ...float64) bool {
	const largest = 1e12
	return !slices.ContainsFunc(values, func(v float64) bool { return !(math.Abs(v) <= largest) })
}

func numberOr(v *config.Value, fallback float64) float64 {
	number, err := strconv.ParseFloat(strings.TrimRight(cmp.Or(v.String(), "?"), " %"), 64)
	if err != nil {
		return fallback
	}
	return number
}
