package core

import (
	"cmp"

	"manifold/internal/signals"
	"manifold/services/controller/loop"
)

// Why lists, as of the last step, each function that will not move and what
// holds it back.
func (c *Core) Why() []loop.Reason {
	if c.in == nil {
		return nil
	}
	var found []loop.Reason
	if c.state.Armed {
		found = c.ignoredSources()
	} else {
		found = c.whyDisarmed()
	}
	found = append(found, c.blocked...)
	for _, reason := range c.in.Faults.Reasons {
		if reason.Code == FaultSlows {
			found = append(found, reason)
		}
	}
	for _, m := range c.mode.plan.running {
		for _, reason := range append(m.waits(), m.status.Reasons...) {
			reason.Function = cmp.Or(reason.Function, m.Name)
			found = append(found, reason)
		}
		found = append(found, m.outranked()...)
	}
	found = append(found, c.pumped.Reasons...)
	found = distinct(append(found, c.powered.Reasons...))
	for i := range found {
		if ref, ok := signals.Resolve(c.machine, found[i].Input); ok && found[i].Unit == "" {
			found[i].Unit = ref.Unit
		}
	}
	return found
}

func (c *Core) whyDisarmed() []loop.Reason {
	problems := c.armingProblems(c.mode)
	text, cure := "the machine is not armed", "manifold arm"
	if cause := c.state.Disarmed.Text; cause != "" {
		text = "the machine was disarmed: " + cause
	}
	if len(problems) > 0 {
		cure = "mend what follows, then: manifold arm"
	}
	return append(refusal("not_armed", text, cure), problems...)
}

// outranked explains the actuators that a higher mode has taken from this one.
func (m *mode) outranked() (found []loop.Reason) {
	for i, want := range m.wants {
		if a := m.core.actuators[i]; want != 0 && a.state.Owner != m.Name {
			found = append(found, loop.Reason{
				Function: a.name, Code: "outranked", Text: "mode " + a.state.Owner + " has priority over " + m.Name,
				Cure: "let go of the controls of " + a.state.Owner,
			})
		}
	}
	return found
}
