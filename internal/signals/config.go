// Package signals gives raw inputs a name and a unit: it scales and filters
// them, and notices a broken or shorted current loop. It reads no clock, so the
// controller, the fault rules and a replay all get the same values.
package signals

import (
	"slices"
	"strings"
	"time"

	"manifold/internal/config"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
)

// Section is the machine file's signals.
var Section = config.Register[config.Named[Signal]]("signals", "Names, units and scales for the devices' inputs.")

// The fault levels of a 4-20 mA loop, after NAMUR NE 43.
const (
	usualBrokenMA = 3.6
	usualShortMA  = 21
)

// LoopUnit is the unit of a current loop that has not been scaled.
const LoopUnit = "mA"

// Signal is one named input. At most one of Range, Table and Lever scales it.
type Signal struct {
	Input         string        `yaml:"input" required:"true" short:"true" doc:"The input that it reads, DEVICE.INPUT."`
	Unit          string        `yaml:"unit" doc:"Unit of the scaled value, such as bar."`
	Range         *[2]float64   `yaml:"range" doc:"The values at the two points of from."`
	From          [2]float64    `yaml:"from" default:"4,20" doc:"The two raw readings that range belongs to."`
	Table         [][2]float64  `yaml:"table" doc:"Pairs of raw reading and value, by rising reading, joined by straight lines."`
	Lever         *Lever        `yaml:"lever" doc:"A lever's readings at neutral and at its ends; the value is -100 to 100 %."`
	Invert        bool          `yaml:"invert" doc:"Swap on and off, or change the sign."`
	Offset        float64       `yaml:"offset" doc:"Added last, as for the zero of a tilt sensor."`
	Filter        time.Duration `yaml:"filter" min:"0s" max:"1m" doc:"Time constant of a low-pass filter."`
	BrokenBelowMA *float64      `yaml:"broken_below_ma" min:"0" max:"25" doc:"A loop under this is broken: 3.6, unless the scale starts lower."`
	ShortAboveMA  *float64      `yaml:"short_above_ma" min:"0" max:"26" doc:"A loop over this is shorted: 21, unless the scale ends higher."`
}

// Lever holds the raw readings of a lever.
type Lever struct {
	Min     float64 `yaml:"min" default:"-100" doc:"Reading at full reverse."`
	Neutral float64 `yaml:"neutral" doc:"Reading at rest."`
	Max     float64 `yaml:"max" default:"100" doc:"Reading at full forward."`
}

// Of returns the machine's signals in the file's order.
func Of(m *config.Machine) config.Named[Signal] {
	if section := Section.Of(m); section != nil {
		return *section
	}
	return nil
}

// Ref describes what a name reads.
type Ref struct {
	// Wire is the full name of the raw input, on Device.
	Wire   string
	Device *wiring.Device
	// Unit is that of the value, after any scaling.
	Unit     string
	Discrete bool
}

// Resolve finds a signal or a DEVICE.INPUT.
func Resolve(m *config.Machine, name string) (Ref, bool) {
	signal := Of(m).Get(name)
	if signal == nil {
		signal = &Signal{Input: name}
	}
	raw, ok := m.Catalog.Input(signal.Input)
	if !ok {
		return Ref{}, false
	}
	ref := Ref{Wire: signal.Input, Device: raw.Device, Unit: signal.Unit, Discrete: raw.Unit == ""}
	switch {
	case signal.Lever != nil:
		ref.Unit = "%"
	case signal.Unit == "" && signal.points() == nil:
		ref.Unit = raw.Unit
	}
	return ref, true
}

// CheckInput checks that the field names a signal or a DEVICE.INPUT.
func CheckInput(c *config.Checker, field *string) (Ref, bool) {
	ref, ok := Resolve(c.Machine, *field)
	switch defined := Of(c.Machine); {
	case ok || defined.Get(*field) != nil: // a faulty signal is reported where it stands
	case strings.Contains(*field, "."):
		c.Input(field)
	default:
		c.Errorf(field, "%.60q is neither a signal nor a DEVICE.INPUT; %s", *field,
			suggest.Cure(*field, slices.Concat(defined.Names(), c.Machine.Catalog.InputNames)))
	}
	return ref, ok
}

// CheckAs checks the signal of that name.
func (s *Signal) CheckAs(c *config.Checker, name *string) {
	if strings.Contains(*name, ".") {
		c.Errorf(name, "a signal's name has no dot, which is kept for DEVICE.INPUT; use _")
	}
	s.checkScale(c)
	raw, ok := c.Input(&s.Input)
	if !ok {
		return
	}
	if raw.Unit == "" && (s.points() != nil || s.Offset != 0 || s.Filter != 0) {
		c.Errorf(&s.Input, "%s is on or off, so it takes no scale, offset or filter; remove them", s.Input)
	}
	if raw.Unit != LoopUnit {
		if s.BrokenBelowMA != nil || s.ShortAboveMA != nil {
			c.Errorf(&s.Input, "%s is no current loop; remove broken_below_ma and short_above_ma", s.Input)
		}
		if s.Range != nil && !c.Written(&s.From) {
			c.Errorf(&s.Range, "%s is no 4-20 mA loop; add from: [LOW, HIGH], the readings that range belongs to", s.Input)
		}
	} else if broken, short := s.loopLimits(); broken >= short {
		c.Errorf(&s.Input, "no current is both over %g mA and under %g mA; put broken_below_ma under short_above_ma", broken, short)
	}
}

func (s *Signal) checkScale(c *config.Checker) {
	hasTable := c.Written(&s.Table)
	if wiring.Level(s.Range != nil)+wiring.Level(hasTable)+wiring.Level(s.Lever != nil) > 1 {
		c.Errorf(s, "a signal has one scale; keep one of range, table and lever")
	}
	if s.Range == nil && c.Written(&s.From) {
		c.Errorf(&s.From, "from does nothing alone; add range: [LOW, HIGH]")
	}
	if s.Range != nil && s.From[0] >= s.From[1] {
		c.Errorf(&s.From, "the lower reading comes first; for a falling sensor swap the values of range")
	}
	if hasTable && len(s.Table) < 2 {
		c.Errorf(&s.Table, "a table needs two points or more, as in [[4, 0], [20, 400]]")
	}
	for i := 1; i < len(s.Table); i++ {
		if s.Table[i][0] <= s.Table[i-1][0] {
			c.Errorf(&s.Table[i], "reading %g does not rise above %g; sort the table by its first column", s.Table[i][0], s.Table[i-1][0])
		}
	}
	if l := s.Lever; l != nil && (l.Min >= l.Neutral || l.Neutral >= l.Max) {
		c.Errorf(l, "min, neutral and max must rise in that order; use invert: true for a lever that is mounted backwards")
	}
}
