package throttle

import (
	"time"

	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/throttle/rus225"
)

// Section is the throttle section of the machine file.
var Section = config.Register[Config]("throttle", "RUS-225 lever units, each on its own port.")

// Config lists the lever units.
type Config []Unit

// Unit is one RUS-225.
type Unit struct {
	Name          config.Name `yaml:"name" required:"true" doc:"Its name in subjects and wiring."`
	line.Endpoint `yaml:",inline"`
	Layout        string        `yaml:"layout" default:"twin" enum:"twin,azimuth" doc:"What the first two fields are: left and right speed, or an angle and a speed."`
	Levers        int           `yaml:"levers" default:"2" min:"1" max:"2" doc:"With 1, a twin unit's second field is ignored."`
	StaleAfter    time.Duration `yaml:"stale_after" default:"250ms" min:"20ms" max:"1s" doc:"Silence after which it is offline and its motion stops."`
}

func (u *Unit) layout() rus225.Layout {
	if u.Layout == "azimuth" {
		return rus225.Azimuth
	}
	return rus225.Twin
}

// Declare enters the units and their inputs in the catalog.
func (units Config) Declare(c *config.Checker) {
	for i := range units {
		u := &units[i]
		u.Check(c, line.Protocol{Baud: rus225.Baud})
		inputs := []wiring.Input{
			wiring.OptionalInput("left", "%", func(s *pb.ThrottleState) *float64 { return s.LeftPercent }),
			wiring.OptionalInput("right", "%", func(s *pb.ThrottleState) *float64 { return s.RightPercent }),
		}[:max(u.Levers, 1)]
		if u.layout() == rus225.Azimuth {
			inputs = []wiring.Input{
				wiring.OptionalInput("angle", "deg", func(s *pb.ThrottleState) *float64 { return s.AngleDeg }),
				wiring.OptionalInput("speed", "%", func(s *pb.ThrottleState) *float64 { return s.SpeedPercent }),
			}
		}
		c.Device(&u.Name, wiring.Device{Service: "throttle", Kind: "RUS-225", StaleAfter: u.StaleAfter, Inputs: inputs})
	}
}
