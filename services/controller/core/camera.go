package core

import (
	"math"
	"slices"
	"strconv"

	"manifold/internal/mono"
)

type camera struct {
	axes     [cameraAxes][]binding
	controls []binding
	state    struct {
		// Source moves the camera now.
		Source string
		// Ready lists the sources that were at neutral in the last step, with the camera at rest.
		Ready      []string
		LeaseStart mono.Time
	}
}

func (c *Core) addCameras() {
	for _, cfg := range c.cfg.Cameras {
		cam := &camera{}
		for i, written := range cfg.axes() {
			cam.axes[i] = c.bind(written, cfg.DeadBandPercent)
			cam.controls = append(cam.controls, cam.axes[i]...)
		}
		tell := func(action string, preset uint64) func() {
			return func() {
				c.out.CameraActions = append(c.out.CameraActions, CameraAction{cfg.Camera, action, uint32(preset)})
			}
		}
		for _, preset := range cfg.Presets {
			number, _ := strconv.ParseUint(preset.Name, 10, 8) // Check has parsed it
			c.onPress(preset.Value, tell("go_to_preset", number))
		}
		for _, action := range cfg.Actions {
			c.onPress(action.Value, tell(action.Name, 0))
		}
		c.cameras, c.out.Cameras = append(c.cameras, cam), append(c.out.Cameras, CameraMove{Name: cfg.Camera})
	}
}

// moveCameras keeps the rules of the machine's own controls: one source at a
// time, and no move that does not start from neutral.
func (c *Core) moveCameras() {
	for i, cam := range c.cameras {
		s := &cam.state
		if usable, neutral := c.senseCamera(cam, s.Source); !usable || neutral {
			s.Source = ""
		}
		for _, name := range s.Ready {
			if usable, neutral := c.senseCamera(cam, name); s.Source == "" && usable && !neutral {
				s.Source, s.LeaseStart = name, c.now
			}
		}
		s.Ready = s.Ready[:0]
		for _, b := range cam.controls {
			if name := b.source.name; s.Source == "" && !slices.Contains(s.Ready, name) {
				if usable, neutral := c.senseCamera(cam, name); usable && neutral {
					s.Ready = append(s.Ready, name)
				}
			}
		}
		move := &c.out.Cameras[i]
		move.LeaseStart = s.LeaseStart
		for j, axis := range cam.axes {
			move.Axes[j] = math.Round(positionOf(axis, s.Source, c.read))
		}
	}
}

func (c *Core) senseCamera(cam *camera, source string) (usable, neutral bool) {
	usable, neutral = !c.estop && !c.stalled && !c.ending, true
	for _, b := range cam.controls {
		if b.source.name == source {
			position, ok := b.position(c.read)
			usable, neutral = usable && ok && !b.device.restarted, neutral && position == 0
		}
	}
	return usable, neutral
}
