package settings

import (
	"slices"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/firmware"
)

const atTheGateway = "; make this change at the gateway itself, with `manifold settings`"

// forbiddenRemotely lists what a browser may not do, because it would let the
// console's user run a program or read a file as the gateway's.
func forbiddenRemotely(old, next *config.Machine) (problems []Problem) {
	if old == nil {
		return []Problem{{1, "", "there is no valid version of the file to compare with" + atTheGateway}}
	}
	before, after := old.Values(), next.Values()
	if !actor.SameFrame(old.Frame, next.Frame) {
		problems = append(problems, Problem{1, "", "machine, data_dir and bus cannot be changed from a browser" + atTheGateway})
	}
	// The commands are compared filled in, since a port's name can be one of their words.
	for _, target := range firmware.Targets(next) {
		if !slices.ContainsFunc(firmware.Targets(old), target.SameAs) {
			path := Path{"firmware", target.Device}
			problems = append(problems, Problem{after.Get(path...).Line, path.String(),
				"a flasher, and the port or address that it is given, cannot be set from a browser" + atTheGateway})
		}
	}
	Path{}.Walk(after, func(path Path, value *config.Value) {
		if config.NamesFile(path) && !value.Equal(before.Get(path...)) {
			problems = append(problems, Problem{value.Line, path.String(), "a file of the gateway cannot be named from a browser" + atTheGateway})
		}
	})
	return problems
}
