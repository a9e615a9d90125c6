package faults_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"manifold/internal/mono"
	"manifold/internal/scenario"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/rules"
	"manifold/services/faults/vector"
)

// modelRun is an example machine in the model, with the fault rules reading its wires.
type modelRun struct {
	*scenario.Run
	// raised holds when each bit first came, and first the fault as it was then.
	raised map[vector.Bit]mono.Time
	first  map[vector.Bit]*pb.Fault
}

func startInModel(t *testing.T, machine string, seed uint64) *modelRun {
	file := scenario.Load(t, machine)
	r := &modelRun{scenario.New(t, file, seed).Start("outriggers").Level("high_power"), map[vector.Bit]mono.Time{}, map[vector.Bit]*pb.Fault{}}
	r.Period = scenario.SlowTick
	core := rules.New(file)
	values := make([]float64, len(core.InputNames()))
	r.Watch(func() {
		for i, name := range core.InputNames() {
			if value, ok := r.Read(name); ok {
				values[i] = value
			} else {
				values[i] = math.NaN()
			}
		}
		for _, event := range core.Step(r.Now, rules.Inputs{Values: values}) {
			if b := vector.Bit(event.Fault.Bit); r.first[b] == nil {
				r.raised[b], r.first[b] = r.Now, event.Fault
			}
		}
	})
	return r
}

// work hammers, with a pause in each minute to move the boom.
func (r *modelRun) work(minutes int, done func() bool) {
	for minute := 0; minute < minutes && !done(); minute++ {
		r.Control("pdu.run", 1)
		r.Wait(50 * time.Second)
		r.Control("pdu.run", 0)
		r.Control("pdu.left_x", float64(100-200*(minute%2)))
		r.Wait(10 * time.Second)
		r.Control("pdu.left_x", 0)
	}
}

func TestOilWarningInTheModel(t *testing.T) {
	troubles := []struct {
		knob  string
		value float64
	}{{"oil.cooler_strength", 0}, {"oil.extra_heat_kw", 12}}
	for seed, machine := range []string{"roin-100", "roin-200"} {
		for i, trouble := range troubles {
			t.Run(fmt.Sprint(machine, " ", trouble), func(t *testing.T) {
				r := startInModel(t, machine, uint64(seed+i))
				r.Set("air.temperature_c", 30)
				minutes := 60
				if i > 0 {
					r.Set("oil.temperature_c", 52)
					minutes = 3
				}
				r.work(minutes, func() bool { return false })
				if len(r.first) > 0 {
					t.Fatalf("normal work raised %v", r.first)
				}
				normalC := r.Value("oil.temperature_c")

				r.Set(trouble.knob, trouble.value)
				var limitAt mono.Time
				r.Watch(func() {
					if limitAt == 0 && r.Value("oil.temperature_c") >= 70 {
						limitAt = r.Now
					}
				})
				r.work(60, func() bool { return r.first[vector.OilWarm] != nil })
				warning := r.first[vector.OilHeating]
				if warning == nil || limitAt == 0 {
					t.Fatalf("at %.1f °C the faults are %v", r.Value("oil.temperature_c"), r.first)
				}
				ahead := limitAt.Sub(r.raised[vector.OilHeating])
				t.Logf("%d quiet minutes, to %.1f °C; then warned %v before 70 °C, and said %v s", minutes, normalC, ahead.Round(time.Second), warning.GetTimeLeftS())
				if ahead < time.Minute || warning.GetLimit() != 70 {
					t.Errorf("the warning came %v ahead: %v", ahead, warning)
				}
			})
		}
	}
}
