// Package sim simulates the blocks of the slave bus. Like the real ones, as far
// as we know, they keep their outputs when the master falls silent.
package sim

import (
	"fmt"
	"maps"
	"math"
	"strconv"
	"sync"

	"manifold/internal/simkit"
	"manifold/internal/wiring"
	"manifold/services/slavebus"
	"manifold/services/slavebus/avsuro"
)

// Simulator plays every block of the slavebus section.
var Simulator = simkit.Simulator{Section: "slavebus", Attach: func(rig *simkit.Rig) error {
	lines := *slavebus.Section.Of(rig.Machine)
	for i := range lines {
		l := &lines[i]
		wire, err := rig.Wire(l.Endpoint)
		if err != nil {
			return err
		}
		for j := range l.Blocks {
			name := string(l.Blocks[j].Name)
			wire.Add(name, New(&l.Blocks[j], rig.Machine.Catalog.Device(name).Inputs))
		}
		wire.Serve(l.Dialect().FindRequest, l.WireTime(7)/2)
	}
	return nil
}}

// What a sound machine at rest would read.
var atRest = map[string]float64{
	"temperature": 25, "supply": 24, "control_supply": 24, "current": 0.3, "run_hours": 120,
	"ai1": 4, "ai2": 4, "ai3": 4, "ai4": 4, "ai5": 4, "ai6": 4, "ai7": 4, "ai8": 4,
	"voltage_a": 228, "voltage_b": 228, "voltage_c": 228, "frequency": 50, "angle_b": 120, "angle_c": 240,
	"insulation": 50, "oil_level": 800, "oil_temperature": 30, "fuel": 60, "engine_temperature": 30,
}

// Block is one simulated block. Its readings have the names of its inputs: ai3, x, oil_temperature, axis1.
type Block struct {
	config *slavebus.Block
	inputs []wiring.Input

	mu       sync.Mutex
	command  avsuro.Command
	cameras  [avsuro.MaxCameras][4]byte
	running  bool
	readings map[string]float64
	// given are the readings that Set has taken over from the block's own small model.
	given  map[string]float64
	remote [avsuro.RemoteBytes]byte
}

// New returns a block at rest, with the inputs that the catalog lists for it.
func New(config *slavebus.Block, inputs []wiring.Input) *Block {
	b := &Block{config: config, inputs: inputs, readings: maps.Clone(atRest), given: map[string]float64{}}
	for _, in := range inputs {
		config.WriteControl(b.remote[:], in.Name, 0)
	}
	return b
}

// Set fixes a reading.
func (b *Block) Set(input string, value float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.config.WriteControl(b.remote[:], input, value) {
		b.given[input] = value
	}
}

// Command returns what the last request said.
func (b *Block) Command() avsuro.Command {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.command
}

// Outputs returns the outputs that are not zero, by name: ao1, do5, release, lamp1.
func (b *Block) Outputs() map[string]float64 { return b.config.Outputs(b.Command()) }

// Camera returns the last Pelco-D command and data bytes that a POW-4RS passed to camera 1 to 4.
func (b *Block) Camera(number int) [4]byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.cameras[number-1]
}

// Knobs has one for each reading.
func (b *Block) Knobs() simkit.Knobs {
	knobs := simkit.Knobs{}
	for _, in := range b.inputs {
		knobs[in.Name] = func(text string) error {
			value, err := strconv.ParseFloat(text, 64)
			if on, switchErr := simkit.ParseSwitch(text); switchErr == nil {
				value = wiring.Level(on)
			} else if err != nil || math.IsNaN(value) {
				return fmt.Errorf("%q is not a number, on or off", text)
			}
			b.Set(in.Name, value)
			return nil
		}
	}
	return knobs
}

// Addressed reports whether the request has this block's type and number.
func (b *Block) Addressed(request []byte) bool {
	wire := b.config.Wire()
	to, ok := wire.Identify(request)
	return ok && to.Type == wire.Type && to.Number == wire.Number
}

// Answer obeys a request and returns the reply. As on the real block, the request decides how many outputs are analog.
func (b *Block) Answer(request []byte) []byte {
	wire, _ := b.config.Wire().Identify(request)
	wire.Fields = b.config.Wire().Fields
	command, err := wire.ParseRequest(request)
	if err != nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.command = command; command.Camera >= 1 && command.Camera <= avsuro.MaxCameras {
		b.cameras[command.Camera-1] = command.Pelco
	}
	released := command.Power&(avsuro.Release|avsuro.EmergencyStop) == avsuro.Release
	b.running = released && (b.running || command.Power&avsuro.Start != 0)
	on := wiring.Level(b.running)
	b.readings["running"], b.readings["rpm"], b.readings["oil_pressure"] = on, 1500*on, 4*on
	b.readings["current_a"], b.readings["current_b"], b.readings["current_c"] = 8*on, 8*on, 8*on
	maps.Copy(b.readings, b.given)
	return wire.AppendReply(nil, b.remote[:], b.readings)
}
