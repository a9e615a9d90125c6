package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/signals"
)

const checkpointVersion = 1

type checkpoint struct {
	Version int
	Parts   map[string]json.RawMessage
}

// memory points to all that outlasts a step. A key holds the names that give a
// part its shape, so that under a changed file only what still fits is restored.
func (c *Core) memory() map[string]any {
	key := func(words ...[]string) string { return strings.Join(slices.Concat(words...), " ") }
	parts := map[string]any{
		"core": &c.state,
		key([]string{"signals"}, signals.Of(c.machine).Names()): c.signals.State(),
	}
	for _, d := range c.devices {
		parts["session "+d.name] = &d.lastSession
	}
	for _, b := range c.blocks {
		parts["lease "+b.name] = &b.lease
	}
	for _, s := range c.sources {
		parts["source "+s.name] = &s.state
	}
	for _, a := range c.actuators {
		parts["actuator "+a.name] = &a.state
	}
	for _, m := range c.modes {
		parts["mode "+m.Name] = m.logic.State()
		parts[key([]string{"controls", m.Name}, m.Axes.Names(), []string{strconv.Itoa(len(c.actuators))})] = &m.state
	}
	for i, b := range c.buttons {
		parts["button "+strconv.Itoa(i)+" "+b.input] = &b.released
	}
	for i, cam := range c.cameras {
		parts["camera "+c.cfg.Cameras[i].Camera] = &cam.state
	}
	if c.pumps != nil {
		parts[key([]string{"pumps"}, c.cfg.pumpUses.outputs, c.cfg.pumpUses.actuators)] = c.pumps.State()
	}
	if c.cooling != nil {
		parts[key([]string{"cooling"}, c.cfg.Cooling.Circuits.Names())] = c.cooling.State()
	}
	if c.engine != nil {
		parts["engine"] = c.engine.State()
	}
	return parts
}

// Checkpoint saves the controller between two steps, for a replay to start from.
func (c *Core) Checkpoint() ([]byte, error) {
	return json.Marshal(map[string]any{"Version": checkpointVersion, "Parts": c.memory()})
}

// Restore takes up a checkpoint. It is for replays: a running controller never
// restores one, since it always starts disarmed.
func (c *Core) Restore(data []byte) error {
	var saved checkpoint
	if err := json.Unmarshal(data, &saved); err != nil {
		return fmt.Errorf("the controller's checkpoint is damaged: %w", err)
	}
	if saved.Version != checkpointVersion {
		return fmt.Errorf("the controller's checkpoint has version %d and this manifold reads %d; replay it with the version that recorded it",
			saved.Version, checkpointVersion)
	}
	for key, part := range c.memory() {
		if text, ok := saved.Parts[key]; ok {
			if err := restorePart(text, part); err != nil {
				return fmt.Errorf("the controller's checkpoint is damaged at %q: %w", key, err)
			}
		}
	}
	if c.coils[c.state.Manual.Output] == nil {
		c.releaseHold()
	}
	if m := c.modeNamed(c.state.Mode); m != nil {
		c.mode = m
		return nil
	}
	return fmt.Errorf("the recording is in mode %q, which this machine file lacks; add it", c.state.Mode)
}

// restorePart refuses lists of another length than the machine gave them.
func restorePart(text []byte, part any) error {
	value := reflect.ValueOf(part).Elem()
	lengths := map[int]int{}
	for i := 0; value.Kind() == reflect.Struct && i < value.NumField(); i++ {
		if field := value.Field(i); field.Kind() == reflect.Slice && field.Len() > 0 {
			lengths[i] = field.Len()
		}
	}
	if err := json.Unmarshal(text, part); err != nil {
		return err
	}
	for i, length := range lengths {
		if value.Field(i).Len() != length {
			return errors.New("a list has the wrong length")
		}
	}
	return nil
}
