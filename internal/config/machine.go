// Package config loads the machine file. It knows the file's frame; each service
// registers its own section, as a struct whose tags drive decoding, checking and
// the JSON Schema alike:
//
//	yaml:"key"        the key; yaml:",inline" merges a struct's keys into its parent's
//	doc:"…"           one sentence for editors and the console's forms
//	required:"true"   the key must be there
//	default:"250ms"   the value when it is not; for a list, values between commas
//	min:"1" max:"15"  limits of a number or duration, or of each in a list
//	enum:"a,b"        the choices, matched whatever the case or keyboard layout
//	short:"true"      a plain value given for the whole struct goes to this field
//	secret:"true"     left out of reports
//
// A field is a string, bool, number, time.Duration, [Name], [Path], struct,
// slice, array, [Named] or encoding.TextUnmarshaler. A pointer is nil when its
// key is absent.
package config

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"

	"manifold/internal/textfile"
	"manifold/internal/wiring"
)

// Limits on a machine file.
const (
	MaxFileBytes = 256 << 10
	maxDepth     = 32
	maxValues    = 100_000
	maxProblems  = 100
)

// formatVersion is the newest version of the file that this build reads.
const formatVersion = 1

// Frame is the part of the file that belongs to no service.
type Frame struct {
	Version int  `yaml:"version" default:"1" min:"1" doc:"Version of the file's format."`
	Name    Name `yaml:"machine" required:"true" doc:"The machine's name, and the first word of its subjects."`
	DataDir Path `yaml:"data_dir" default:"./data" doc:"Folder for the emergency-stop latch, fault history and recordings."`
	Bus     Bus  `yaml:"bus" doc:"Where the broker listens and who may connect."`
}

// Bus says how to reach the broker.
type Bus struct {
	Listen      string `yaml:"listen" default:"127.0.0.1:4222" doc:"HOST:PORT of the broker. Any host but loopback needs credentials."`
	Connect     string `yaml:"connect" doc:"HOST:PORT that services and clients dial, when it is not the one in listen."`
	Credentials Path   `yaml:"credentials" doc:"Folder with a secret for each role, made by manifold credentials."`
}

// Machine is a loaded file that passed every check.
type Machine struct {
	Frame
	// File is the path that it came from, and Text its content as UTF-8.
	File string
	Text string
	// Catalog holds every device with its inputs and outputs.
	Catalog *wiring.Catalog
	// Ports lists every port that the file names.
	Ports []PortUse

	sections map[string]any
}

// PortUse is one mention of a port.
type PortUse struct {
	// Written is the port as the file spells it, Port as it is opened.
	Written, Port string
	// Section is the top-level key that names it.
	Section string
	Line    int
}

// Has reports whether the file has the top-level key.
func (m *Machine) Has(section string) bool { return m.sections[section] != nil }

// Resolve makes a path absolute, counting from the machine file's folder.
func (m *Machine) Resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	joined := filepath.Join(filepath.Dir(m.File), path)
	if absolute, err := filepath.Abs(joined); err == nil {
		return absolute
	}
	return joined
}

// Section is a registered top-level key whose value is a T. After decoding, a
// *T is asked to Declare(*Checker) its devices and then to Check(*Checker)
// itself, if it has those methods. Every Declare runs before any Check.
type Section[T any] struct{ key string }

type registration struct {
	key, doc string
	of       reflect.Type
}

var registry []registration

// Register adds a section to the file format. Call it to initialise a package variable.
func Register[T any](key, doc string) Section[T] {
	if slices.ContainsFunc(registry, func(r registration) bool { return r.key == key }) {
		panic("section registered twice: " + key)
	}
	registry = append(registry, registration{key, doc, reflect.TypeFor[T]()})
	return Section[T]{key}
}

// Of returns the machine's section, or nil if the file has none.
func (s Section[T]) Of(m *Machine) *T {
	section, _ := m.sections[s.key].(*T)
	return section
}

// Load reads and checks a machine file. What is wrong in it comes back as [Problems].
func Load(path string) (*Machine, error) {
	text, err := textfile.Read(path, MaxFileBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse is Load for text that stands, or would stand, at path.
func Parse(path, text string) (*Machine, error) {
	c := newChecker(path, text)
	keys := c.decodeFile(true)
	if !c.abandoned {
		c.checkFrame()
		c.checkSections(keys, keys)
	}
	return c.machine()
}

// ParseSections is Parse for a file that is read away from its gateway or
// without its secrets. Only the mistakes in the named sections count.
func ParseSections(path, text string, sections ...string) (*Machine, error) {
	c := newChecker(path, text)
	keys := c.decodeFile(true)
	if c.abandoned {
		return nil, c.result()
	}
	c.checkSections(keys, sections)
	c.problems = slices.DeleteFunc(c.problems, func(p Problem) bool { return p.Key != "" && !slices.Contains(sections, sectionOf(p.Key)) })
	return c.machine()
}

// checkSections has every section declare its devices, and then the chosen ones check themselves.
func (c *Checker) checkSections(keys, chosen []string) {
	for _, key := range keys {
		if section, ok := c.Machine.sections[key].(interface{ Declare(*Checker) }); ok {
			section.Declare(c)
		}
	}
	for _, key := range keys {
		if section, ok := c.Machine.sections[key].(interface{ Check(*Checker) }); ok && slices.Contains(chosen, key) {
			section.Check(c)
		}
	}
}

func (c *Checker) machine() (*Machine, error) {
	if err := c.result(); err != nil {
		return nil, err
	}
	return c.Machine, nil
}

// LoadFrame reads only how to reach the machine, so that a mistake in some
// section does not keep a client from stopping it.
func LoadFrame(path string) (Frame, error) {
	text, err := textfile.Read(path, MaxFileBytes)
	if err != nil {
		return Frame{}, err
	}
	c := newChecker(path, text)
	c.decodeFile(false)
	return c.Machine.Frame, c.result()
}

// Defaults returns a T with every field at its default.
func Defaults[T any]() T {
	var value T
	c := newChecker("", "")
	c.decode(nil, reflect.ValueOf(&value).Elem(), "", place{})
	return value
}

func (c *Checker) checkFrame() {
	frame := &c.Machine.Frame
	if frame.Version > formatVersion {
		// The other complaints would only be about keys that this build does not know yet.
		c.problems = nil
		c.Errorf(&frame.Version, "the file has format version %d and this manifold reads up to %d; upgrade manifold",
			frame.Version, formatVersion)
		c.abandoned = true
	}
	c.Listener(&frame.Bus.Listen, frame.Bus.Credentials != "",
		fmt.Sprintf("set bus.credentials to a folder and run `manifold credentials -c %s`", filepath.Base(c.Machine.File)))
	if frame.Bus.Connect != "" {
		c.HostPort(&frame.Bus.Connect)
	}
}
