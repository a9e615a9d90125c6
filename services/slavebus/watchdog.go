package slavebus

import (
	"strings"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus/avsuro"
)

// watchdog toggles an output while the control path is healthy. Blocks keep
// their outputs when we are killed; a relay that needs these edges does not.
type watchdog struct {
	*Watchdog
	// Healthy is a live controller, and a live fault service with no stopping fault.
	controllerUntil, faultFreeUntil mono.Time
	high                            bool
	edgeAt                          mono.Time
}

// newWatchdog returns nil, which does nothing, for a line that has none.
func newWatchdog(m *master) *watchdog {
	if m.Watchdog == nil {
		return nil
	}
	w := &watchdog{Watchdog: m.Watchdog}
	device, name, _ := strings.Cut(w.Output, ".")
	for _, b := range m.blocks {
		if o, err := b.output(name, 0); err == nil && string(b.Name) == device {
			b.extra = func(c avsuro.Command) avsuro.Command {
				o.write(&c, wiring.Level(w.high))
				return c
			}
		}
	}
	bus.Subscribe(m.inbox, bus.ControllerState, "", func(state bus.Msg[*pb.ControllerState]) {
		w.controllerUntil = state.Stamp.Add(bus.ControllerState.StaleAfter())
	})
	bus.Subscribe(m.inbox, bus.FaultsState, "", func(state bus.Msg[*pb.FaultsState]) {
		if w.faultFreeUntil = 0; !state.Data.Stop {
			w.faultFreeUntil = state.Stamp.Add(bus.FaultsState.StaleAfter())
		}
	})
	return w
}

func (w *watchdog) update(now mono.Time, stopped bool) {
	switch {
	case w == nil:
	case stopped || now >= min(w.controllerUntil, w.faultFreeUntil):
		w.high = false
	case now.Sub(w.edgeAt) >= w.Toggle:
		w.high, w.edgeAt = !w.high, now
	}
}
