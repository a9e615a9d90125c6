package modes

import "manifold/services/controller/loop"

// Condition is a test on an input, or on whether an actuator moves. One whose
// input is missing holds, since it guards something.
type Condition struct {
	Input  string   `yaml:"input" doc:"The signal or DEVICE.INPUT to test."`
	Above  *float64 `yaml:"above" doc:"Holds while the input is over this."`
	Below  *float64 `yaml:"below" doc:"Holds while the input is under this."`
	Is     *bool    `yaml:"is" doc:"Holds while a discrete input is on (true) or off (false)."`
	Moving string   `yaml:"moving" doc:"Holds while this actuator is driven."`
}

// Check checks the condition's names and form.
func (c *Condition) Check(check loop.Checker) {
	tests := c.Above != nil || c.Below != nil || c.Is != nil
	switch {
	case c.Moving != "" && c.Input == "" && !tests:
		check.Actuator(&c.Moving)
	case c.Moving == "" && c.Input != "" && tests:
		check.Input(&c.Input)
		if c.Above != nil && c.Below != nil && *c.Below > *c.Above {
			check.Errorf(c, "every value is over %g or under %g; swap them to hold outside that band", *c.Above, *c.Below)
		}
	default:
		check.Errorf(c, "write input with above, below or is; or moving alone")
	}
}

// AnyHolds describes the first of the conditions that holds.
func AnyHolds(conditions []Condition, read loop.Read, demand func(actuator string) float64) (loop.Reason, bool) {
	for _, c := range conditions {
		if c.Moving != "" {
			if demand(c.Moving) != 0 {
				return loop.Reason{Text: c.Moving + " is moving"}, true
			}
			continue
		}
		switch value, ok := read(c.Input); {
		case !ok:
			return loop.Reason{Text: c.Input + " cannot be read", Input: c.Input}, true
		case c.Above != nil && value > *c.Above:
			return loop.Reason{Text: c.Input + " is too high", Input: c.Input, Value: new(value), Limit: c.Above}, true
		case c.Below != nil && value < *c.Below:
			return loop.Reason{Text: c.Input + " is too low", Input: c.Input, Value: new(value), Limit: c.Below}, true
		case c.Is != nil && *c.Is && value != 0:
			return loop.Reason{Text: c.Input + " is on", Input: c.Input}, true
		case c.Is != nil && !*c.Is && value == 0:
			return loop.Reason{Text: c.Input + " is off", Input: c.Input}, true
		}
	}
	return loop.Reason{}, false
}
