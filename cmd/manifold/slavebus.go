package main

import (
	"manifold/services/slavebus"
	"manifold/services/slavebus/sim"
)

func init() { register(part{service: slavebus.Service, simulator: sim.Simulator}) }
