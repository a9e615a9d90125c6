package config

import (
	"cmp"
	"slices"
)

// PathUse is one file or folder that a section names, or takes by default.
type PathUse struct {
	// Key is the way to the value, and Section its first word.
	Key, Section string
	Path         string
}

// Paths lists what the sections name in their [Path] fields, sorted by key.
func (m *Machine) Paths() []PathUse {
	c := newChecker(m.File, m.Text)
	sections := c.decodeFile(true)
	var uses []PathUse
	for field, at := range c.places {
		section := sectionOf(at.key)
		if path, ok := field.(*Path); ok && *path != "" && slices.Contains(sections, section) {
			uses = append(uses, PathUse{at.key, section, string(*path)})
		}
	}
	slices.SortFunc(uses, func(a, b PathUse) int { return cmp.Compare(a.Key, b.Key) })
	return uses
}
