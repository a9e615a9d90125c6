// Package core is the controller without its clock and bus: Step turns inputs
// into outputs, and the same steps always give the same results.
package core

import (
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/services/controller/internal/cooling"
	"manifold/services/controller/internal/engine"
	"manifold/services/controller/internal/pumps"
	"manifold/services/controller/loop"
)

// longestGap is the time between steps past which every lease has surely lapsed.
const longestGap = 100 * time.Millisecond

// Core is one machine's controller. It serves one goroutine.
type Core struct {
	machine *config.Machine
	cfg     *Config
	signals *signals.Bank
	read    loop.Read

	devices   []*device
	blocks    []*block
	coils     map[string]*block // by output
	sources   []*source
	actuators []*actuator
	byName    map[string]*actuator
	modes     []*mode
	buttons   []*button
	cameras   []*camera
	pumps     *pumps.Pumps
	cooling   *cooling.Cooling
	engine    *engine.Engine

	state state
	// mode is the chosen one, the one that state.Mode names.
	mode *mode

	// What follows lasts for one step.
	in          *Inputs
	now         mono.Time
	dt          time.Duration
	stalled     bool
	ending      bool
	estop       bool
	blocked     []loop.Reason
	hindered    bool // something that the operator asks for is blocked
	demands     []float64
	engineOrder engine.Input
	pumped      pumps.Result
	cooled      cooling.Result
	powered     engine.Result
	out         Outputs
}

type state struct {
	Now   mono.Time
	Mode  string
	Armed bool
	// Source drives, while armed.
	Source string
	// StoppedAt and EngineStoppedAt void every start that was sent before them.
	StoppedAt, EngineStoppedAt mono.Time
	Disarmed                   loop.Reason
	Session, FaultsSession     string
	Manual                     hold
}

// device is one whose health the controller watches.
type device struct {
	name string
	Device
	restarted   bool
	lastSession string
}

// New builds the controller of a loaded machine, disarmed.
func New(machine *config.Machine, cfg *Config) *Core {
	c := &Core{machine: machine, cfg: cfg, signals: signals.NewBank(machine), byName: map[string]*actuator{}}
	c.read = c.signals.Value
	c.addBlocks()
	c.addActuators()
	c.addModes()
	c.addButtons()
	c.addCameras()
	if cfg.Pumps != nil {
		c.pumps = pumps.New(*cfg.Pumps, cfg.Actuators.Names())
	}
	if cfg.Cooling != nil {
		c.cooling = cooling.New(*cfg.Cooling)
	}
	if cfg.Engine != nil {
		c.engine = engine.New(*cfg.Engine)
	}
	c.mode = c.modeNamed(cfg.StartMode)
	c.state.Mode = cfg.StartMode
	return c
}

func (c *Core) watch(name string) *device {
	for _, d := range c.devices {
		if d.name == name {
			return d
		}
	}
	c.devices = append(c.devices, &device{name: name})
	return c.devices[len(c.devices)-1]
}

// Wires lists the raw inputs whose change can change an output.
func (c *Core) Wires() (wires []string) {
	inputs := slices.Concat(c.cfg.otherUses.inputs, c.cfg.pumpUses.inputs, c.cfg.coolingUses.inputs)
	for _, m := range c.modes {
		inputs = append(inputs, m.uses.inputs...)
	}
	for _, input := range inputs {
		ref, _ := signals.Resolve(c.machine, input)
		note(&wires, ref.Wire)
	}
	return wires
}

// Step brings the controller to now. Call it whenever an input changes, and at
// least every 20 ms.
func (c *Core) Step(now mono.Time, in *Inputs) *Outputs {
	c.begin(now, in)
	// Losses come first, so that no command is judged by a state that has ended.
	c.supervise()
	c.out.Replies = c.out.Replies[:0]
	for _, command := range in.Commands {
		c.out.Replies = append(c.out.Replies, c.obey(command))
	}
	c.obeyButtons()
	c.handOver()
	c.runEngine()
	c.move()
	c.moveCameras()
	c.writeBlocks()
	c.out.Armed, c.out.Mode = c.state.Armed, c.state.Mode
	return &c.out
}

func (c *Core) begin(now mono.Time, in *Inputs) {
	s := &c.state
	if s.Now == 0 {
		s.Now, s.StoppedAt, s.EngineStoppedAt = now, now, now
	}
	now = max(now, s.Now)
	c.in, c.now, c.ending = in, now, false
	c.stalled, c.dt = now.Sub(s.Now) > longestGap, min(now.Sub(s.Now), longestGap)
	s.Now = now
	c.engineOrder, c.out.CameraActions = engine.Input{}, c.out.CameraActions[:0]

	c.signals.Update(now, in.Read)
	for _, d := range c.devices {
		d.Device = in.Device(d.name)
		d.restarted, d.lastSession = d.Session != d.lastSession, d.Session
	}
	pressed := c.firstPressed(c.cfg.Buttons.EStop)
	c.estop, c.out.EStop = in.EStop || pressed != "", ""
	if !in.EStop {
		c.out.EStop = pressed
	}
}

func (c *Core) obey(command Command) []loop.Reason {
	switch command.Kind {
	case Arm:
		return c.arm(command.Sent)
	case Disarm:
		c.disarm(loop.Reason{Code: "disarmed", Text: "an operator disarmed it"})
		return nil
	case Shutdown:
		c.disarm(loop.Reason{Code: "shutdown", Text: "the controller was shut down"})
		c.ending = true
		return nil
	case SelectMode:
		return c.selectMode(command.Mode)
	case EngineStart, EngineStop:
		return c.orderEngine(command)
	case Manual:
		return c.holdOutput(command)
	}
	return refusal("unknown_command", "the controller has no such command", "use a client of the same version")
}

// wholeMachine is the Function of a reason that holds back everything.
const wholeMachine = "machine"

func refusal(code, text, cure string) []loop.Reason {
	return []loop.Reason{{Function: wholeMachine, Code: code, Text: text, Cure: cure}}
}
