package core

import (
	"time"

	"manifold/internal/config"
	"manifold/services/controller/internal/cooling"
	"manifold/services/controller/internal/engine"
	"manifold/services/controller/internal/pumps"
	"manifold/services/controller/modes"
)

// Config is the machine file's controller section.
type Config struct {
	Actuators  config.Named[Actuator] `yaml:"actuators" required:"true" doc:"What the machine moves, by name."`
	StartMode  string                 `yaml:"start_mode" doc:"The mode after a start; travel, or the only one, by default."`
	Modes      modes.Config           `yaml:"modes" required:"true" doc:"The working modes."`
	Sources    config.Named[[]string] `yaml:"sources" doc:"Devices that count as one operator's controls."`
	Buttons    Buttons                `yaml:"buttons" doc:"Buttons that give machine commands."`
	Interlocks []Interlock            `yaml:"interlocks" doc:"What must not move, and when."`
	Cameras    []Camera               `yaml:"cameras" doc:"Controls that move cameras."`
	Indicators config.Named[string]   `yaml:"indicators" doc:"What each lamp or readout shows: armed, estop, fault, blocked, engine, mode, mode.NAME or an input."`
	Pumps      *pumps.Config          `yaml:"pumps" doc:"Pumps and their consumers."`
	Cooling    *cooling.Config        `yaml:"cooling" doc:"Cooling circuits."`
	Engine     *engine.Config         `yaml:"engine" doc:"The engine or electric motor."`

	// What Check learnt of each part's wiring.
	modeUses                         map[string]*uses
	pumpUses, coolingUses, otherUses uses
}

// Actuator is a pair of coils, or one. Discrete outputs make it on/off.
type Actuator struct {
	Forward             string        `yaml:"forward" doc:"The output for positive demand."`
	Reverse             string        `yaml:"reverse" doc:"The output for negative demand, on the same block."`
	Output              string        `yaml:"output" doc:"The only output of a single-acting valve."`
	StartPercent        float64       `yaml:"start_percent" min:"0" max:"100" doc:"The duty at which the valve starts to open."`
	EndPercent          float64       `yaml:"end_percent" default:"100" min:"1" max:"100" doc:"The duty at full demand."`
	ReverseStartPercent *float64      `yaml:"reverse_start_percent" min:"0" max:"100" doc:"start_percent of the reverse coil, if it differs."`
	ReverseEndPercent   *float64      `yaml:"reverse_end_percent" min:"1" max:"100" doc:"end_percent of the reverse coil, if it differs."`
	Curve               float64       `yaml:"curve" default:"1" min:"0.25" max:"4" doc:"Exponent from demand to duty; over 1 is finer at low demand."`
	RampUp              time.Duration `yaml:"ramp_up" min:"0s" max:"10s" doc:"Least time from 0 to 100 %."`
	RampDown            time.Duration `yaml:"ramp_down" min:"0s" max:"5s" doc:"Least time from 100 % to 0. A safety stop skips it."`
}

// Buttons lists the inputs that give each command.
type Buttons struct {
	Arm         []string `yaml:"arm" doc:"Arms when pressed."`
	Disarm      []string `yaml:"disarm" doc:"Keeps the machine disarmed while pressed."`
	EStop       []string `yaml:"estop" doc:"Engages the emergency stop."`
	NextMode    []string `yaml:"next_mode" doc:"Steps through the modes."`
	EngineStart []string `yaml:"engine_start" doc:"Starts the engine."`
	EngineStop  []string `yaml:"engine_stop" doc:"Stops the engine."`
}

// Interlock blocks functions while any of its conditions holds.
type Interlock struct {
	Name  config.Name       `yaml:"name" required:"true" doc:"The name that manifold why shows."`
	Block []string          `yaml:"block" required:"true" doc:"Modes, actuators, or ACTUATOR.forward and ACTUATOR.reverse."`
	When  []modes.Condition `yaml:"when" required:"true" doc:"Any of these blocks, and so does a missing input."`
	Cure  string            `yaml:"cure" default:"end the condition" doc:"What the operator should do."`
}

// Camera maps controls to one camera. They work armed or not.
type Camera struct {
	Camera          string                 `yaml:"camera" required:"true" doc:"The camera's name."`
	Pan             []string               `yaml:"pan" doc:"Positive is right."`
	Tilt            []string               `yaml:"tilt" doc:"Positive is up."`
	Zoom            []string               `yaml:"zoom" doc:"Positive is in."`
	Focus           []string               `yaml:"focus" doc:"Positive is far."`
	Iris            []string               `yaml:"iris" doc:"Positive is open."`
	DeadBandPercent float64                `yaml:"dead_band_percent" default:"10" min:"0" max:"50" doc:"A control within this of its centre is at neutral."`
	Presets         config.Named[[]string] `yaml:"presets" doc:"The button that goes to each preset number."`
	Actions         config.Named[[]string] `yaml:"actions" doc:"Buttons for power_on, power_off, scan_on, scan_off, infrared_on and infrared_off."`
}

// cameraAxes is the number of a camera's axes.
const cameraAxes = 5

func (c *Camera) axes() [cameraAxes][]string {
	return [...][]string{c.Pan, c.Tilt, c.Zoom, c.Focus, c.Iris}
}
