package core

import (
	"time"

	"manifold/internal/mono"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
	"manifold/services/controller/loop"
)

// longestHold is how far ahead a manual command can hold its output. It leaves
// the slave bus time to drop it within 100 ms.
const longestHold = 80 * time.Millisecond

// hold is the one output that is driven by hand.
type hold struct {
	Output          string
	Value           float64
	Start, Deadline mono.Time
	// Spent is the start of the latest hold that has ended or was refused.
	Spent mono.Time
}

func (c *Core) releaseHold() {
	h := &c.state.Manual
	if b := c.coils[h.Output]; b != nil {
		b.lease = lease{}
	}
	*h = hold{Spent: max(h.Spent, h.Start)}
}

func (c *Core) superviseHold() {
	h := &c.state.Manual
	if b := c.coils[h.Output]; b != nil && (c.now >= h.Deadline || c.estop || !b.Online || b.restarted || b.fenced()) {
		c.releaseHold()
	}
}

// HoldEnds is when the manual output lets go unless renewed, or zero.
func (c *Core) HoldEnds() mono.Time { return c.state.Manual.Deadline }

func (c *Core) holdOutput(command Command) []loop.Reason {
	h := &c.state.Manual
	renewal := h.Output != "" && command.Output == h.Output && command.LeaseStart == h.Start
	var refused []loop.Reason
	if command.Value != 0 {
		refused = c.holdProblems(command, renewal)
	}
	if command.Value == 0 || len(refused) > 0 {
		if renewal {
			c.releaseHold()
		}
		// A key that stays down must not take effect when the obstacle goes.
		h.Spent = max(h.Spent, min(command.LeaseStart, c.now))
		return refused
	}
	h.Output, h.Value, h.Start = command.Output, command.Value, command.LeaseStart
	h.Deadline = max(h.Deadline, min(command.Deadline, c.now.Add(longestHold)))
	return nil
}

func (c *Core) holdProblems(command Command, renewal bool) []loop.Reason {
	s, catalog := &c.state, c.machine.Catalog
	ref, known := catalog.Output(command.Output)
	switch b := c.coils[command.Output]; {
	case !known:
		return refusal("no_such_output", "the machine has no such output", suggest.Cure(command.Output, catalog.OutputNames))
	case ref.Kind == wiring.Indicator || isEngineBlock(ref.Device):
		return refusal("not_manual", command.Output+" cannot be driven by hand", "name a valve block's output")
	case ref.Kind == wiring.Discrete && command.Value != 1, !(command.Value > 0 && command.Value <= 100):
		return refusal("out_of_range", "the output does not take this value", "give 0 to 100 for a proportional output, 0 or 1 for a discrete one")
	case c.estop:
		return estopped
	case s.Armed:
		return refusal("armed", "the machine is armed", "manifold disarm")
	case !b.Online:
		return b.offline()
	case command.Deadline <= c.now || command.LeaseStart > c.now:
		return refusal("late", "the command's times have passed or not yet come", "count them on the gateway's clock")
	case renewal:
		return nil
	case s.Manual.Output != "":
		return refusal("manual", s.Manual.Output+" is being driven by hand", "let go of it first")
	case command.LeaseStart <= max(s.Manual.Spent, s.StoppedAt, b.Fence):
		return refusal("lease_lapsed", "this hold has lapsed or was stopped", "let go and press again")
	}
	return nil
}
