package calibrate

import (
	"cmp"
	"fmt"
	"slices"

	"manifold/internal/config"
	"manifold/internal/settings"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
)

// The ways of a valve. A single-acting one has only the first.
const (
	Forward = "forward"
	Reverse = "reverse"
)

// leastDutySpan leaves a valve ten steps of control, since blocks take whole percents.
const leastDutySpan = 10

// Valve is an actuator with proportional coils.
type Valve struct {
	Name  string `json:"name"`
	Coils []Coil `json:"coils"`
}

// Coil is one way of a valve, as it is set now.
type Coil struct {
	Way          string  `json:"way"`
	Output       string  `json:"output"`
	StartPercent float64 `json:"start_percent"`
	EndPercent   float64 `json:"end_percent"`
}

func valvesOf(m *config.Machine) []Valve {
	valves := []Valve{}
	actuators := m.Values().Get("controller", "actuators")
	if actuators == nil {
		return valves
	}
	for i, a := range actuators.Items {
		ahead := Coil{Forward, cmp.Or(a.Get("forward").String(), a.Get("output").String()), numberOr(a.Get("start_percent"), 0), numberOr(a.Get("end_percent"), 100)}
		if output, ok := m.Catalog.Output(ahead.Output); !ok || output.Kind != wiring.Analog {
			continue
		}
		valve := Valve{actuators.Keys[i], []Coil{ahead}}
		if output := a.Get("reverse").String(); output != "" {
			valve.Coils = append(valve.Coils, Coil{Reverse, output,
				numberOr(a.Get("reverse_start_percent"), ahead.StartPercent), numberOr(a.Get("reverse_end_percent"), ahead.EndPercent)})
		}
		valves = append(valves, valve)
	}
	return valves
}

// FindCoil returns one way of an actuator, and the whole valve.
func FindCoil(m *config.Machine, actuator, way string) (Coil, Valve, error) {
	var names []string
	for _, valve := range valvesOf(m) {
		if names = append(names, valve.Name); valve.Name != actuator {
			continue
		}
		if i := slices.IndexFunc(valve.Coils, func(c Coil) bool { return c.Way == way }); i >= 0 {
			return valve.Coils[i], valve, nil
		}
		return Coil{}, Valve{}, fmt.Errorf("%s has no %.20s coil", actuator, way)
	}
	return Coil{}, Valve{}, fmt.Errorf("no proportional actuator is named %.60q; %s", actuator, suggest.Cure(actuator, names))
}

// ValveDuty sets the duties at which one coil starts to move its actuator and reaches full speed.
// The other coil keeps what it has.
func ValveDuty(m *config.Machine, actuator, way string, startPercent, endPercent float64) (Result, error) {
	coil, valve, err := FindCoil(m, actuator, way)
	if err != nil {
		return Result{}, err
	}
	if !(startPercent >= 0 && endPercent <= 100 && endPercent-startPercent >= leastDutySpan) {
		return Result{}, fmt.Errorf("the duties are %g and %g %%; both must be from 0 to 100, and the end at least %d above the start", startPercent, endPercent, leastDutySpan)
	}
	r, at, prefix := newResult(), settings.Path{"controller", "actuators", actuator}, ""
	if way == Reverse {
		prefix = "reverse_"
	}
	r.set(at, prefix+"start_percent", rounded(startPercent))
	r.set(at, prefix+"end_percent", rounded(endPercent))
	// The reverse coil follows the forward one unless it has duties of its own.
	if other := valve.Coils[len(valve.Coils)-1]; other.Way != way {
		if other.StartPercent != startPercent {
			r.set(at, "reverse_start_percent", other.StartPercent)
		}
		if other.EndPercent != endPercent {
			r.set(at, "reverse_end_percent", other.EndPercent)
		}
	}
	r.report("%s %s (%s) runs from %g to %g %%; it ran from %g to %g %%", actuator, way, coil.Output, startPercent, endPercent, coil.StartPercent, coil.EndPercent)
	return r, nil
}
