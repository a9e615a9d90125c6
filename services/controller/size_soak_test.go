//go:build soak

package controller_test

const (
	exploreDepth = 4
	randomRuns   = 400
)
