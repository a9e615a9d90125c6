package config

import (
	"slices"
	"strings"
)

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
