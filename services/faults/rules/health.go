package rules

import (
	"math"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

var areas = []struct{ name, nameRU string }{
	{communication, "связь"}, {power, "электропитание"}, {hydraulics, "гидравлика"}, {drive, "привод"},
	{mechanics, "механика"}, {equipment, "оборудование"}, {gateway, "шлюз"},
}

// The share of health that a bit takes away. docs/faults.md gives the formula.
var severityWeight = map[pb.FaultSeverity]float64{notice: 0.05, warning: 0.1, serious: 0.3, critical: 0.8}

const (
	latchedShare    = 0.5
	unknownWeight   = 0.02
	glitchWeight    = 0.01
	maxGlitchWeight = 0.1
	glitchHalfLife  = 10 * time.Minute
)

// health scores an area, or with "" the machine. It is nil for an area with nothing monitored.
func (c *Core) health(area string) *float64 {
	var weights [vector.Size]float64
	monitored := area == ""
	for _, ch := range c.checks {
		if area == "" || ch.area == area {
			monitored, weights[ch.bit] = true, max(weights[ch.bit], ch.weight(c.Now))
		}
	}
	if !monitored {
		return nil
	}
	share := 1.0
	for _, weight := range weights {
		share *= 1 - weight
	}
	return percent(share)
}

func (c *check) weight(now mono.Time) float64 {
	weight := min(glitchWeight*c.recentGlitches(now), maxGlitchWeight)
	switch {
	case c.Phase == raised:
		return max(weight, severityWeight[c.severity])
	case c.Phase == latched:
		return max(weight, severityWeight[c.severity]*latchedShare)
	case c.unknown():
		return max(weight, unknownWeight)
	}
	return weight
}

func (c *check) recentGlitches(now mono.Time) float64 {
	if c.GlitchLoad == 0 {
		return 0
	}
	return c.GlitchLoad * math.Exp2(-now.Sub(c.GlitchAt).Seconds()/glitchHalfLife.Seconds())
}
