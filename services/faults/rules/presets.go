package rules

import (
	"time"

	"manifold/services/faults/vector"
)

const (
	usualSpeedPercent    = 50
	usualHysteresisShare = 0.05
	usualWindow          = 30 * time.Second

	ms     = time.Millisecond
	second = time.Second
	minute = time.Minute
)

// The areas.
const (
	communication = "communication"
	power         = "power"
	hydraulics    = "hydraulics"
	drive         = "drive"
	mechanics     = "mechanics"
	equipment     = "equipment"
	gateway       = "gateway"
)

// preset is a bit's rule when the file says nothing.
type preset struct {
	policy
	// heard lists the services whose devices raise it by falling silent.
	heard string
	// flags raise it when they are not zero, and measures when they pass the limits.
	flags, measures []source
	limits          limits
	// while is the reading of the same device that must be above whileAbove.
	while      string
	whileAbove float64
	// loop makes a broken or shorted current loop raise it.
	loop bool
	// follows names the bits whose readings and limits an early warning takes.
	follows []vector.Bit
}

// source is an input of every device of a kind or of a service.
type source struct{ of, input string }

const (
	motor  = "PUD AD"
	engine = "PUD DVS"
	blocks = "slavebus"
)

// The usual policies. Only what harms the machine or a person stops it: the
// controller itself disarms when a device that its mode needs is lost.
func warns(area string, onDelay time.Duration) policy {
	return policy{area: area, severity: warning, reaction: warn, onDelay: onDelay, offDelay: second}
}

func lost(area string) policy {
	return policy{area: area, severity: serious, reaction: warn, onDelay: 100 * ms, offDelay: 200 * ms}
}

func slows(area string, onDelay time.Duration, percent float64) policy {
	return policy{area: area, severity: serious, reaction: slow, speed: percent, onDelay: onDelay, offDelay: second}
}

func stops(area string, onDelay time.Duration) policy {
	return policy{area: area, severity: critical, reaction: stop, latch: true, onDelay: onDelay, offDelay: second}
}

func stopsEngine(area string, onDelay time.Duration) policy {
	p := stops(area, onDelay)
	p.reaction = stopEngine
	return p
}

func foresees(area string, window, horizon time.Duration, minChange float64) policy {
	return policy{area: area, severity: notice, reaction: warn, onDelay: window / 6, offDelay: window,
		window: window, horizon: horizon, minChange: minChange}
}

func rail(volts float64) preset {
	return preset{policy: warns(power, 500*ms), limits: limits{volts * 9 / 10, volts * 11 / 10, volts / 100}}
}

var (
	blocksBoom     = policy{area: mechanics, severity: serious, reaction: block, blocks: []string{"boom"}, onDelay: 200 * ms, offDelay: second}
	oilTemperature = []source{{motor, "oil_temperature"}, {engine, "oil_temperature"}}
)

