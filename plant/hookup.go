package plant

import (
	"strings"
	"time"

	"manifold/internal/wiring"
	"manifold/services/slavebus/avsuro"
	blocksim "manifold/services/slavebus/sim"
)

// Gyro is a simulated gyro on the chassis.
type Gyro interface {
	SetMotion(rateDegS, accelXMS2, accelYMS2 float64)
}

// Hookup joins a model to the simulated devices that it stands behind.
type Hookup struct {
	*Model
	blocks  map[string]*blocksim.Block
	gyro    Gyro
	heard   map[string]avsuro.Command
	outputs map[string]float64
}

// Hook connects the model to the machine's blocks, by name, and to its gyro, which may be nil.
func Hook(m *Model, blocks map[string]*blocksim.Block, gyro Gyro) *Hookup {
	h := &Hookup{Model: m, blocks: blocks, gyro: gyro, heard: map[string]avsuro.Command{}, outputs: map[string]float64{}}
	h.answer()
	return h
}

// Advance lets time pass under what the blocks last heard, then updates their inputs.
func (h *Hookup) Advance(elapsed time.Duration) {
	h.listen()
	h.Step(elapsed, h.Output)
	h.answer()
}

// Output is a BLOCK.OUTPUT as of the last Advance.
func (h *Hookup) Output(name string) float64 { return h.outputs[name] }

func (h *Hookup) listen() {
	for name, block := range h.blocks {
		command := block.Command()
		if command == h.heard[name] {
			continue
		}
		h.heard[name] = command
		for output := range h.outputs {
			if device, _, _ := strings.Cut(output, "."); device == name {
				delete(h.outputs, output)
			}
		}
		for output, value := range block.Outputs() {
			h.outputs[name+"."+output] = value
		}
	}
}

func (h *Hookup) answer() {
	for input, value := range h.Sensors() {
		block, point, _ := strings.Cut(input, ".")
		h.blocks[block].Set(point, value)
	}
	const tiltNoiseDeg, gyroNoiseDegS = 0.01, 0.02
	if tilt := h.blocks[h.cfg.Tilt]; tilt != nil {
		tilt.Set("x", h.chassis.rollDeg+h.random.NormFloat64()*tiltNoiseDeg)
		tilt.Set("y", h.chassis.pitchDeg+h.random.NormFloat64()*tiltNoiseDeg)
	}
	if h.gyro != nil {
		h.gyro.SetMotion(h.chassis.yawDegS+h.random.NormFloat64()*gyroNoiseDegS,
			gravity*radians(h.chassis.pitchDeg), gravity*radians(h.chassis.rollDeg))
	}
	h.answerDrive(h.blocks[h.drive.Block])
}

func (h *Hookup) answerDrive(pud *blocksim.Block) {
	const lowPercent, criticalPercent, countsPerPercent, overheatedC, oilAtmPerRPM = 30, 15, 10, 110, 0.002
	d, o := h.drive, h.oil
	pud.Set("control_supply", d.supplyV)
	pud.Set("run_hours", d.hours)
	pud.Set("overheated", wiring.Level(d.temperatureC > overheatedC))
	pud.Set("oil_temperature", o.temperatureC)
	pud.Set("oil_level", o.levelPercent*countsPerPercent)
	pud.Set("oil_low", wiring.Level(o.levelPercent < lowPercent))
	pud.Set("oil_critical", wiring.Level(o.levelPercent < criticalPercent))
	if d.Kind == diesel {
		pud.Set("supply", d.supplyV)
		pud.Set("rpm", d.rpm)
		pud.Set("fuel", d.fuelL)
		pud.Set("oil_pressure", d.rpm*oilAtmPerRPM)
		pud.Set("engine_temperature", d.temperatureC)
		return
	}
	pud.Set("running", wiring.Level(d.running))
	pud.Set("lock_overload", wiring.Level(d.tripped))
	pud.Set("insulation", d.insulationMOhm)
	for _, phase := range [][2]string{{"voltage_a", "current_a"}, {"voltage_b", "current_b"}, {"voltage_c", "current_c"}} {
		pud.Set(phase[0], d.mainsV)
		pud.Set(phase[1], d.phaseCurrentA())
	}
}
