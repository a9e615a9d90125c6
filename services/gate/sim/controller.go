package sim

import (
	"math"
	"time"

	"manifold/internal/mono"
	"manifold/services/gate/a4"
)

const (
	idleBusV       = 329
	runningBusV    = 318
	runningCurrent = 42 // raw counts, like the speed
	runningSpeed   = 1500
	fullHeightPct  = 100
)

// controller models one gate. It moves only when asked the time.
type controller struct {
	address    byte
	travelTime time.Duration

	heightPercent float64
	direction     float64 // 1 opening, -1 closing
	at            mono.Time
	held          bool
	jammed        bool
	obstacle      bool
	fault         a4.Fault
	cycles        uint32
	sinceService  uint32
}

func (c *controller) advance(now mono.Time) {
	elapsed := now.Sub(c.at)
	c.at = now
	if c.fault != 0 {
		c.direction = 0
	}
	if c.direction < 0 && c.obstacle {
		c.direction = 1
	}
	if c.direction == 0 || c.jammed {
		return
	}
	c.heightPercent += c.direction * fullHeightPct * elapsed.Seconds() / max(c.travelTime, time.Millisecond).Seconds()
	if c.direction > 0 && c.heightPercent >= fullHeightPct {
		c.heightPercent, c.direction = fullHeightPct, 0
	} else if c.direction < 0 && c.heightPercent <= 0 {
		c.heightPercent, c.direction = 0, 0
	}
}

// obey takes a command from the line or from the gate's own buttons.
func (c *controller) obey(command a4.Command) {
	switch {
	case command == a4.Stop:
		c.held, c.direction = true, 0
	case command == a4.Release:
		c.held = false
	case c.held, c.fault != 0, c.direction > 0: // Open beats close.
	case command == a4.Open && c.heightPercent < fullHeightPct:
		c.direction = 1
		c.cycles++
		c.sinceService++
	case command == a4.Close && c.heightPercent > 0:
		c.direction = -1
	}
}

func (c *controller) status() a4.Status {
	s := a4.Status{
		Cycles: c.cycles, CyclesSinceService: c.sinceService, Fault: c.fault, Position: a4.StoppedPartway,
		HeightPercent: uint16(math.Round(c.heightPercent)), BusVoltageV: idleBusV,
	}
	switch {
	case c.direction > 0:
		s.Position = a4.Opening
	case c.direction < 0:
		s.Position = a4.Closing
	case c.heightPercent == 0:
		s.Position, s.Inputs = a4.Closed, a4.CloseLimit
	case c.heightPercent == fullHeightPct:
		s.Position, s.Inputs = a4.Opened, a4.OpenLimit
	}
	if c.direction != 0 {
		s.BusVoltageV, s.PhaseCurrentRaw, s.MotorSpeedRaw = runningBusV, runningCurrent, runningSpeed
	}
	if c.held {
		s.Inputs |= a4.RemoteStop
	}
	if c.obstacle {
		s.Inputs |= a4.Safety1
	}
	return s
}
