package main

import "manifold/services/metrics"

func init() { register(part{service: metrics.Service(serviceNames)}) }
