package link

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/signals"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/channel"
	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/wire"
)

const (
	// Of the timeout, this much is left for the controller and the slave bus to zero the valves.
	zeroingTime = 40 * time.Millisecond

	maxStations, maxAxes, maxButtons = 8, 32, 128
)

// Section is the link section of the machine file.
var Section = config.Register[Config]("link", "The link between a machine and its operators' stations.")

// Config is one end of the link. It has either Machine or Station.
type Config struct {
	Keys     config.Path    `yaml:"keys" default:"./link-keys" doc:"Folder with STATION.key for each station, made by manifold link pair."`
	Machine  *MachineConfig `yaml:"machine" doc:"Makes this the machine's end."`
	Station  *StationConfig `yaml:"station" doc:"Makes this a station's end."`
	Channels []Channel      `yaml:"channels" required:"true" doc:"Every way between the two ends, up to 8."`
}

// MachineConfig is the machine's end.
type MachineConfig struct {
	Stations []config.Name `yaml:"stations" required:"true" doc:"The stations that may connect, up to 8."`
	Device   config.Name   `yaml:"device" default:"remote" doc:"The name under which the controller finds the station's controls."`
	Axes     []config.Name `yaml:"axes" doc:"The station's axes, each -100 to 100 %."`
	Buttons  []config.Name `yaml:"buttons" doc:"The station's buttons and switches."`
	Timeout  time.Duration `yaml:"timeout" default:"300ms" min:"150ms" max:"500ms" doc:"The valves are at zero this long after the last channel dies."`
}

// StationConfig is a station's end.
type StationConfig struct {
	Name       config.Name          `yaml:"name" required:"true" doc:"This station's name in the machine's file."`
	Axes       config.Named[string] `yaml:"axes" doc:"For each of the machine's axes, the signal or input here that works it: left: levers.left."`
	Buttons    config.Named[string] `yaml:"buttons" doc:"For each of the machine's buttons, the input here that works it."`
	StopButton string               `yaml:"stop_button" doc:"An input that engages the machine's emergency stop while it reads 1. While it cannot be read, the station does not drive."`
}

// Channel is one way between the ends. It has one of Serial, UDP, TCP and MQTT.
type Channel struct {
	Name   config.Name   `yaml:"name" required:"true" doc:"Its name in status and faults."`
	Period time.Duration `yaml:"period" min:"10ms" max:"200ms" doc:"Time between control packets, the same at both ends: 20ms for UDP and TCP, 50ms for MQTT, 100ms for serial at 9600."`

	Serial     string        `yaml:"serial" doc:"A transparent modem's or RS-485 port, or tcp://HOST:PORT of a serial server."`
	Baud       int           `yaml:"baud" default:"9600" min:"4800" max:"4000000" doc:"The serial port's bits a second."`
	AirBaud    int           `yaml:"air_baud" min:"4800" max:"4000000" doc:"What the modems really pass, if that is less than baud."`
	Turnaround time.Duration `yaml:"turnaround" default:"2ms" min:"0s" max:"50ms" doc:"Quiet time between one end's turn and the other's."`
	RS485      line.RS485    `yaml:"rs485" doc:"The kernel's direction control, for a UART whose RTS pin switches the driver."`

	UDP          string      `yaml:"udp" doc:"HOST:PORT on which the machine listens, and to which a station sends."`
	TCP          string      `yaml:"tcp" doc:"HOST:PORT on which the machine listens, and which a station dials."`
	MQTT         string      `yaml:"mqtt" doc:"mqtt://[USER@]HOST:PORT/TOPIC of an MQTT 5 broker, or mqtts:// for TLS."`
	PasswordFile config.Path `yaml:"password_file" doc:"A file with the MQTT user's password."`
	Interface    string      `yaml:"interface" doc:"The only network interface to use, such as wlan0 or the VLAN eth0.20."`
	DSCP         int         `yaml:"dscp" default:"46" min:"0" max:"63" doc:"The IP packets' priority mark; 46 is expedited forwarding."`
	Priority     int         `yaml:"priority" default:"6" min:"0" max:"6" doc:"The packets' priority in this host's queues, and through a VLAN's egress map on the wire."`
	KbitS        int         `yaml:"kbit_s" min:"64" max:"100000" doc:"The most to send: 2000 for UDP and TCP, 500 for MQTT."`
}

