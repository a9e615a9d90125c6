package core

import (
	"math"
	"slices"
	"strings"

	"manifold/internal/mono"
	"manifold/internal/wiring"
	"manifold/services/controller/internal/cooling"
	"manifold/services/controller/loop"
)

// block is a device with outputs.
type block struct {
	*device
	index int
	cools bool
	lease lease
}

type lease struct {
	Purpose purpose
	Start   mono.Time
}

// purpose is why a lease is held. A new purpose begins a new lease.
type purpose int

const (
	notHeld purpose = iota
	forDriving
	forManual
	forEngine
	// forCooling holds fans and nothing else, so it may begin again by itself.
	forCooling
)

func (b *block) fenced() bool { return b.lease.Start != 0 && b.Fence >= b.lease.Start }

func (b *block) offline() []loop.Reason {
	return refusal("device_offline", "block "+b.name+" does not answer", "check its power, address and line: manifold status")
}

func (c *Core) addBlocks() {
	cfg := c.cfg
	c.coils = map[string]*block{}
	owned := slices.Concat(cfg.otherUses.outputs, cfg.pumpUses.outputs, cfg.coolingUses.outputs, cfg.Indicators.Names())
	for _, d := range c.machine.Catalog.Devices {
		if len(d.Outputs) == 0 {
			continue
		}
		b, out := &block{device: c.watch(d.Name), index: len(c.blocks)}, Block{Name: d.Name}
		for _, output := range d.Outputs {
			name := d.Name + "." + output.Name
			c.coils[name] = b
			b.cools = b.cools || slices.Contains(cfg.coolingUses.outputs, name)
			out.Owned = out.Owned || slices.Contains(owned, name)
		}
		c.blocks, c.out.Blocks = append(c.blocks, b), append(c.out.Blocks, out)
	}
}

func (c *Core) purposeOf(b *block) purpose {
	switch {
	case c.ending:
		return notHeld
	case c.state.Armed && slices.Contains(c.mode.plan.blocks, b):
		return forDriving
	case c.coils[c.state.Manual.Output] == b:
		return forManual
	case c.powered.Hold && b.name == c.cfg.Engine.Block:
		return forEngine
	case b.cools && !c.estop:
		return forCooling
	}
	return notHeld
}

func (c *Core) writeBlocks() {
	for _, b := range c.blocks {
		switch purpose := c.purposeOf(b); {
		case purpose == notHeld:
			b.lease = lease{}
		case purpose != b.lease.Purpose || purpose == forCooling && b.fenced():
			b.lease = lease{purpose, c.now}
		}
		out := &c.out.Blocks[b.index]
		out.LeaseStart, out.Outputs = b.lease.Start, out.Outputs[:0]
	}

	loadPercent := 0.0
	for _, a := range c.actuators {
		if a.block.lease.Purpose != forDriving {
			continue
		}
		loadPercent = max(loadPercent, math.Abs(a.state.Applied))
		for w, coil := range a.coils {
			if coil != "" {
				c.write(a.block, coil, a.duty()*wiring.Level(w == loop.Way(a.state.Applied)))
			}
		}
	}
	if c.state.Armed {
		c.writeLeased(c.pumped.Outputs)
	}
	c.writeLeased(c.powered.Outputs)
	if c.cooling != nil {
		c.cooled = c.cooling.Step(c.dt, cooling.Input{
			Mode: c.state.Mode, LoadPercent: loadPercent,
			EngineRunning: c.engine == nil || c.powered.Running, Read: c.read,
		})
		c.writeLeased(c.cooled.Outputs)
	}
	if held := c.state.Manual; held.Output != "" {
		c.write(c.coils[held.Output], held.Output, held.Value)
	}
	for _, indicator := range c.cfg.Indicators {
		if value, ok := c.indication(indicator.Value); ok && !c.ending {
			c.write(c.coils[indicator.Name], indicator.Name, value)
		}
	}
}

func (c *Core) write(b *block, output string, value float64) {
	out := &c.out.Blocks[b.index]
	out.Outputs = append(out.Outputs, loop.Output{Name: output, Value: value})
}

// writeLeased rounds to the wire's whole percents, so that only a real change is sent.
func (c *Core) writeLeased(outputs []loop.Output) {
	for _, output := range outputs {
		if b := c.coils[output.Name]; b.lease.Start != 0 && output.Name != c.state.Manual.Output {
			c.write(b, output.Name, math.Round(output.Value))
		}
	}
}

// indications are what a lamp or readout can show, besides an input and mode.NAME.
var indications = map[string]func(*Core) float64{
	"armed":   func(c *Core) float64 { return wiring.Level(c.state.Armed) },
	"estop":   func(c *Core) float64 { return wiring.Level(c.estop) },
	"fault":   func(c *Core) float64 { return wiring.Level(c.in.Faults.Any || c.in.Faults.Stop || !c.in.Faults.Alive) },
	"blocked": func(c *Core) float64 { return wiring.Level(c.hindered) },
	"engine":  func(c *Core) float64 { return wiring.Level(c.powered.Running) },
	"mode":    func(c *Core) float64 { return float64(slices.Index(c.modes, c.mode) + 1) },
}

func (c *Core) indication(shows string) (float64, bool) {
	if show := indications[shows]; show != nil {
		return show(c), true
	}
	if name, ok := strings.CutPrefix(shows, "mode."); ok && c.modeNamed(name) != nil {
		return wiring.Level(name == c.state.Mode), true
	}
	return c.read(shows)
}
