package actor

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"manifold/internal/bus"
	"manifold/internal/config"
)

// Affected reports whether a service must restart to go from one machine file to the next.
func Affected(service string, running, next *config.Machine) bool {
	changed := ChangedSections(running, next)
	anyOf := func(sections ...string) bool {
		return slices.ContainsFunc(sections, func(section string) bool { return slices.Contains(changed, section) })
	}
	withDevices := slices.Concat(deviceServices(running), deviceServices(next))
	switch {
	case anyOf(service):
		return true
	case service == "broker":
		return !sameRights(running, next)
	case service == "console": // it reads the rest through Env.Latest
		return outline(running) != outline(next)
	case service == "link":
		return anyOf(withDevices...) || !sameSections(running, next)
	case service == "controller":
		return anyOf(withDevices...) || anyOf("signals")
	case service == "faults":
		return anyOf(withDevices...) || anyOf("signals", "controller") || !sameSections(running, next)
	case slices.Contains(withDevices, service):
		return running.Has("controller") != next.Has("controller")
	}
	// The recorder is among these: a replay needs the very file that the others ran.
	return len(changed) > 0
}

// ChangedSections lists the top-level keys whose values differ. Comments and layout do not count.
func ChangedSections(a, b *config.Machine) []string {
	before, after := a.Values(), b.Values()
	var changed []string
	for _, key := range slices.Concat(before.Keys, after.Keys) {
		if (a.Has(key) || b.Has(key)) && !before.Get(key).Equal(after.Get(key)) && !slices.Contains(changed, key) {
			changed = append(changed, key)
		}
	}
	return changed
}

// SameFrame reports whether two files name the same machine, data folder and bus.
// Those hold the emergency-stop latch and the way to every service, so they cannot change in a running gateway.
func SameFrame(a, b config.Frame) bool {
	a.Version = b.Version
	return reflect.DeepEqual(a, b)
}

func deviceServices(m *config.Machine) (services []string) {
	for _, device := range m.Catalog.Devices {
		services = append(services, device.Service)
	}
	return services
}

func sameSections(a, b *config.Machine) bool {
	return !slices.ContainsFunc(ChangedSections(a, b), func(key string) bool { return a.Has(key) != b.Has(key) })
}

func sameRights(a, b *config.Machine) bool {
	return a.Bus.Credentials == "" || !slices.ContainsFunc(bus.RolesIn(string(a.Bus.Credentials)), func(role string) bool {
		return !slices.Equal(bus.MayPublish(a, role), bus.MayPublish(b, role))
	})
}

// outline spells out the devices with their inputs and outputs.
func outline(m *config.Machine) string {
	var text strings.Builder
	for _, device := range m.Catalog.Devices {
		fmt.Fprintln(&text, device.Service, device.Name, device.Kind, device.StaleAfter, device.Outputs)
	}
	fmt.Fprintln(&text, m.Catalog.InputNames, m.Has("controller"))
	return text.String()
}
