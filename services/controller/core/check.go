package core

import (
	"slices"
	"strconv"
	"strings"

	"manifold/internal/config"
	"manifold/internal/signals"
	"manifold/internal/wiring"
	"manifold/services/controller/modes"
)

// Check reports every mistake in the section.
func (cfg *Config) Check(file *config.Checker) {
	c := checker{file, cfg, &cfg.otherUses}
	c.sources()
	for i := range cfg.Actuators {
		c.actuator(&cfg.Actuators[i].Name, &cfg.Actuators[i].Value)
	}
	c.modes()
	b := &cfg.Buttons
	for _, bindings := range [][]string{b.Arm, b.Disarm, b.EStop, b.NextMode, b.EngineStart, b.EngineStop} {
		c.buttons(bindings)
	}
	if cfg.Engine == nil && len(b.EngineStart)+len(b.EngineStop) > 0 {
		c.Errorf(b, "there is no engine for these buttons; add an engine section")
	}
	for i := range cfg.Interlocks {
		c.interlock(&cfg.Interlocks[i])
	}
	for i := range cfg.Cameras {
		c.camera(&cfg.Cameras[i])
	}
	for i := range cfg.Indicators {
		c.indicator(&cfg.Indicators[i].Name, &cfg.Indicators[i].Value)
	}
	if cfg.Pumps != nil {
		cfg.Pumps.Check(checker{file, cfg, &cfg.pumpUses})
	}
	if cfg.Cooling != nil {
		cfg.Cooling.Check(checker{file, cfg, &cfg.coolingUses})
	}
	if cfg.Engine != nil {
		cfg.Engine.Check(c)
	}
}

func (cfg *Config) modeNames() (names []string) {
	for _, entry := range cfg.Modes.Entries() {
		names = append(names, entry.Name)
	}
	return names
}

func (c checker) sources() {
	var devices []string
	for _, device := range c.file.Machine.Catalog.Devices {
		devices = append(devices, device.Name)
	}
	for _, source := range c.cfg.Sources {
		for i, device := range source.Value {
			c.oneOf(&source.Value[i], "device", devices)
			c.file.Unique(&source.Value[i], "as part of a source, "+device, "a device belongs to one source")
		}
	}
}

func (c checker) actuator(name *string, a *Actuator) {
	if strings.Contains(*name, ".") {
		c.Errorf(name, "an actuator's name has no dot, which is kept for its directions; use _")
	}
	if a.StartPercent >= a.EndPercent || a.coilStart(-1) >= a.coilEnd(-1) {
		c.Errorf(a, "the valve would never open further; put each start duty under its end duty")
	}
	switch {
	case a.Output != "" && a.Forward == "" && a.Reverse == "":
		c.Valve(&a.Output)
	case a.Output == "" && a.Forward != "" && a.Reverse != "":
		forward, forwardOK := c.output(&a.Forward)
		reverse, reverseOK := c.output(&a.Reverse)
		switch {
		case !forwardOK || !reverseOK:
		case forward.Device != reverse.Device:
			c.Errorf(&a.Reverse, "only one frame can switch two coils so that they are never on together; wire both to one block")
		case forward.Kind != reverse.Kind:
			c.Errorf(&a.Reverse, "one coil is proportional and the other on/off; use two outputs of one kind")
		case forward.Safe != 0 || reverse.Safe != 0:
			c.Errorf(a, "a coil of this pair would be on in a stop; remove its safe value from the block")
		}
	default:
		c.Errorf(a, "write forward and reverse for a pair of coils, or output for a single one")
	}
}

func (c checker) modes() {
	cfg := c.cfg
	cfg.modeUses = map[string]*uses{}
	entries := cfg.Modes.Entries()
	for _, entry := range entries {
		cfg.modeUses[entry.Name] = &uses{}
		own := checker{c.file, cfg, cfg.modeUses[entry.Name]}
		entry.Check(own)
		if len(entry.Axes) == 0 {
			c.Errorf(&entry.Axes, "the mode has no controls; bind an axis, as in {left_track: levers.left}")
		}
		for i := range entry.Axes {
			if axis := &entry.Axes[i]; len(axis.Value) == 0 {
				c.Errorf(axis, "the axis is wired to nothing; name an input, or remove it")
			}
			own.axis(entry.Axes[i].Value)
		}
		c.buttons(entry.Select)
		for i := range entry.With {
			c.Mode(&entry.With[i])
		}
	}
	switch {
	case len(entries) == 0:
		c.Errorf(&cfg.Modes, "the controller has no mode; add travel or another")
	case cfg.StartMode != "":
		c.Mode(&cfg.StartMode)
	case len(entries) == 1 || cfg.Modes.Travel != nil:
		cfg.StartMode = entries[0].Name
	default:
		c.Errorf(&cfg.StartMode, "start_mode is missing; add one of %s", strings.Join(cfg.modeNames(), ", "))
	}
}

// fullLoopMA is the most that a block can report of a current loop.
const fullLoopMA = 25.5

func (c checker) interlock(lock *Interlock) {
	c.file.Unique(&lock.Name, "the interlock name "+string(lock.Name), "give each its own")
	functions := c.cfg.modeNames()
	for _, name := range c.cfg.Actuators.Names() {
		functions = append(functions, name, modes.Direction(name, 1), modes.Direction(name, -1))
	}
	for i := range lock.Block {
		c.oneOf(&lock.Block[i], "mode or actuator", functions)
	}
	for i := range lock.When {
		when := &lock.When[i]
		when.Check(c)
		if ref, _ := signals.Resolve(c.file.Machine, when.Input); ref.Unit == signals.LoopUnit && when.Above != nil && *when.Above >= fullLoopMA {
			c.Errorf(&when.Above, "%s reads milliamperes and never gets this high; name it under signals with a range, and use that name", when.Input)
		}
	}
	if len(lock.Block) == 0 || len(lock.When) == 0 {
		c.Errorf(lock, "the interlock does nothing; give it something to block and a condition")
	}
}

var cameraActions = []string{"power_on", "power_off", "scan_on", "scan_off", "infrared_on", "infrared_off"}

func (c checker) camera(camera *Camera) {
	var cameras []string
	for _, device := range c.file.Machine.Catalog.Devices {
		if device.Service == "video" {
			cameras = append(cameras, device.Name)
		}
	}
	c.oneOf(&camera.Camera, "camera", cameras)
	c.file.Unique(&camera.Camera, "camera "+camera.Camera, "list all of its controls in one entry")
	for _, bindings := range camera.axes() {
		c.axis(bindings)
	}
	for i := range camera.Presets {
		preset := &camera.Presets[i]
		if number, err := strconv.ParseUint(preset.Name, 10, 8); err != nil || number == 0 {
			c.Errorf(&preset.Name, "%q is no preset; use a number from 1 to 255", preset.Name)
		}
		c.buttons(preset.Value)
	}
	for i := range camera.Actions {
		c.oneOf(&camera.Actions[i].Name, "camera action", cameraActions)
		c.buttons(camera.Actions[i].Value)
	}
}

func (c checker) indicator(output, shows *string) {
	if ref, ok := c.file.Output(output); ok && ref.Kind != wiring.Indicator {
		c.Errorf(output, "%s could move something while disarmed; name a remote's lamp or readout", *output)
	}
	if mode, ok := strings.CutPrefix(*shows, "mode."); ok && slices.Contains(c.cfg.modeNames(), mode) {
		return
	}
	if indications[*shows] == nil {
		c.Input(shows)
	}
}
