package plant

import (
	"math"
	"time"

	"manifold/internal/wiring"
)

const (
	diesel   = "diesel"
	electric = "electric"
)

// DriveConfig is a governed diesel or an induction motor.
type DriveConfig struct {
	Block     string        `yaml:"block" required:"true" doc:"Its PUD block."`
	Kind      string        `yaml:"kind" required:"true" enum:"diesel,electric" doc:"What it is."`
	PowerKW   float64       `yaml:"power_kw" required:"true" min:"1" doc:"The most that it gives. More slows it, then stalls or trips it."`
	RatedRPM  float64       `yaml:"rated_rpm" required:"true" min:"500" max:"5000" doc:"Its speed with no load."`
	StartTime time.Duration `yaml:"start_time" default:"1s" doc:"How long the start bit must be on before it runs."`
	FuelL     float64       `yaml:"fuel_l" default:"120" min:"0" max:"255" doc:"Fuel in a diesel's tank."`
	Fan       string        `yaml:"fan" doc:"Output of its own cooling fan. With none, the fan is on the shaft."`
}

type drive struct {
	DriveConfig
	release, start, emergencyStop, fan *float64

	// Knobs.
	startTimeS, fuelL, batteryV, mainsV, insulationMOhm, temperatureC float64

	running, tripped            bool
	crankedS, overloadS         float64
	rpm, loadKW, supplyV, hours float64
	starter                     float64 // 1 while the starter turns
}

func newDrive(m *Model) *drive {
	cfg := m.cfg.Drive
	d := &drive{DriveConfig: cfg, release: m.wire(cfg.Block + ".release"), start: m.wire(cfg.Block + ".start"),
		emergencyStop: m.wire(cfg.Block + ".emergency_stop"), fan: m.wire(cfg.Fan),
		startTimeS: cfg.StartTime.Seconds(), fuelL: cfg.FuelL, batteryV: 25, supplyV: 25, mainsV: 230, insulationMOhm: 50, temperatureC: m.airC}
	m.quantities["drive.rpm"] = &d.rpm
	m.quantities["drive.power_kw"] = &d.loadKW
	m.quantities["drive.supply_v"] = &d.supplyV
	m.quantities["drive.starter"] = &d.starter
	m.offer("drive.start_time_s", &d.startTimeS, 0, 3600)
	m.offer("drive.temperature_c", &d.temperatureC, -60, 127)
	m.offer("drive.battery_v", &d.batteryV, 0, 36)
	if cfg.Kind == diesel {
		m.offer("drive.fuel_l", &d.fuelL, 0, 255)
	} else {
		m.offer("drive.mains_v", &d.mainsV, 0, 400)
		m.offer("drive.insulation_mohm", &d.insulationMOhm, 0, 600)
	}
	return d
}

func (d *drive) turn(dt, loadKW, airC float64) {
	d.loadKW = loadKW
	d.obey(dt)
	d.spin(dt)

	const crankingSagV, chargingV, litresPerKWh = 4, 2.5, 0.27
	d.supplyV = d.batteryV
	if d.Kind == diesel {
		d.supplyV = max(0, d.batteryV-d.starter*crankingSagV+wiring.Level(d.running)*chargingV)
	}
	targetC := airC
	if d.running {
		d.hours += dt / 3600
		d.fuelL = max(0, d.fuelL-(loadKW+0.1*d.PowerKW)*litresPerKWh*dt/3600)
		air := 1.0
		if d.Fan != "" {
			air = 0.45 + 0.55**d.fan/100
		}
		targetC += (15 + 45*loadKW/d.PowerKW) / air
	}
	d.temperatureC = follow(d.temperatureC, targetC, dt, 6*time.Minute)
}

// obey follows the PUD's bits: no start without the release, and the emergency stop beats both.
func (d *drive) obey(dt float64) {
	const leastMainsV = 150
	allowed := *d.release > 0 && *d.emergencyStop == 0
	fed := (d.Kind == diesel && d.fuelL > 0) || (d.Kind == electric && d.mainsV > leastMainsV)
	d.tripped = d.tripped && allowed
	d.running = d.running && allowed && fed
	d.starter = wiring.Level(allowed && *d.start > 0 && !d.running && !d.tripped)
	d.crankedS = (d.crankedS + dt) * d.starter
	if d.starter > 0 && fed && d.crankedS >= d.startTimeS {
		d.running = true
	}
}

// spin finds the speed. A diesel's torque has a ceiling, so an overload drags
// it down until it stalls. A motor holds its speed until its protection trips.
func (d *drive) spin(dt float64) {
	const crankingRPM, droop, stallShare, tripAfterS = 250, 0.03, 0.4, 5
	load := d.loadKW / d.PowerKW
	target := 0.0
	switch {
	case d.running && d.Kind == diesel && load*d.RatedRPM > d.rpm:
		d.rpm -= (load*d.RatedRPM/max(d.rpm, crankingRPM) - 1) * d.RatedRPM * dt
		d.rpm = max(0, d.rpm)
		d.running = d.rpm > stallShare*d.RatedRPM
		return
	case d.running:
		target = d.RatedRPM * (1 - droop*load)
	case d.Kind == diesel:
		target = crankingRPM * d.starter
	}
	d.rpm = follow(d.rpm, target, dt, 300*time.Millisecond)
	if d.Kind == electric {
		if d.overloadS = max(0, d.overloadS+(load*load-1)*dt); d.overloadS > tripAfterS {
			d.running, d.tripped, d.overloadS = false, true, 0
		}
	}
}

// phaseCurrentA is a motor's current: magnetising and working parts at right angles.
func (d *drive) phaseCurrentA() float64 {
	if !d.running {
		return 0
	}
	const efficiency, magnetising = 0.92, 0.35
	return math.Hypot(d.loadKW/efficiency, magnetising*d.PowerKW) * 1000 / (3 * d.mainsV)
}
