//go:build !soak

package controller_test

const (
	exploreDepth = 3
	randomRuns   = 12
)