// Kind returns serial, udp, tcp or mqtt, or nothing unless exactly one of them is set.
func (ch *Channel) Kind() string {
	kinds := []string{"serial", "udp", "tcp", "mqtt"}
	found := ""
	for i, address := range []string{ch.Serial, ch.UDP, ch.TCP, ch.MQTT} {
		if address != "" && found != "" {
			return ""
		} else if address != "" {
			found = kinds[i]
		}
	}
	return found
}

func (ch *Channel) lane() dispatch.Lane {
	l := dispatch.Lane{Name: string(ch.Name)}
	switch ch.Kind() {
	case "serial":
		const bitsPerByte, usualCycleBytes = 10, 96
		l.HalfDuplex, l.Turnaround = true, ch.Turnaround
		l.BytesPerSecond = max(min(ch.Baud, cmp.Or(ch.AirBaud, ch.Baud))/bitsPerByte, 1)
		l.Period = cmp.Or(ch.Period, max(usualCycleBytes*time.Second/time.Duration(l.BytesPerSecond), 50*time.Millisecond))
	case "mqtt":
		l.Period, l.BytesPerSecond = cmp.Or(ch.Period, 50*time.Millisecond), cmp.Or(ch.KbitS, 500)*125
	default:
		l.Period, l.BytesPerSecond = cmp.Or(ch.Period, 20*time.Millisecond), cmp.Or(ch.KbitS, 2000)*125
	}
	return l
}

// StationNames lists the stations whose keys this end needs.
func (c *Config) StationNames() []string {
	if c.Station != nil {
		return []string{string(c.Station.Name)}
	}
	return texts(c.Machine.Stations)
}

// KeyFile returns where a station's key is kept.
func (c *Config) KeyFile(station string) string { return filepath.Join(string(c.Keys), station+".key") }

func (c *Config) layout() layout {
	if c.Station != nil {
		return newLayout(c.Station.Axes.Names(), c.Station.Buttons.Names())
	}
	return newLayout(texts(c.Machine.Axes), texts(c.Machine.Buttons))
}

func (m *MachineConfig) lease() time.Duration { return m.Timeout - zeroingTime }

func texts(names []config.Name) []string {
	var all []string
	for _, name := range names {
		all = append(all, string(name))
	}
	return all
}

// Declare claims the channels' ports, and on a machine enters the station's controls in the catalog.
func (c *Config) Declare(check *config.Checker) {
	if (c.Machine == nil) == (c.Station == nil) {
		check.Errorf(c, "say which end this is: give either machine or station")
		return
	}
	if c.Machine != nil {
		c.Machine.declare(check)
	}
	if l := c.layout(); len(l.axes) > maxAxes || len(l.buttons) > maxButtons {
		check.Errorf(c, "a link carries up to %d axes and %d buttons; list fewer", maxAxes, maxButtons)
	}
	if check.Written(&c.Channels) && (len(c.Channels) == 0 || len(c.Channels) > wire.MaxLanes) {
		check.Errorf(&c.Channels, "list 1 to %d channels", wire.MaxLanes)
	}
	for i := range c.Channels {
		c.Channels[i].declare(check, c)
	}
}

