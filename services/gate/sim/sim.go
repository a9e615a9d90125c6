// Package sim simulates A4 gate controllers.
package sim

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/gate"
	"manifold/services/gate/a4"
)

// The datasheet gives neither.
const (
	defaultTravelTime = 3 * time.Second
	turnaround        = 10 * time.Millisecond
)

// Simulator plays every gate of the gate section. Each starts closed, with the datasheet's example counters.
var Simulator = simkit.Simulator{Section: "gate", Attach: func(rig *simkit.Rig) error {
	for _, l := range *gate.Section.Of(rig.Machine) {
		wire, err := rig.Wire(l.Endpoint)
		if err != nil {
			return err
		}
		for _, g := range l.Gates {
			wire.Add(string(g.Name), &device{controller: controller{address: g.Address, travelTime: defaultTravelTime, cycles: 8323, sinceService: 1261}})
		}
		wire.Serve(a4.FindRequest, turnaround)
	}
	return nil
}}

// device is a controller on a wire. Locking it brings the model up to the present.
type device struct {
	mu sync.Mutex
	controller
	// refusal, unless 0, answers every request.
	refusal a4.Exception
}

func (d *device) Lock() {
	d.mu.Lock()
	d.advance(mono.Now())
}

func (d *device) Unlock() { d.mu.Unlock() }

func (d *device) Addressed(request []byte) bool { return request[0] == d.address }

func (d *device) Answer(frame []byte) []byte {
	d.Lock()
	defer d.Unlock()
	request, err := a4.ParseRequest(frame)
	if refusal, refused := errors.AsType[a4.Exception](err); refused {
		return refusal.Frame(request)
	}
	switch {
	case d.refusal != 0:
		return d.refusal.Frame(request)
	case request.Command == 0:
		return d.status().Frame(d.address)
	}
	d.obey(request.Command)
	return frame
}

func (d *device) Knobs() simkit.Knobs {
	return simkit.Knobs{
		"fault": simkit.Number(d, &d.fault), "exception": simkit.Number(d, &d.refusal),
		"cycles": simkit.Number(d, &d.cycles), "cycles_since_service": simkit.Number(d, &d.sinceService),
		"jam": simkit.Switch(d, &d.jammed), "obstacle": simkit.Switch(d, &d.obstacle),
		"travel_time": simkit.Duration(d, &d.travelTime), "button": d.press,
	}
}

// press works one of the gate's own buttons.
func (d *device) press(button string) error {
	command, ok := map[string]a4.Command{"open": a4.Open, "close": a4.Close}[button]
	if !ok {
		return fmt.Errorf("%q is neither open nor close", button)
	}
	d.Lock()
	defer d.Unlock()
	d.obey(command)
	return nil
}
