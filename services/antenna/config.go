package antenna

import (
	"fmt"
	"time"

	"golang.org/x/text/encoding/charmap"

	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

const (
	// staleAfter is the age at which a position counts for nothing.
	staleAfter = time.Second
	// A stop waits for the exchange in flight, so none may be long.
	maxTimeout = 500 * time.Millisecond
)

// Section is the antenna section of the machine file.
var Section = config.Register[Config]("antenna", "BUA-M antenna controllers, an entry for each port.")

// Config lists the ports.
type Config []Port

// Port is one RS-485 line, with the controller on it and any further ones.
type Port struct {
	Unit          `yaml:",inline"`
	line.Settings `yaml:",inline"`
	Poll          time.Duration `yaml:"poll" default:"100ms" min:"20ms" max:"400ms" doc:"Time between two readings of the status."`
	Also          []Unit        `yaml:"also" doc:"Further controllers on the same line."`
}

// Unit is one BUA-M.
type Unit struct {
	Name           config.Name   `yaml:"name" required:"true" doc:"Its name in subjects and commands."`
	Address        int           `yaml:"address" default:"1" min:"1" max:"254" doc:"Its address on the line."`
	Rotctld        string        `yaml:"rotctld" doc:"Loopback HOST:PORT on which to serve Hamlib clients such as Gpredict."`
	RotctldMode    string        `yaml:"rotctld_mode" default:"point" enum:"point,follow" doc:"Whether the antenna stops at each target that a Hamlib client sets."`
	Park           Park          `yaml:"park" doc:"Where the park command sends it."`
	Positive       Positive      `yaml:"positive" doc:"The direction that raises each axis's angle."`
	HeedSoftLimits bool          `yaml:"heed_soft_limits" default:"true" doc:"Refuse a target beyond the controller's software limits."`
	Panel          Panel         `yaml:"panel" doc:"How the front panel is read and pressed."`
	DriveCRC       bool          `yaml:"drive_crc" default:"true" doc:"Whether Modbus packets for the drives carry their own CRC."`
	DriveTimeout   time.Duration `yaml:"drive_timeout" default:"300ms" min:"10ms" max:"500ms" doc:"How long a drive may take to answer through the controller."`
}

// Park is a resting position.
type Park struct {
	AzimuthDeg   float64 `yaml:"azimuth_deg" default:"0" min:"-270" max:"270" doc:"Azimuth at rest."`
	ElevationDeg float64 `yaml:"elevation_deg" default:"90" min:"0" max:"180" doc:"Elevation at rest."`
}

// Positive names the direction in which each angle grows.
type Positive struct {
	Azimuth   string `yaml:"azimuth" default:"right" enum:"right,left" doc:"The way that raises azimuth."`
	Elevation string `yaml:"elevation" default:"up" enum:"up,down" doc:"The way that raises elevation."`
	Z         string `yaml:"z" default:"z_plus" enum:"z_plus,z_minus" doc:"The way that raises Z."`
}

// Panel holds what the specification does not say about the front panel.
type Panel struct {
	Columns        int    `yaml:"columns" default:"24" min:"1" max:"48" doc:"Characters in a row of the display."`
	CodePage       string `yaml:"code_page" default:"cp1251" enum:"cp1251,cp866,koi8-r" doc:"The display's character set."`
	ReleaseButtons bool   `yaml:"release_buttons" doc:"Write none after each button, for a controller that holds a button until then."`
}

var codePages = map[string]*charmap.Charmap{"cp1251": charmap.Windows1251, "cp866": charmap.CodePage866, "koi8-r": charmap.KOI8R}

// Lines turns the display's bytes into rows of text.
func (p Panel) Lines(data []byte) []string {
	return bua.DisplayLines(data, p.Columns, codePages[p.CodePage])
}

// direction turns the sign of a jog into the way to run the axis.
func (p Positive) direction(axis bua.Axis, sign int32) bua.Directions {
	raises, _ := bua.ParseDirections([...]string{p.Azimuth, p.Elevation, p.Z}[axis])
	low, high := axis.Directions()
	switch {
	case sign > 0:
		return raises
	case sign < 0:
		return (low | high) &^ raises
	}
	return 0
}

// Units lists every controller on the port.
func (p *Port) Units() []*Unit {
	units := []*Unit{&p.Unit}
	for i := range p.Also {
		units = append(units, &p.Also[i])
	}
	return units
}

// Declare claims the ports, and enters the antennas and their inputs in the catalog.
func (ports Config) Declare(c *config.Checker) {
	inputs := []wiring.Input{
		wiring.OptionalInput("azimuth", "deg", func(s *pb.AntennaState) *float64 { return s.AzimuthDeg }),
		wiring.OptionalInput("elevation", "deg", func(s *pb.AntennaState) *float64 { return s.ElevationDeg }),
		wiring.OptionalInput("z", "deg", func(s *pb.AntennaState) *float64 { return s.ZDeg }),
		wiring.InputOf("signal", "counts", func(s *pb.AntennaState) (float64, bool) { return float64(s.GetSignalCounts()), s.SignalCounts != nil }),
		wiring.InputOf("moving", "", func(s *pb.AntennaState) (float64, bool) { return wiring.Level(len(s.Moving) > 0), s.Online }),
		wiring.InputOf("fault", "", func(s *pb.AntennaState) (float64, bool) { return wiring.Level(len(s.Faults) > 0), s.Online }),
	}
	for i := range ports {
		p := &ports[i]
		p.Check(c, line.Protocol{Baud: bua.DefaultBaud, StopBits: 2, Timeout: 100 * time.Millisecond})
		if p.Timeout > maxTimeout {
			c.Errorf(&p.Timeout, "a stop would have to wait %v behind a silent controller; use at most %v", p.Timeout, maxTimeout)
		}
		for _, u := range p.Units() {
			c.Device(&u.Name, wiring.Device{Service: "antenna", Kind: "BUA-M", StaleAfter: staleAfter, Inputs: inputs})
			c.Unique(&u.Address, fmt.Sprintf("address %d on %s", u.Address, p.Port), "give each controller its own")
			if u.Rotctld != "" {
				c.Listener(&u.Rotctld, false, "reach that from elsewhere through an SSH tunnel, since the rotctld protocol has no credentials")
			}
		}
	}
}
