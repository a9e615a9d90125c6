package sim

import (
	"math"
	"sync"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/video/pelco"
)

const (
	degPerSecondPerStep = 1.0 // speed 0 is the slowest step, not rest
	turboDegPerSecond   = 120
	scanDegPerSecond    = 10
	lensTravelPerSecond = 0.25
	maxTiltDeg          = 90
)

// Pose is where a camera looks. The lens values run from 0 to 1.
type Pose struct {
	PanDeg, TiltDeg   float64
	Zoom, Focus, Iris float64
}

// View is a simulated camera at one moment.
type View struct {
	Pose
	Motion        pelco.Motion
	Off, Scanning bool
	// Aux is indexed by the auxiliary output's number.
	Aux [256]bool
}

// Camera is a simulated camera. Like a real one, it moves until it hears otherwise.
type Camera struct {
	address byte

	mu      sync.Mutex
	view    View
	at      mono.Time
	presets map[byte]Pose
	// miss is how many of its next frames noise will eat.
	miss int
}

func newCamera(address byte) *Camera { return &Camera{address: address, presets: map[byte]Pose{}} }

// Knobs adds miss, since a camera has no replies to lose.
func (c *Camera) Knobs() simkit.Knobs { return simkit.Knobs{"miss": simkit.Number(&c.mu, &c.miss)} }

// View returns the camera as it is now.
func (c *Camera) View() View {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
	return c.view
}

// Addressed reports whether a valid frame is for this camera.
func (c *Camera) Addressed(frame []byte) bool { return frame[1] == c.address }

// Answer obeys a frame, and says nothing.
func (c *Camera) Answer(frame []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
	if _, command, err := pelco.Parse(frame); c.miss > 0 {
		c.miss--
	} else if err == nil && (!c.view.Off || command == pelco.Power(true)) {
		c.obey(command)
	}
	return nil
}

func (c *Camera) obey(command pelco.Command) {
	v, number := &c.view, command.Data2
	if motion, ok := command.Motion(); ok {
		v.Motion = motion
	}
	switch command {
	case pelco.Power(true), pelco.Power(false):
		v.Off, v.Scanning = command == pelco.Power(false), false
	case pelco.Scan(true), pelco.Scan(false):
		v.Scanning = command == pelco.Scan(true)
	case pelco.Aux(number, true), pelco.Aux(number, false):
		v.Aux[number] = command == pelco.Aux(number, true)
	case pelco.SetPreset(number):
		c.presets[number] = v.Pose
	case pelco.ClearPreset(number):
		delete(c.presets, number)
	case pelco.GoToPreset(number):
		if pose, stored := c.presets[number]; stored {
			v.Pose, v.Motion, v.Scanning = pose, pelco.Motion{}, false
		}
	case pelco.Reset():
		*v = View{}
	}
}

func (c *Camera) advance() {
	now, v := mono.Now(), &c.view
	seconds := now.Sub(c.at).Seconds()
	c.at = now
	panRate := float64(v.Motion.Pan) * degPerSecond(v.Motion.PanSpeed)
	if v.Scanning && panRate == 0 {
		panRate = scanDegPerSecond
	}
	v.PanDeg = math.Remainder(v.PanDeg+panRate*seconds, 360)
	v.TiltDeg = min(max(v.TiltDeg+float64(v.Motion.Tilt)*degPerSecond(v.Motion.TiltSpeed)*seconds, -maxTiltDeg), maxTiltDeg)
	lens := func(position float64, direction int) float64 {
		return min(max(position+float64(direction)*lensTravelPerSecond*seconds, 0), 1)
	}
	v.Zoom, v.Focus, v.Iris = lens(v.Zoom, v.Motion.Zoom), lens(v.Focus, v.Motion.Focus), lens(v.Iris, v.Motion.Iris)
}

func degPerSecond(speed byte) float64 {
	if speed >= pelco.TurboSpeed {
		return turboDegPerSecond
	}
	return float64(speed+1) * degPerSecondPerStep
}