var presets = map[vector.Bit]preset{
	vector.Connection: {policy: lost(communication), heard: blocks},
	// The delay outlasts a try of the starter.
	vector.LowBattery:    {policy: warns(power, 15*second), measures: []source{{engine, "supply"}}, limits: under(22, 1)},
	vector.Rail3V3:       rail(3.3),
	vector.Rail5V:        rail(5),
	vector.Rail12V:       rail(12),
	vector.PowerSupply:   {policy: warns(power, 2*second), measures: []source{{blocks, "supply"}}, limits: limits{18, 32, 1}},
	vector.ControlSupply: {policy: warns(power, 2*second), measures: []source{{motor, "control_supply"}, {engine, "control_supply"}}, limits: limits{9, 32, 0.5}},

	vector.OilLevel:    {policy: stopsEngine(hydraulics, 2*second), flags: []source{{motor, "oil_critical"}, {motor, "lock_oil_level"}, {engine, "oil_critical"}}},
	vector.LowOilLevel: {policy: warns(hydraulics, 5*second), flags: []source{{motor, "oil_low"}, {engine, "oil_low"}}},
	vector.OilWarm:     {policy: warns(hydraulics, 2*second), measures: oilTemperature, limits: over(70, 3)},
	vector.OilHot:      {policy: stops(hydraulics, 2*second), flags: []source{{motor, "lock_oil_temperature"}}, measures: oilTemperature, limits: over(85, 5)},

	vector.PhaseImbalance: {policy: slows(power, 3*second, 50), flags: []source{{motor, "lock_voltage"}}, measures: []source{{motor, "phase_imbalance"}}, limits: over(5, 1)},
	vector.PhaseLost:      {policy: stopsEngine(power, 500*ms), flags: []source{{motor, "lock_phasing"}, {motor, "phases_lost"}}},
	vector.Insulation:     {policy: stopsEngine(power, second), flags: []source{{motor, "lock_insulation"}}, measures: []source{{motor, "insulation"}}, limits: under(0.5, 0.1)},
	vector.MotorOverheat:  {policy: stopsEngine(drive, second), flags: []source{{motor, "lock_motor_temperature"}, {motor, "overheated"}}},
	vector.Overcurrent:    {policy: stopsEngine(drive, 0), flags: []source{{motor, "lock_overcurrent"}}},
	vector.MotorOverload:  {policy: slows(drive, second, 50), flags: []source{{motor, "lock_overload"}}, measures: []source{{motor, "highest_current"}}},

	vector.EngineOil:      {policy: stopsEngine(drive, 5*second), measures: []source{{engine, "oil_pressure"}}, limits: under(1, 0), while: "rpm", whileAbove: 500},
	vector.EngineOverheat: {policy: stopsEngine(drive, 3*second), flags: []source{{engine, "overheated"}}, measures: []source{{engine, "engine_temperature"}}, limits: over(105, 10)},
	vector.Overspeed:      {policy: stopsEngine(drive, 500*ms), measures: []source{{engine, "rpm"}}, limits: over(3800, 200)},
	vector.Fuel:           {policy: warns(drive, 10*second), measures: []source{{engine, "fuel"}}, limits: under(5, 3)},

	vector.PowerLine:         {policy: policy{area: mechanics, severity: critical, reaction: stop, latch: true, raiseIfLost: true, onDelay: 100 * ms, offDelay: second}},
	vector.BoomOverload:      {policy: blocksBoom},
	vector.TelescopeOverload: {policy: blocksBoom},
	vector.BoomCritical:      {policy: stops(mechanics, 100*ms)},
	vector.BaseAngle:         {policy: slows(mechanics, 500*ms, 30), limits: limits{-10, 10, 1}},
	vector.CradleAngle:       {policy: blocksBoom, loop: true},

	vector.Lever:         {policy: lost(equipment), heard: "throttle", flags: []source{{"throttle", "flagged"}}},
	vector.Gate:          {policy: lost(equipment), heard: "gate", flags: []source{{"gate", "flagged"}}},
	vector.Antenna:       {policy: lost(equipment), heard: "antenna", flags: []source{{"antenna", "flagged"}}},
	vector.Gyro:          {policy: lost(equipment), heard: "gyro", flags: []source{{"gyro", "flagged"}}},
	vector.Camera:        {policy: lost(equipment), heard: "video"},
	vector.Link:          {policy: warns(communication, 500*ms)},
	vector.Recorder:      {policy: warns(gateway, 500*ms)},
	vector.EmergencyStop: {policy: policy{area: gateway, severity: warning, reaction: stop}},
	vector.Service:       {policy: lost(gateway)},
	vector.Sensor:        {policy: warns(equipment, 200*ms), loop: true},
	vector.History:       {policy: warns(gateway, 0)},
	vector.BlockOverheat: {policy: warns(equipment, 5*second), measures: []source{{blocks, "temperature"}}, limits: over(85, 5)},

	vector.OilHeating:        {policy: foresees(hydraulics, 30*second, 3*minute, 1.5), follows: []vector.Bit{vector.OilWarm, vector.OilHot}},
	vector.BatterySagging:    {policy: foresees(power, minute, 10*minute, 0.2), follows: []vector.Bit{vector.LowBattery}},
	vector.InsulationFalling: {policy: foresees(power, minute, 10*minute, 0.1), follows: []vector.Bit{vector.Insulation}},
	vector.LineErrors:        {policy: foresees(communication, 30*second, 10*minute, 2), limits: over(20, 0)},
}

func presetOf(b vector.Bit) preset {
	p, listed := presets[b]
	switch {
	case b >= vector.RD1 && b <= vector.RD12:
		p = preset{policy: warns(hydraulics, 200*ms), loop: true}
	case !listed:
		p = preset{policy: warns(equipment, 200*ms)}
	}
	if p.limits == (limits{}) {
		p.limits = unlimited
	}
	return p
}
