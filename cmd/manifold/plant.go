package main

import (
	"manifold/internal/demo"
	"manifold/plant"
)

func init() {
	register(part{simulator: plant.Simulator})
	demoScripts["roin-200"] = demo.DaysJob
}
