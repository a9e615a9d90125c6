package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"manifold/internal/actor"
	"manifold/internal/simkit"
	"manifold/services/broker"
)

// The groups of the help text.
const (
	groupRun     = "run"
	groupMachine = "machine"
	groupDevice  = "device"
	groupInspect = "inspect"
)

var commandGroups = []*cobra.Group{
	{ID: groupRun, Title: "Set up and run:"},
	{ID: groupMachine, Title: "Command the machine:"},
	{ID: groupDevice, Title: "Command a device:"},
	{ID: groupInspect, Title: "Look and debug:"},
}

// part is what one file of this folder adds to the program. Any field may be left out.
type part struct {
	service   actor.Service
	simulator simkit.Simulator
	commands  []*cobra.Command
}

var parts = []part{{service: broker.Service}}

func register(p part) { parts = append(parts, p) }

// services is the service list, sorted by name.
func services() []actor.Service {
	var all []actor.Service
	for _, p := range parts {
		if p.service.Run != nil {
			all = append(all, p.service)
		}
	}
	slices.SortFunc(all, func(a, b actor.Service) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

func simulators() []simkit.Simulator {
	var all []simkit.Simulator
	for _, p := range parts {
		if p.simulator.Attach != nil {
			all = append(all, p.simulator)
		}
	}
	return all
}
