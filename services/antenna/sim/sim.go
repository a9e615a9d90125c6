// Package sim simulates BUA-M controllers: every register, the three axes with
// their limit switches, a beacon to track, and the drives behind the controller.
package sim

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/antenna"
	"manifold/services/antenna/bua"
)

// The specification does not say how soon the controller answers.
const turnaround = time.Millisecond

// Simulator plays every controller of the antenna section.
var Simulator = simkit.Simulator{Section: "antenna", Attach: func(rig *simkit.Rig) error {
	for _, port := range *antenna.Section.Of(rig.Machine) {
		wire, err := rig.Wire(port.Endpoint)
		if err != nil {
			return err
		}
		for _, settings := range port.Units() {
			d := &Device{unit: NewUnit(byte(settings.Address)), wire: wire, steppedAt: mono.Now()}
			if data, err := named("baud").Parse(strconv.Itoa(port.Baud)); err == nil {
				d.unit.write(named("baud"), data)
			}
			d.baud = d.unit.Baud()
			wire.Add(string(settings.Name), d)
		}
		wire.Serve(bua.Find, turnaround)
	}
	return nil
}}

// Device is a Unit on a wire and on the clock.
type Device struct {
	wire *simkit.Wire

	mu        sync.Mutex
	unit      *Unit
	steppedAt mono.Time
	baud      int // as the wire was last told
}

// Lock brings the unit up to the present and holds it.
func (d *Device) Lock() {
	d.mu.Lock()
	now := mono.Now()
	d.unit.Step(now.Sub(d.steppedAt))
	d.steppedAt = now
}

// Unlock lets the unit go on. A new baud rate holds for the whole wire from here.
func (d *Device) Unlock() {
	defer d.mu.Unlock()
	if d.baud != d.unit.Baud() {
		d.baud = d.unit.Baud()
		d.wire.SetBaud(d.baud)
	}
}

// Status is the truth about the antenna now, whatever the wire lets through.
func (d *Device) Status() bua.Status {
	d.Lock()
	defer d.Unlock()
	return d.unit.Status()
}

// Addressed reports whether the request is for this controller or for all.
func (d *Device) Addressed(request []byte) bool {
	frame, err := bua.Decode(request)
	d.Lock()
	defer d.Unlock()
	return err == nil && (frame.To == d.unit.Address() || frame.To == bua.Broadcast)
}

// Answer acts on a request. A new baud rate acts before the reply is out, which
// is the harder case for the master.
func (d *Device) Answer(request []byte) []byte {
	frame, err := bua.Decode(request)
	if err != nil {
		return nil
	}
	d.Lock()
	defer d.Unlock()
	reply, ok := d.unit.Handle(frame)
	if !ok {
		return nil
	}
	return reply.Encode()
}

// Knobs lists what can be set and broken.
func (d *Device) Knobs() simkit.Knobs {
	u := d.unit
	knobs := simkit.Knobs{
		"beacon_azimuth": simkit.Number(d, &u.BeaconDeg[bua.Azimuth]), "beacon_elevation": simkit.Number(d, &u.BeaconDeg[bua.Elevation]),
		"deg_per_s_per_hz": simkit.Number(d, &u.DegPerSecondPerHz), "long_replies": simkit.Switch(d, &u.LongReplies),
		"link_after_reboot": simkit.Switch(d, &u.LinkAfterReboot), "answers_broadcast": simkit.Switch(d, &u.AnswersBroadcast),
		"register": d.assignment(func(r bua.Register, value string) error {
			data, err := r.Parse(value)
			if err == nil {
				u.write(r, data)
			}
			return err
		}),
		"refuse": d.assignment(func(r bua.Register, value string) error {
			code, err := strconv.ParseUint(value, 10, 16)
			u.Refuse[r.Number] = bua.ErrorCode(code)
			return err
		}),
	}
	for _, axis := range bua.Axes {
		knobs[axis.String()] = simkit.Number(d, &u.AngleDeg[axis])
		knobs["drive_fault_"+axis.String()] = simkit.Number(d, &u.DriveFaults[axis])
		knobs["encoder_fault_"+axis.String()] = simkit.Switch(d, &u.EncoderFaults[axis])
	}
	return knobs
}

// assignment is a knob that takes REGISTER=VALUE.
func (d *Device) assignment(assign func(bua.Register, string) error) func(string) error {
	return func(text string) error {
		name, value, ok := strings.Cut(text, "=")
		if !ok {
			return fmt.Errorf("write REGISTER=VALUE, not %q", text)
		}
		r, err := bua.Lookup(name)
		if err != nil {
			return err
		}
		d.Lock()
		defer d.Unlock()
		return assign(r, value)
	}
}

func named(name string) bua.Register {
	r, _ := bua.Lookup(name)
	return r
}
