package main

import "manifold/services/faults"

func init() { register(part{service: faults.Service}) }
