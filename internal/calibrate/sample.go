package calibrate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/signals"
)

// How long a reading is averaged.
const (
	UsualSampleTime = time.Second
	MaxSampleTime   = 30 * time.Second
)

const leastSamples = 3

// steadyWithin is how far a reading may wander while it is sampled, by its unit. Others get 2 % of their value.
var steadyWithin = map[string]float64{loopUnit: 0.3, "%": 3, "deg": 0.5, "°": 0.5}

// Reading is a raw input over some time.
type Reading struct {
	Mean  float64 `json:"mean"`
	Min   float64 `json:"min"`
	Max   float64 `json:"max"`
	Count int     `json:"count"`
	Unit  string  `json:"unit"`
}

// Sample averages the raw input behind a signal or DEVICE.INPUT. It refuses one
// that goes missing, moves, or is a broken or shorted loop.
func Sample(ctx context.Context, c *client.Client, m *config.Machine, name string, d time.Duration) (Reading, error) {
	input, err := Find(m, name)
	if err != nil {
		return Reading{}, err
	}
	if d = cmp.Or(d, UsualSampleTime); d < 0 || d > MaxSampleTime {
		return Reading{}, fmt.Errorf("a sample takes at most %v", MaxSampleTime)
	}
	wire, _ := m.Catalog.Input(input.Input)
	r := Reading{Min: math.Inf(1), Max: math.Inf(-1), Unit: input.RawUnit}
	sampling, stop := context.WithTimeout(ctx, d)
	defer stop()
	for message, err := range c.Tap(sampling, fmt.Sprintf("%s.%s.%s.%s", c.Machine(), bus.State, wire.Device.Service, wire.Device.Name)) {
		if err != nil {
			return Reading{}, err
		}
		state, _ := message.Data.(interface{ GetOnline() bool })
		value, ok := wire.Read(message.Data)
		if !ok || state == nil || !state.GetOnline() || !allFinite(value) {
			return Reading{}, fmt.Errorf("%s has no reading; see what `manifold status` says of %s", input.Input, wire.Device.Name)
		}
		r.Count++
		r.Mean, r.Min, r.Max = r.Mean+(value-r.Mean)/float64(r.Count), min(r.Min, value), max(r.Max, value)
	}
	if ctx.Err() != nil {
		return Reading{}, ctx.Err()
	}
	r.Mean = rounded(r.Mean)
	if err := r.check(m, input); err != nil {
		return Reading{}, err
	}
	return r, nil
}

func (r Reading) check(m *config.Machine, input Input) error {
	if r.Count < leastSamples {
		return fmt.Errorf("%s gave %d readings, and %d are needed; sample for longer, or see `manifold status`", input.Input, r.Count, leastSamples)
	}
	bank := signals.NewBank(m)
	bank.Update(0, func(string) (float64, bool) { return r.Mean, true })
	if status := bank.Reading(input.Name).Status; status == signals.Broken || status == signals.Short {
		return fmt.Errorf("%s reads %g mA, which means a %s loop; check the sensor and its wire", input.Input, r.Mean, status)
	}
	if allowed := cmp.Or(steadyWithin[r.Unit], 0.02*math.Abs(r.Mean)); r.Max-r.Min > allowed {
		return fmt.Errorf("%s moved between %g and %g %s; keep it within %.2g %[4]s and try again", input.Input, r.Min, r.Max, r.Unit, allowed)
	}
	return nil
}
