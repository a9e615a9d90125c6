package cooling

import "time"

// fans is an algorithm's plan for one circuit.
type fans struct {
	// effort runs from 0, off, to 1, every fan at full speed.
	effort float64
	// staged starts a fan only once those before it are at full speed.
	staged bool
}

// situation is all that an algorithm may look at.
type situation struct {
	*Cooling
	*Program
	*circuitState
	in Input
	dt time.Duration
}

var algorithms = map[string]func(situation) fans{
	"energy_saving": energySaving,
	"direct":        direct,
	"preventive_1":  byTrend,
	"preventive_2":  byLoad,
	"compound":      compound,
	"powerful_1":    fullWhenHot,
	"powerful_2":    fullWhenWorking,
	"limited":       limited,
	"main":          conditional,
}

// slowest is an effort that starts a fan and no more.
const slowest = 0.001

// ramp rises from the slowest speed at off_c to full speed at full_c.
func (p *Program) ramp(on bool, temperatureC float64) float64 {
	if !on {
		return 0
	}
	return max(slowest, min(1, (temperatureC-p.OffC)/(p.FullC-p.OffC)))
}

// energySaving lets the oil run as warm as it may, since hot oil sheds heat for
// the least air: it finds the slowest speed that holds full_c.
func energySaving(s situation) fans {
	const gainPerC, integralTime = 0.08, 4 * time.Minute
	if !s.Needed {
		s.Effort = 0
		return fans{}
	}
	push := (s.TemperatureC - s.FullC) * gainPerC
	s.Effort = max(0, min(1, s.Effort+push*float64(s.dt)/float64(integralTime)))
	return fans{effort: max(slowest, s.Effort+push)}
}

func direct(s situation) fans { return fans{effort: s.ramp(s.Needed, s.TemperatureC)} }

// byTrend is direct on the temperature that the present rise will bring.
func byTrend(s situation) fans {
	riseC := max(0, s.TemperatureC-s.SlowC) * float64(s.cfg.LookAhead) / float64(trendLag)
	s.Foreseen = hysteresis(s.Foreseen, s.TemperatureC+riseC, s.OffC, s.OnC)
	return fans{effort: s.ramp(s.Foreseen || s.Needed, s.TemperatureC+riseC)}
}

// byLoad answers the work before the work has warmed the oil.
func byLoad(s situation) fans {
	const share, idle = 0.6, 0.1
	plan := direct(s)
	if s.state.Load > idle && !s.cold() {
		plan.effort = max(plan.effort, s.state.Load*share)
	}
	return plan
}

// cold oil is thick and is left to warm up, whatever the load.
func (s situation) cold() bool {
	const belowOffC = 15
	return s.TemperatureC < s.OffC-belowOffC
}

// compound works the circuits as one: each follows the hottest, a fan at a time.
func compound(s situation) fans {
	plan := fans{staged: true}
	for _, other := range s.state.Circuits {
		if !other.Known {
			return fans{effort: 1}
		}
		plan.effort = max(plan.effort, s.ramp(other.Needed, other.TemperatureC))
	}
	return plan
}

func fullWhenHot(s situation) fans {
	if s.Needed || s.RunOn > 0 {
		return fans{effort: 1}
	}
	return fans{}
}

func fullWhenWorking(s situation) fans {
	if (s.in.LoadPercent > 0 || s.state.Working > 0) && !s.cold() {
		return fans{effort: 1}
	}
	return fullWhenHot(s)
}

func limited(s situation) fans {
	return fans{effort: min(direct(s).effort, s.cfg.CapPercent/100)}
}

// conditional is direct, but starts sooner in hot air and under load, spares a
// weak supply, and rests with the engine unless the oil is at full_c.
func conditional(s situation) fans {
	const fullLoadC = 4
	feltC := s.TemperatureC + s.state.Load*fullLoadC
	if ambientC, ok := s.optional(s.cfg.Ambient); ok {
		feltC += max(0, ambientC-s.cfg.HotAmbientC)
	}
	s.Foreseen = hysteresis(s.Foreseen, feltC, s.OffC, s.OnC)
	effort := s.ramp(s.Foreseen || s.Needed, feltC)
	if !s.in.EngineRunning && s.TemperatureC < s.FullC {
		effort = 0
	}
	if supplyV, ok := s.optional(s.cfg.Supply); ok && supplyV < s.cfg.LowSupplyV {
		effort = min(effort, s.cfg.CapPercent/100)
	}
	return fans{effort: effort}
}

func (s situation) optional(input string) (float64, bool) {
	if input == "" {
		return 0, false
	}
	return s.in.Read(input)
}
