package gyro

import (
	"fmt"
	"time"

	"manifold/internal/canbus"
	"manifold/internal/config"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

// Section is the gyro key of the machine file.
var Section = config.Register[Config]("gyro", "DUS rate gyros on CAN. Sensors with the same can share one bus.")

// Config lists a machine's gyros.
type Config []SensorConfig

// SensorConfig describes one gyro.
type SensorConfig struct {
	Name    config.Name `yaml:"name" required:"true" doc:"The sensor's name in subjects, commands and wiring."`
	CAN     string      `yaml:"can" required:"true" doc:"A SocketCAN interface such as can0, or an adapter as slcan:PORT or slcan:PORT@BAUD."`
	Node    uint8       `yaml:"node" default:"10" min:"1" max:"127" doc:"The sensor's node number."`
	Bitrate int         `yaml:"bitrate" default:"125000" enum:"10000,20000,50000,100000,125000,250000,500000,1000000" doc:"Bit rate of an SLCAN adapter's bus. A SocketCAN interface keeps its own."`
	Invert  bool        `yaml:"invert" doc:"Reverses rate and heading, so that a turn to the right counts up."`

	StaleAfter time.Duration `yaml:"stale_after" default:"100ms" min:"30ms" max:"2s" doc:"Readings count as missing after this long without a sample."`
	Heartbeat  time.Duration `yaml:"heartbeat" default:"200ms" min:"50ms" max:"10s" doc:"Heartbeat period. Three periods of silence mean offline."`
	SDOTimeout time.Duration `yaml:"sdo_timeout" default:"500ms" min:"20ms" max:"5s" doc:"How long to wait for the reply to a read or write."`

	DeviceType       uint32  `yaml:"device_type" default:"402131051" doc:"What object 0x1000 must hold; 0 accepts any device."`
	ShortValues      string  `yaml:"short_values" default:"first" enum:"first,last" doc:"Which end of an SDO's four data bytes holds a one- or two-byte value."`
	EmergencyByte    string  `yaml:"emergency_byte" default:"first" enum:"first,last" doc:"Which byte of an emergency message holds the error flags."`
	SelfTestBit      int     `yaml:"self_test_bit" default:"6" min:"6" max:"7" doc:"The mode bit that starts the self-test."`
	SelfTestRateDegS float64 `yaml:"self_test_rate_deg_s" default:"1" min:"0.001" doc:"The least that the self-test must move the rate."`
	SelfTestAccelMS2 float64 `yaml:"self_test_accel_m_s2" default:"0.1" min:"0.001" doc:"The least that the self-test must move each acceleration."`

	address canbus.Address
}

// Dialect returns the settings that the codec needs.
func (s *SensorConfig) Dialect() dus.Dialect {
	return dus.Dialect{ShortValuesLast: s.ShortValues == "last", EmergencyLast: s.EmergencyByte == "last", SelfTestBit7: s.SelfTestBit == 7}
}

// Address returns where the sensor's bus is.
func (s *SensorConfig) Address() canbus.Address { return s.address }

// Buses groups the sensors by the bus that they are on, in the file's order.
func (cfg *Config) Buses() [][]*SensorConfig {
	var buses [][]*SensorConfig
	index := map[string]int{}
	for i := range *cfg {
		s := &(*cfg)[i]
		if _, known := index[s.CAN]; !known {
			index[s.CAN], buses = len(buses), append(buses, nil)
		}
		buses[index[s.CAN]] = append(buses[index[s.CAN]], s)
	}
	return buses
}

// Declare enters each sensor and its four inputs in the wiring catalog.
func (cfg *Config) Declare(c *config.Checker) {
	for i := range *cfg {
		s := &(*cfg)[i]
		c.Device(&s.Name, wiring.Device{Service: "gyro", Kind: "DUS", StaleAfter: s.StaleAfter, Inputs: []wiring.Input{
			wiring.OptionalInput("rate", "°/s", func(s *pb.GyroState) *float64 { return s.RateDegS }),
			wiring.OptionalInput("heading", "°", func(s *pb.GyroState) *float64 { return s.HeadingDeg }),
			wiring.OptionalInput("accel_x", "m/s²", func(s *pb.GyroState) *float64 { return s.AccelXMS2 }),
			wiring.OptionalInput("accel_y", "m/s²", func(s *pb.GyroState) *float64 { return s.AccelYMS2 }),
		}})
	}
}

// Check claims each bus's port, and sees that its sensors can share it.
func (cfg *Config) Check(c *config.Checker) {
	for _, sensors := range cfg.Buses() {
		first := sensors[0]
		address, err := canbus.ParseAddress(first.CAN)
		if err != nil {
			c.Errorf(&first.CAN, "%v", err)
		} else if address.Port != "" {
			address.Port = c.Port(&first.CAN, address.Port)
		}
		for _, s := range sensors {
			s.address = address
			c.Unique(&s.Node, fmt.Sprintf("node %d on %s", s.Node, s.CAN), "connect one sensor alone and move it with `manifold gyro address`")
			if s.Bitrate != first.Bitrate {
				c.Errorf(&s.Bitrate, "%s shares its bus with %s, which runs at %d bit/s; give both the same bitrate", s.Name, first.Name, first.Bitrate)
			}
		}
	}
}
