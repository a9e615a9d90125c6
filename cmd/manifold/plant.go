package main

import "manifold/plant"

func init() { register(part{simulator: plant.Simulator}) }
