package core

import (
	"slices"

	"manifold/services/controller/loop"
)

// orderEngine notes a command for runEngine, which may yet refuse a start.
func (c *Core) orderEngine(command Command) []loop.Reason {
	switch {
	case c.engine == nil:
		return refusal("no_engine", "the machine file has no engine", "add controller.engine")
	case command.Kind == EngineStop:
		c.engineOrder.Stop, c.state.EngineStoppedAt = true, c.now
	case !c.estop && command.Sent != 0 && command.Sent < c.state.EngineStoppedAt:
		return overtaken
	default:
		c.engineOrder.Start = true
	}
	return nil
}

func (c *Core) runEngine() {
	if c.engine == nil {
		return
	}
	b, order := c.coils[c.cfg.Engine.Block+".start"], c.engineOrder
	order.EStop, order.FaultStop, order.Read = c.estop, c.in.Faults.StopEngine, c.read
	order.Lost = !b.Online || b.lease.Start != 0 && (b.restarted || b.fenced() || c.stalled)
	c.powered = c.engine.Step(c.dt, order)
	if b.lease.Start != 0 && !c.powered.Hold {
		c.state.EngineStoppedAt = c.now
	}
	for i, command := range c.in.Commands {
		if command.Kind == EngineStart && c.out.Replies[i] == nil && len(c.powered.Refusal) > 0 {
			c.out.Replies[i] = slices.Clone(c.powered.Refusal)
		}
	}
}
