package slavebus

import (
	"fmt"
	"math"

	"manifold/internal/suggest"
	"manifold/internal/wiring"
	"manifold/services/slavebus/avsuro"
)

// output is one named value of a request.
type output struct {
	wiring.Output
	write func(c *avsuro.Command, value float64)
	read  func(c *avsuro.Command) float64
}

// listOutputs names a block's outputs. A channel is aoN or doN, never both, so it cannot have two drivers.
func (b *Block) listOutputs() (outputs []output) {
	for i := range b.wire.Type.Traits().Outputs {
		if i < b.wire.AnalogOutputs {
			outputs = append(outputs, output{wiring.Output{Name: fmt.Sprint("ao", i+1), Kind: wiring.Analog},
				func(c *avsuro.Command, value float64) { c.AnalogPercent[i] = byte(math.Round(value)) },
				func(c *avsuro.Command) float64 { return float64(c.AnalogPercent[i]) }})
		} else {
			outputs = append(outputs, bitOutput(fmt.Sprint("do", i+1), wiring.Discrete, 1<<i, func(c *avsuro.Command) *uint16 { return &c.Discrete }))
		}
	}
	if b.isPowerUnit() {
		power := func(c *avsuro.Command) *byte { return &c.Power }
		outputs = append(outputs,
			bitOutput("release", wiring.Discrete, avsuro.Release, power),
			bitOutput("start", wiring.Discrete, avsuro.Start, power),
			bitOutput("emergency_stop", wiring.Discrete, avsuro.EmergencyStop, power))
	}
	if b.remote != nil {
		outputs = append(outputs, b.remote.outputs()...)
	}
	return outputs
}

func bitOutput[W byte | uint16](name string, kind wiring.OutputKind, bit W, word func(*avsuro.Command) *W) output {
	return output{wiring.Output{Name: name, Kind: kind},
		func(c *avsuro.Command, value float64) {
			if *word(c) &^= bit; value != 0 {
				*word(c) |= bit
			}
		},
		func(c *avsuro.Command) float64 { return wiring.Level(*word(c)&bit != 0) }}
}

func (b *Block) isPowerUnit() bool {
	return b.wire.Type == avsuro.Motor || b.wire.Type == avsuro.Engine
}

// output finds an output and checks that it can take the value.
func (b *Block) output(name string, value float64) (*output, error) {
	for i := range b.outputs {
		o := &b.outputs[i]
		switch {
		case o.Name != name:
			continue
		case math.IsNaN(value):
			return nil, fmt.Errorf("%s.%s cannot be set to NaN", b.Name, name)
		case o.Kind == wiring.Analog && (value < 0 || value > avsuro.MaxPercent):
			return nil, fmt.Errorf("%s.%s takes 0 to 100 %%, not %g", b.Name, name, value)
		case o.Kind == wiring.Discrete && value != 0 && value != 1:
			return nil, fmt.Errorf("%s.%s takes 0 or 1, not %g", b.Name, name, value)
		}
		return o, nil
	}
	var names []string
	for _, o := range b.outputs {
		names = append(names, o.Name)
	}
	return nil, fmt.Errorf("%s has no output %q; %s", b.Name, name, suggest.Cure(name, names))
}

// Command returns the request's content for the named outputs, with every other at its safe value.
func (b *Block) Command(values map[string]float64) (avsuro.Command, error) {
	var c avsuro.Command
	for _, o := range b.outputs {
		o.write(&c, o.Safe)
	}
	for name, value := range values {
		o, err := b.output(name, value)
		if err != nil {
			return avsuro.Command{}, err
		}
		o.write(&c, value)
	}
	return c, nil
}

// Outputs names the outputs that a request does not leave at zero.
func (b *Block) Outputs(c avsuro.Command) map[string]float64 {
	values := map[string]float64{}
	for _, o := range b.outputs {
		if value := o.read(&c); value != 0 {
			values[o.Name] = value
		}
	}
	return values
}
