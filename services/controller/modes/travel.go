package modes

import (
	"math"
	"slices"
	"time"
)

// The axes of single-stick travel.
const (
	axisDrive = "drive"
	axisSteer = "steer"
)

// travel sends each axis to the actuator of its name, or mixes one stick into
// two tracks.
type travel struct {
	cfg       *Travel
	actuators []string
}

func newTravel(cfg *Travel) travel { return travel{cfg, cfg.actuators()} }

func (t travel) State() any { return &struct{}{} }

func (t travel) Step(m Machine, _ time.Duration, status *Status) {
	status.Phase = movingOrIdle(m)
	status.Together = t.cfg.oneStick()
	status.show("top_speed", t.cfg.TopSpeedPercent, "%")
	for _, actuator := range t.actuators {
		m.Drive(actuator, t.demand(m, actuator))
	}
}

func (t travel) demand(m Machine, actuator string) float64 {
	percent := m.Control(actuator)
	if t.cfg.oneStick() && (actuator == t.cfg.Left || actuator == t.cfg.Right) {
		drive, steer := m.Control(axisDrive), m.Control(axisSteer)
		if actuator == t.cfg.Right {
			steer = -steer
		}
		// In a corner of the stick both tracks give way, which keeps the curve.
		percent = (drive + steer) / max(1, (math.Abs(drive)+math.Abs(steer))/100)
	}
	return percent * t.cfg.TopSpeedPercent / 100
}

func (c *Travel) oneStick() bool { return c.Axes.Get(axisDrive) != nil || c.Axes.Get(axisSteer) != nil }

// actuators lists what the axes drive, in a fixed order.
func (c *Travel) actuators() []string {
	names := slices.DeleteFunc(c.Axes.Names(), func(axis string) bool {
		return axis == axisDrive || axis == axisSteer
	})
	if c.oneStick() {
		names = append(names, c.Left, c.Right)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func movingOrIdle(m Machine) string {
	if m.Neutral() {
		return "idle"
	}
	return "moving"
}
