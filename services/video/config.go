package video

import (
	"fmt"
	"slices"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
	"manifold/services/video/pelco"
)

const (
	maxCamerasOnLine = 16
	blockKind        = "POW-4RS"
)

// Section is the video section of the machine file.
var Section = config.Register[Config]("video", "Pelco-D cameras.")

// Config lists the two ways to a camera.
type Config struct {
	Lines  []Line  `yaml:"lines" doc:"RS-485 lines that carry only cameras."`
	Blocks []Block `yaml:"blocks" doc:"POW-4RS blocks of the slave bus."`
}

// Line is one port and its cameras.
type Line struct {
	line.Settings `yaml:",inline"`
	Cameras       []LineCamera `yaml:"cameras" required:"true" doc:"Up to 16 cameras."`
}

// Block is one POW-4RS and its cameras.
type Block struct {
	Block   string        `yaml:"block" required:"true" doc:"The block's name in the slavebus section."`
	Cameras []BlockCamera `yaml:"cameras" required:"true" doc:"Up to 4 cameras, each set to Pelco address 1."`
}

// LineCamera is a camera on a line of cameras.
type LineCamera struct {
	Camera  `yaml:",inline"`
	Address uint8 `yaml:"address" required:"true" min:"1" max:"254" doc:"Its Pelco address."`
}

// BlockCamera is a camera behind a POW-4RS.
type BlockCamera struct {
	Camera `yaml:",inline"`
	Socket uint8 `yaml:"socket" required:"true" min:"1" max:"4" doc:"Its number on the block."`
}

// Camera is what any camera has.
type Camera struct {
	Name        config.Name `yaml:"name" required:"true" doc:"Its name in subjects and commands."`
	InfraredAux uint8       `yaml:"infrared_aux" default:"1" min:"1" max:"255" doc:"The auxiliary output that is its infrared lamp."`
	StopRepeats int         `yaml:"stop_repeats" default:"3" min:"2" max:"10" doc:"How many times each stop is sent, since a camera never answers."`
}

func (camera *Camera) declare(c *config.Checker) {
	c.Device(&camera.Name, wiring.Device{Service: "video", Kind: "Pelco-D", StaleAfter: bus.CameraState.StaleAfter()})
}

// Declare claims the ports and enters the cameras in the catalog.
func (v *Config) Declare(c *config.Checker) {
	for i := range v.Lines {
		v.Lines[i].declare(c)
	}
	for i := range v.Blocks {
		b := &v.Blocks[i]
		for j := range b.Cameras {
			camera := &b.Cameras[j]
			c.Unique(&camera.Socket, fmt.Sprintf("socket %d of %s", camera.Socket, b.Block), "give each camera its own")
			camera.declare(c)
		}
	}
}

func (l *Line) declare(c *config.Checker) {
	l.Check(c, line.Protocol{Baud: pelco.DefaultBaud})
	for i := range l.Cameras {
		camera := &l.Cameras[i]
		c.Unique(&camera.Address, fmt.Sprintf("address %d on %s", camera.Address, l.Port), "give each camera its own")
		camera.declare(c)
	}
	// One frame may be on the wire when every lease lapses at once.
	frame := l.WireTime(pelco.FrameLen)
	round := time.Duration(len(l.Cameras))*(frame+l.Gap) + frame
	switch {
	case len(l.Cameras) == 0 || len(l.Cameras) > maxCamerasOnLine:
		c.Errorf(&l.Cameras, "the line has %d cameras; give it 1 to %d", len(l.Cameras), maxCamerasOnLine)
	case round > maxStopRound:
		c.Errorf(&l.Cameras, "stopping all of them would take %v, and %v is the limit; raise baud, shorten gap, or move some to another line",
			round.Round(time.Millisecond), maxStopRound)
	}
}

// Check finds each block in the slavebus section.
func (v *Config) Check(c *config.Checker) {
	if len(v.Lines)+len(v.Blocks) == 0 {
		c.Errorf(v, "it has no cameras; add lines or blocks")
	}
	var known []string
	for _, device := range c.Machine.Catalog.Devices {
		if device.Kind == blockKind {
			known = append(known, device.Name)
		}
	}
	for i := range v.Blocks {
		b := &v.Blocks[i]
		switch {
		case len(known) == 0:
			c.Errorf(&b.Block, "the file has no %s block; add one to the slavebus section", blockKind)
		case !slices.Contains(known, b.Block):
			c.Errorf(&b.Block, "no %s block is named %q; %s", blockKind, b.Block, suggest.Cure(b.Block, known))
		default:
			c.Unique(&b.Block, "the camera block "+b.Block, "list its cameras together")
		}
	}
}
