package firmware

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"manifold/internal/canbus"
	"manifold/internal/config"
	"manifold/internal/suggest"
)

// Section is the machine file's flashers.
var Section = config.Register[config.Named[Flasher]]("firmware", "The program that loads firmware into each device. It cannot be set from a browser.")

// Flasher is the maker's program for one device.
type Flasher struct {
	Command []string      `yaml:"command" required:"true" short:"true" doc:"Program and arguments, run with no shell. {file}, {port} and {address} are filled in, and for a gyro {bitrate}."`
	Timeout time.Duration `yaml:"timeout" default:"10m" min:"1s" max:"2h" doc:"The flasher is killed after this long."`
}

const (
	gyroService = "gyro"
	fileWord    = "{file}"
	portWord    = "{port}"
	addressWord = "{address}"
	bitrateWord = "{bitrate}"
)

var placeholder = regexp.MustCompile(`\{[a-z_]+\}`)

// CheckAs checks the flasher of the device of that name.
func (f *Flasher) CheckAs(c *config.Checker, name *string) {
	device := c.Machine.Catalog.Device(*name)
	if device == nil {
		var names []string
		for _, d := range c.Machine.Catalog.Devices {
			names = append(names, d.Name)
		}
		c.Errorf(name, "no device is named %q; %s", *name, suggest.Cure(*name, names))
		return
	}
	known := []string{fileWord}
	port, address := placeOf(c.Machine, device.Service, *name)
	if port != "" {
		known = append(known, portWord)
	}
	if device.Service == gyroService {
		known = append(known, addressWord, bitrateWord)
	} else if address != "" {
		known = append(known, addressWord)
	}
	for i, word := range f.Command {
		for _, used := range placeholder.FindAllString(word, -1) {
			if i == 0 {
				c.Errorf(&f.Command[i], "the first word is the program alone; write a list, as in [flash, \"%s\"]", fileWord)
			} else if !slices.Contains(known, used) {
				c.Errorf(&f.Command[i], "%s has no %s; it has %s", *name, used, strings.Join(known, ", "))
			}
		}
	}
	if !strings.Contains(strings.Join(f.Command, " "), fileWord) {
		c.Errorf(&f.Command, "the flasher is not given the firmware; add \"%s\", in quotes, to its arguments", fileWord)
	}
}

// placeOf finds a device's port and address in the file. Every section puts them
// in the device's own entry, or for a port in the entry of its line.
func placeOf(m *config.Machine, section, device string) (port, address string) {
	var search func(v *config.Value, linePort string)
	search = func(v *config.Value, linePort string) {
		linePort = cmp.Or(v.Get("port").String(), linePort)
		if v.Get("name").String() == device {
			port, address = linePort, v.Get("address").String()
			if can, err := canbus.ParseAddress(v.Get("can").String()); err == nil && can.Port == "" {
				port = can.Interface
				return
			} else if err == nil {
				port = can.Port
			}
			if !strings.HasPrefix(port, "tcp://") {
				port = m.Resolve(port)
			}
		}
		for _, item := range v.Items {
			search(item, linePort)
		}
	}
	if root := m.Values().Get(section); root != nil {
		search(root, "")
	}
	return port, address
}

// Target is a device that has a flasher.
type Target struct {
	Device  string `json:"device"`
	Service string `json:"service"`
	Kind    string `json:"kind"`
	// Command has all filled in that the machine file decides.
	Command []string `json:"command"`

	timeout time.Duration
}

// SameAs reports whether both would run the same command on the same device.
func (t Target) SameAs(u Target) bool {
	return t.Device == u.Device && t.Service == u.Service && t.timeout == u.timeout && slices.Equal(t.Command, u.Command)
}

// Targets lists the devices that have a flasher.
func Targets(m *config.Machine) []Target {
	targets := []Target{}
	section := Section.Of(m)
	if section == nil {
		return targets
	}
	for _, entry := range *section {
		device := m.Catalog.Device(entry.Name)
		port, address := placeOf(m, device.Service, device.Name)
		if device.Service == gyroService {
			address = addressWord // it may have been moved, so its service is asked
		}
		command := fill(entry.Value.Command, portWord, port, addressWord, address)
		if strings.Contains(command[0], "/") {
			command[0] = m.Resolve(command[0])
		}
		targets = append(targets, Target{device.Name, device.Service, device.Kind, command, entry.Value.Timeout})
	}
	return targets
}

func fill(command []string, wordsAndValues ...string) []string {
	replacer := strings.NewReplacer(wordsAndValues...)
	filled := make([]string, len(command))
	for i, word := range command {
		filled[i] = replacer.Replace(word)
	}
	return filled
}
