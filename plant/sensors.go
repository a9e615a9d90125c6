package plant

import (
	"iter"
	"math/rand/v2"

	"manifold/internal/config"
	"manifold/internal/wiring"
)

// SensorConfig is a 4–20 mA transmitter, or a switch.
type SensorConfig struct {
	Measures string      `yaml:"measures" required:"true" doc:"The model's quantity, such as main.pressure_bar."`
	Range    *[2]float64 `yaml:"range" doc:"The values at 4 and at 20 mA."`
	NoiseMA  float64     `yaml:"noise_ma" default:"0.02" min:"0" max:"2" doc:"Standard deviation of its noise."`
	Above    *float64    `yaml:"above" doc:"For a switch: it is on above this value."`
}

func (s *SensorConfig) check(check *config.Checker, input *string) {
	ref, ok := check.Input(input)
	switch {
	case !ok:
	case ref.Unit == "mA":
		if s.Range == nil || s.Range[0] == s.Range[1] || s.Above != nil {
			check.Errorf(input, "%s is a current loop; give it a range of two different values, and no above", *input)
		}
	case ref.Unit != "" || ref.Device.Service != "slavebus":
		check.Errorf(input, "%s takes no sensor; name a BLOCK.aiN or BLOCK.diN", *input)
	case s.Above == nil || s.Range != nil:
		check.Errorf(input, "%s is a discrete input; give it above, and no range", *input)
	}
}

type sensor struct {
	SensorConfig
	input string
	truth *float64
	wire  Wire
}

// read gives milliamperes, or 0 and 1.
func (s *sensor) read(random *rand.Rand) float64 {
	const lowestMA, highestMA, shortMA = 3.8, 20.5, 25 // a sound transmitter saturates short of the fault bands
	switch {
	case s.wire == Cut:
		return 0
	case s.Above != nil:
		return wiring.Level(s.wire == Shorted || *s.truth > *s.Above)
	case s.wire == Shorted:
		return shortMA
	}
	share := (*s.truth - s.Range[0]) / (s.Range[1] - s.Range[0])
	return clamp(4+16*share+random.NormFloat64()*s.NoiseMA, lowestMA, highestMA)
}

// Sensors samples each sensor: its input's name, and milliamperes or 0 and 1.
func (m *Model) Sensors() iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for _, s := range m.sensors {
			if !yield(s.input, s.read(m.random)) {
				return
			}
		}
	}
}
