package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"manifold/internal/suggest"
	"manifold/internal/wiring"
)

// Checker collects a file's mistakes. Its methods take a pointer to the decoded
// field, struct or list element at fault (not to a copy), and find its line.
type Checker struct {
	// Machine is the file so far. Its catalog is whole when Check methods run.
	Machine *Machine

	places    map[any]place
	faulty    map[any]bool
	claims    map[string]place
	problems  Problems
	values    int
	abandoned bool
}

type place struct {
	line    int
	key     string
	written bool
}

// sectionOf returns the first word of a key such as slavebus[0].port.
func sectionOf(key string) string { return key[:strings.IndexAny(key+".", ".[")] }

func newChecker(path, text string) *Checker {
	return &Checker{
		Machine: &Machine{File: path, Text: text, Catalog: wiring.NewCatalog(), sections: map[string]any{}},
		places:  map[any]place{}, faulty: map[any]bool{}, claims: map[string]place{},
	}
}

// Errorf reports a mistake; say the cure in it. A field that could not be
// decoded has its message already, and gets no second one.
func (c *Checker) Errorf(field any, format string, args ...any) {
	if !c.faulty[field] {
		c.report(c.places[field], format, args...)
	}
}

// Written reports whether the file gives the field, as opposed to its default.
func (c *Checker) Written(field any) bool { return c.places[field].written }

// Line returns the field's line, or its parent's if the file leaves it out.
func (c *Checker) Line(field any) int { return c.places[field].line }

// KeysUnder lists the keys that the file writes under a path such as
// "controller.actuators". It lets one section check a name that another defines,
// without importing that service.
func (c *Checker) KeysUnder(path string) []string {
	var keys []string
	for _, at := range c.places {
		if key, ok := strings.CutPrefix(at.key, path+"."); ok && at.written && !strings.ContainsAny(key, ".[") {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (c *Checker) report(at place, format string, args ...any) {
	if c.abandoned {
		return
	}
	problem := Problem{c.Machine.File, max(at.line, 1), at.key, fmt.Sprintf(format, args...)}
	if len(c.problems) == maxProblems {
		problem.Key, problem.Message = "", fmt.Sprintf("stopped after %d errors; mend those first", maxProblems)
		c.abandoned = true
	}
	c.problems = append(c.problems, problem)
}

func (c *Checker) result() error {
	if len(c.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(c.problems, func(a, b Problem) int { return a.Line - b.Line })
	return c.problems
}

// Unique reports field if what was claimed before. Word what so that it tells
// things apart and reads well: "address 3 on /dev/ttyUSB0".
func (c *Checker) Unique(field any, what, cure string) bool {
	if c.faulty[field] {
		return false
	}
	if first, taken := c.claims[what]; taken {
		c.Errorf(field, "%s is already used on line %d; %s", what, first.line, cure)
		return false
	}
	c.claims[what] = c.places[field]
	return true
}

// Device enters a device in the catalog under the name in the field.
func (c *Checker) Device(name *Name, device wiring.Device) {
	device.Name = string(*name)
	if c.Unique(name, fmt.Sprintf("the name %q", *name), "give each device its own") {
		c.Machine.Catalog.Add(device)
	}
}

// Input checks that the field names an input, DEVICE.INPUT.
func (c *Checker) Input(field *string) (wiring.InputRef, bool) {
	ref, ok := c.Machine.Catalog.Input(*field)
	if !ok {
		c.unwired(field, "input", c.Machine.Catalog.InputNames)
	}
	return ref, ok
}

// Output checks that the field names an output, DEVICE.OUTPUT, that nothing else drives.
func (c *Checker) Output(field *string) (wiring.OutputRef, bool) {
	ref, ok := c.Machine.Catalog.Output(*field)
	if !ok {
		c.unwired(field, "output", c.Machine.Catalog.OutputNames)
		return ref, false
	}
	return ref, c.Unique(field, "output "+*field, "an output has one driver, so wire this one to another")
}

func (c *Checker) unwired(field *string, kind string, names []string) {
	device, point, _ := strings.Cut(*field, ".")
	if c.Machine.Catalog.Device(device) == nil {
		c.Errorf(field, "%q is wired to nothing: no device is named %q; %s", clip(*field), clip(device), suggest.Cure(*field, names))
		return
	}
	if c.Machine.Catalog.Device(device).Unknown {
		return
	}
	var own []string
	for _, name := range names {
		if rest, ok := strings.CutPrefix(name, device+"."); ok {
			own = append(own, rest)
		}
	}
	if len(own) == 0 {
		c.Errorf(field, "%s has no %ss; name a device that has", device, kind)
		return
	}
	c.Errorf(field, "%s has no %s %q; it has %s", device, kind, clip(point), strings.Join(own, ", "))
}

// Port checks a serial device's path or a tcp://HOST:PORT, claims it, and
// returns it as it is to be opened.
func (c *Checker) Port(field any, written string) string {
	port := c.Machine.Resolve(written)
	identity := port
	if address, ok := strings.CutPrefix(written, "tcp://"); ok {
		port, identity = written, written
		if !isHostPort(address) {
			c.Errorf(field, "%q is not a serial server's address; write tcp://HOST:PORT", clip(written))
		}
	} else if written == "" || strings.Contains(written, "://") {
		c.Errorf(field, "%q is not a port; write a device such as /dev/ttyUSB0, or tcp://HOST:PORT", clip(written))
	} else if target, err := filepath.EvalSymlinks(port); err == nil {
		identity = target
	}
	if c.Unique(field, "port "+identity, "list the devices of one line under one port") {
		at := c.places[field]
		c.Machine.Ports = append(c.Machine.Ports, PortUse{written, port, sectionOf(at.key), at.line})
	}
	return port
}
