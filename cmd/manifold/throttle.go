package main

import (
	"manifold/services/throttle"
	"manifold/services/throttle/sim"
)

func init() { register(part{service: throttle.Service, simulator: sim.Simulator}) }
