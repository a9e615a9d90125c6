// Package sim simulates Pelco-D cameras.
package sim

import (
	"manifold/internal/simkit"
	"manifold/services/video"
	"manifold/services/video/pelco"
)

// Simulator plays every camera that has a line of its own.
var Simulator = simkit.Simulator{Section: "video", Attach: func(rig *simkit.Rig) error {
	for _, l := range video.Section.Of(rig.Machine).Lines {
		wire, err := rig.Wire(l.Endpoint)
		if err != nil {
			return err
		}
		for _, c := range l.Cameras {
			wire.Add(string(c.Name), newCamera(c.Address))
		}
		wire.Serve(pelco.Find, 0)
	}
	return nil
}}