func (m *MachineConfig) declare(c *config.Checker) {
	if len(m.Stations) == 0 || len(m.Stations) > maxStations {
		c.Errorf(&m.Stations, "list 1 to %d stations", maxStations)
	}
	for i := range m.Stations {
		c.Unique(&m.Stations[i], "station "+string(m.Stations[i]), "list it once")
	}
	var inputs []wiring.Input
	for i, name := range texts(m.Axes) {
		c.Unique(&m.Axes[i], "the control "+name, "give each its own name")
		inputs = append(inputs, wiring.InputOf(name, "%", func(s *pb.LinkControls) (float64, bool) {
			percent, ok := s.AxesPercent[name]
			return percent, ok && math.Abs(percent) <= 100
		}))
	}
	for i, name := range texts(m.Buttons) {
		c.Unique(&m.Buttons[i], "the control "+name, "give each its own name")
		inputs = append(inputs, wiring.InputOf(name, "", func(s *pb.LinkControls) (float64, bool) {
			pressed, ok := s.Buttons[name]
			return wiring.Level(pressed), ok
		}))
	}
	if len(inputs) > 0 {
		c.Device(&m.Device, wiring.Device{Service: "link", Kind: "station", StaleAfter: m.lease(), Inputs: inputs})
	}
}

func (ch *Channel) declare(c *config.Checker, link *Config) {
	c.Unique(&ch.Name, "the channel name "+string(ch.Name), "give each channel its own")
	kind := ch.Kind()
	switch kind {
	case "":
		c.Errorf(ch, "a channel has exactly one of serial, udp, tcp and mqtt; give each way a channel of its own")
		return
	case "serial":
		ch.Serial = c.Port(&ch.Serial, ch.Serial)
	case "mqtt":
		if _, err := channel.ParseBroker(ch.MQTT); err != nil {
			c.Errorf(&ch.MQTT, "%v", err)
		}
	default:
		address := map[string]*string{"udp": &ch.UDP, "tcp": &ch.TCP}[kind]
		// Any address may be listened on: nothing is heard without a key.
		if c.HostPort(address) {
			c.Unique(address, map[string]string{"udp": "UDP address ", "tcp": "address "}[kind]+*address, "give each channel its own port")
		}
	}

	foreign := []any{&ch.Baud, &ch.AirBaud, &ch.Turnaround, &ch.RS485}
	if kind == "serial" {
		foreign = []any{&ch.Interface, &ch.DSCP, &ch.Priority, &ch.KbitS}
	}
	if kind != "mqtt" {
		foreign = append(foreign, &ch.PasswordFile)
	}
	for _, field := range slices.DeleteFunc(foreign, func(field any) bool { return !c.Written(field) }) {
		c.Errorf(field, "this means nothing on a %s channel; remove it", kind)
	}
	ch.checkTiming(c, link)
}

func (ch *Channel) checkTiming(c *config.Checker, link *Config) {
	lane := ch.lane()
	if least := lane.ShortestPeriod(link.layout().bytes()); lane.HalfDuplex && lane.Period < least {
		c.Errorf(&ch.Period, "at this rate the controls and the fault vector take %v, more than the period of %v; raise the baud rate, or at both ends the period",
			least.Truncate(time.Millisecond)+time.Millisecond, lane.Period)
	}
	// Controls can be a period old on arrival, and must last until the next.
	if least := 2*lane.Period + zeroingTime + 10*time.Millisecond; link.Machine != nil && link.Machine.Timeout < least {
		c.Errorf(&ch.Period, "with a period of %v this channel alone could not hold the machine; shorten it, or raise timeout to %v", lane.Period, least)
	}
}

// Check looks up a station's inputs.
func (c *Config) Check(check *config.Checker) {
	s := c.Station
	if s == nil || c.Machine != nil {
		return
	}
	for _, section := range []string{"controller", "faults"} {
		if check.Machine.Has(section) {
			check.Errorf(s, "a station shows the machine's %s and cannot have its own; remove the %s section", section, section)
		}
	}
	button := func(field *string) {
		if ref, ok := signals.CheckInput(check, field); ok && !ref.Discrete {
			check.Errorf(field, "%s is not on or off; name a button or switch", *field)
		}
	}
	for i := range s.Axes {
		if ref, ok := signals.CheckInput(check, &s.Axes[i].Value); ok && ref.Unit != "%" {
			check.Errorf(&s.Axes[i].Value, "%s is not in percent; name a lever or a joystick's axis", s.Axes[i].Value)
		}
	}
	for i := range s.Buttons {
		button(&s.Buttons[i].Value)
	}
	if s.StopButton != "" {
		button(&s.StopButton)
	}
}
