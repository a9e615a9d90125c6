package controller

import (
	"errors"

	"manifold/internal/config"
	"manifold/services/controller/core"
)

// Section is the controller's part of the machine file.
var Section = config.Register[core.Config]("controller", "What the machine moves, and how its controls move it.")

// NewCore builds the pure controller of a loaded machine.
func NewCore(machine *config.Machine) (*core.Core, error) {
	cfg := Section.Of(machine)
	if cfg == nil {
		return nil, errors.New("the machine file has no controller section")
	}
	return core.New(machine, cfg), nil
}
