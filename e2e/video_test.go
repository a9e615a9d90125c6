package e2e

import (
	"strings"
	"testing"
)

func TestCameraCommands(t *testing.T) {
	g := newGateway(t, "video: {lines: [{port: ./a, cameras: [{name: mast, address: 1}]}]}")
	g.simulate()
	g.run()
	g.insist("camera", "infrared", "mast", "on")
	tap := spawn(t, "tap", "-c", g.file, "rig.wire.video.mast")
	// Repeating the command covers the time that the tap takes to join.
	for command, meaning := range map[string]string{
		"move mast --pan -50 --zoom in --for 100ms":     "pan left at 32, zoom in",
		"move mast --pan 1 --turbo --for 100ms":         "pan right at turbo",
		"move mast --tilt 100 --iris close --for 100ms": "tilt up at 63, iris close",
		"preset set mast 7":                             "set preset 7",
		"scan mast on":                                  "auto scan",
		"stop mast":                                     "manual scan",
	} {
		eventually(t, meaning, func() bool {
			g.insist(strings.Fields("camera " + command)...)
			return strings.Contains(tap.output(), meaning)
		})
	}
	for _, command := range []string{"move mast", "move mast --pan 101", "move mast --zoom big", "preset go mast 0", "power mast maybe"} {
		if out, status := g.try(strings.Fields("camera " + command)...); status != 2 {
			t.Errorf("%s: exit %d: %s", command, status, out)
		}
	}
}
