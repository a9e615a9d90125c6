// Package line is the serial layer under every protocol: it opens and reopens a
// port or serial server, keeps the gaps, finds frames by their content, and
// tells a reply from an echo, from noise and from the answer to an earlier request.
package line

import (
	"cmp"
	"strings"
	"time"

	"manifold/internal/config"
)

// Endpoint is the part of the machine file that any serial device has.
type Endpoint struct {
	Port string `yaml:"port" required:"true" doc:"A serial device, best by its /dev/serial/by-id name, or tcp://HOST:PORT of a serial server."`
	Baud int    `yaml:"baud" min:"300" max:"4000000" doc:"Bits a second, if not the protocol's usual rate."`
	// StopBits belongs to the protocol; 0 means 1.
	StopBits int
}

// Settings is the part of the machine file that any RS-485 line has.
type Settings struct {
	Endpoint `yaml:",inline"`
	Echo     string        `yaml:"echo" default:"auto" enum:"auto,true,false" doc:"Whether the adapter hears what it sends."`
	Gap      time.Duration `yaml:"gap" max:"5s" doc:"Quiet time before each request, for a device that needs more than its specification says."`
	Timeout  time.Duration `yaml:"timeout" min:"1ms" max:"10s" doc:"How long a device may take to answer."`
	Retries  int           `yaml:"retries" default:"2" min:"0" max:"20" doc:"Unanswered requests to repeat before a device counts as offline."`
	RS485    RS485         `yaml:"rs485" doc:"The kernel's direction control, for a UART whose RTS pin switches the driver."`
}

// RS485 sets up the kernel's direction control. USB adapters switch by themselves.
type RS485 struct {
	Enabled     bool          `yaml:"enabled" short:"true" doc:"Let the kernel switch the line driver with RTS."`
	RTSLow      bool          `yaml:"rts_low" doc:"RTS is low, not high, while sending."`
	DelayBefore time.Duration `yaml:"delay_before" max:"100ms" doc:"From RTS to the first bit, in whole milliseconds."`
	DelayAfter  time.Duration `yaml:"delay_after" max:"100ms" doc:"From the last bit to the release of RTS, in whole milliseconds."`
}

// Protocol is what a specification says about its line.
type Protocol struct {
	Baud     int
	StopBits int
	// Gap is the least quiet time. It is never under 3.5 characters.
	Gap     time.Duration
	Timeout time.Duration
}

// Check claims the port and fills in what the file leaves to the protocol.
func (e *Endpoint) Check(c *config.Checker, p Protocol) {
	e.Port = c.Port(&e.Port, e.Port)
	e.Baud, e.StopBits = cmp.Or(e.Baud, p.Baud), p.StopBits
}

// Check claims the port and fills in what the file leaves to the protocol.
func (s *Settings) Check(c *config.Checker, p Protocol) {
	s.Endpoint.Check(c, p)
	least := max(p.Gap, (s.WireTime(7)/2 + time.Microsecond - 1).Truncate(time.Microsecond))
	if c.Written(&s.Gap) && s.Gap < least {
		c.Errorf(&s.Gap, "%v is less than the protocol allows; use at least %v", s.Gap, least)
	}
	s.Gap, s.Timeout = max(s.Gap, least), cmp.Or(s.Timeout, p.Timeout)
	if s.RS485.Enabled && s.IsTCP() {
		c.Errorf(&s.RS485, "a serial server switches its own driver; remove rs485")
	}
}

// IsTCP reports whether the port is a serial server.
func (e Endpoint) IsTCP() bool { return strings.HasPrefix(e.Port, "tcp://") }

// WireTime returns how long that many bytes take at the baud rate.
func (e Endpoint) WireTime(bytes int) time.Duration {
	bits := 9 + max(e.StopBits, 1)
	return time.Duration(bytes*bits) * time.Second / time.Duration(max(e.Baud, 1))
}
