package gate

import (
	"fmt"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gate/a4"
)

// Section is the gate section of the machine file.
var Section = config.Register[Config]("gate", "RS-485 lines of A4 gate controllers.")

// Config lists the lines.
type Config []Line

// Line is one port and its gates.
type Line struct {
	line.Settings `yaml:",inline"`
	Gates         []Gate `yaml:"gates" required:"true" doc:"The gates on this line."`
}

// Gate is one A4 controller.
type Gate struct {
	Name               config.Name   `yaml:"name" required:"true" doc:"Its name in subjects and commands."`
	Address            uint8         `yaml:"address" required:"true" min:"1" max:"247" doc:"The station number set on its panel."`
	ServiceAfterCycles uint32        `yaml:"service_after_cycles" default:"100000" doc:"Cycles since the last service at which to warn; 0 never warns."`
	TravelTimeout      time.Duration `yaml:"travel_timeout" default:"30s" min:"1s" max:"10m" doc:"How long it may take to reach its end position."`
}

// Declare claims the ports and enters the gates and their inputs in the catalog.
func (lines Config) Declare(c *config.Checker) {
	for i := range lines {
		l := &lines[i]
		l.Check(c, line.Protocol{Baud: a4.DefaultBaud, Gap: a4.MinGap, Timeout: a4.ReplyTimeout})
		if l.Timeout < a4.ReplyTimeout {
			c.Errorf(&l.Timeout, "%v is less than the protocol allows; use at least %v", l.Timeout, a4.ReplyTimeout)
		}
		if len(l.Gates) == 0 {
			c.Errorf(&l.Gates, "the line has no gates; add one, as in [{name: north, address: 1}]")
		}
		for j := range l.Gates {
			g := &l.Gates[j]
			c.Unique(&g.Address, fmt.Sprintf("address %d on %s", g.Address, l.Port), "give each gate its own station number")
			c.Device(&g.Name, wiring.Device{Service: "gate", Kind: "A4", StaleAfter: bus.GateState.StaleAfter(), Inputs: inputs()})
		}
	}
}

func inputs() []wiring.Input {
	input := func(name, unit string, read func(*pb.GateState) float64) wiring.Input {
		return wiring.InputOf(name, unit, func(s *pb.GateState) (float64, bool) { return read(s), s.GetOnline() })
	}
	list := []wiring.Input{
		input("height", "percent", func(s *pb.GateState) float64 { return float64(s.GetHeightPercent()) }),
		input("open", "", func(s *pb.GateState) float64 {
			return wiring.Level(s.GetPosition() == pb.GatePosition_GATE_POSITION_OPEN)
		}),
		input("closed", "", func(s *pb.GateState) float64 {
			return wiring.Level(s.GetPosition() == pb.GatePosition_GATE_POSITION_CLOSED)
		}),
		input("bus_voltage", "V", func(s *pb.GateState) float64 { return float64(s.GetBusVoltageV()) }),
		input("phase_current", "counts", func(s *pb.GateState) float64 { return float64(s.GetPhaseCurrentRaw()) }),
		input("motor_speed", "counts", func(s *pb.GateState) float64 { return float64(s.GetMotorSpeedRaw()) }),
		input("faulty", "", func(s *pb.GateState) float64 { return wiring.Level(s.GetFaultCode() != 0) }),
		input("service_due", "", func(s *pb.GateState) float64 { return wiring.Level(s.GetServiceDue()) }),
	}
	for bit, name := range (^a4.Inputs(0)).Names() {
		list = append(list, input(name, "", func(s *pb.GateState) float64 { return float64(s.GetInputBits() >> bit & 1) }))
	}
	return list
}
