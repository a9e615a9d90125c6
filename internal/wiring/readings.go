package wiring

import (
	"math"

	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
)

// Readings keeps each device's newest state and gives out only values that can
// be trusted. It reads no clock, so it behaves the same in a replay.
type Readings struct {
	catalog *Catalog
	newest  map[string]stamped
}

type stamped struct {
	state proto.Message
	stamp mono.Time
}

// NewReadings starts with every reading missing.
func NewReadings(catalog *Catalog) *Readings {
	return &Readings{catalog: catalog, newest: map[string]stamped{}}
}

// Update takes a device's state as of stamp. It reports false, and keeps what it
// had, for an unknown device or a state older than the one it holds.
func (r *Readings) Update(device string, state proto.Message, stamp mono.Time) bool {
	if r.catalog.Device(device) == nil || stamp < r.newest[device].stamp {
		return false
	}
	r.newest[device] = stamped{state, stamp}
	return true
}

// Last returns a device's newest state however old it is, or nil.
func (r *Readings) Last(device string) (proto.Message, mono.Time) {
	last := r.newest[device]
	return last.state, last.stamp
}

// Alive reports whether the device's state is fresh and says online.
func (r *Readings) Alive(device string, now mono.Time) bool {
	last := r.newest[device]
	state, ok := last.state.(interface{ GetOnline() bool })
	return ok && state.GetOnline() && now.Sub(last.stamp) <= r.catalog.Device(device).StaleAfter
}

// Value returns the input DEVICE.INPUT, or false if it is missing, stale,
// flagged by its device or not a number.
func (r *Readings) Value(name string, now mono.Time) (float64, bool) {
	ref, ok := r.catalog.Input(name)
	if !ok || !r.Alive(ref.Device.Name, now) {
		return 0, false
	}
	value, ok := ref.Read(r.newest[ref.Device.Name].state)
	if !ok || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, false
	}
	return value, true
}
