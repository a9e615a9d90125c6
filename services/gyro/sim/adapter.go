// Package sim simulates DUS gyros on a CAN bus, seen through an SLCAN adapter.
package sim

import (
	"fmt"
	"sync"
	"time"

	"go.einride.tech/can"

	"manifold/internal/canbus/slcan"
)

// sendQueueFrames is how many unacknowledged frames the adapter keeps trying to send.
const sendQueueFrames = 8

// AdapterFaults are the ways in which an [Adapter] can misbehave. The zero value is healthy.
type AdapterFaults struct {
	// BusOff cuts the adapter off the bus until its channel is opened again.
	BusOff bool
	// CableCut parts the adapter from the sensors, which keep running. Nobody
	// acknowledges its frames, so they wait in its queue.
	CableCut    bool
	Terse       bool // it answers no command and reports no error, like many cheap adapters
	TimeStamps  bool // each frame carries one
	Echo        bool // sent frames come back as if received
	GarbleEvery int  // every nth frame loses its second half
	GarbleNext  int  // so do this many of the next frames
	BellEvery   int  // a bell follows every nth frame
	ErrorEvery  int  // an error frame follows every nth frame
}

// Adapter is an SLCAN adapter with sensors on its bus. It has no clock or port
// of its own: times are those of any monotonic clock.
type Adapter struct {
	mu      sync.Mutex
	sensors []*Sensor
	faults  AdapterFaults

	scanner    slcan.Scanner
	bitrate    int
	open       bool
	listenOnly bool
	queue      []can.Frame
	frames     int
	out        []byte
}

// NewAdapter returns a closed adapter on a bus with the sensors.
func NewAdapter(sensors ...*Sensor) *Adapter {
	a := &Adapter{sensors: sensors}
	for _, s := range sensors {
		s.adapter = a
	}
	return a
}

// SetFaults replaces the adapter's faults.
func (a *Adapter) SetFaults(f AdapterFaults) {
	a.mu.Lock()
	a.faults = f
	a.mu.Unlock()
	if f.BusOff {
		a.goBusOff()
	}
}

func (a *Adapter) goBusOff() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.faults.BusOff = true; !a.faults.Terse {
		a.out = append(a.out, "sb256256\r"...)
	}
}

// Step takes the bytes that the host wrote since the last step, advances the
// bus to now, and returns the bytes for the host.
func (a *Adapter) Step(now time.Duration, fromHost []byte) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	var line slcan.Line
	for _, b := range fromHost {
		if a.scanner.Feed(b, &line) {
			if answer := a.obey(line); !a.faults.Terse {
				a.out = append(a.out, answer...)
			}
			a.transmit(now)
		}
	}
	for _, s := range a.sensors {
		frames, bitrate := s.step(now)
		if a.connected() && bitrate == a.bitrate {
			for _, f := range frames {
				a.deliver(now, f)
			}
		}
	}
	a.transmit(now)
	out := a.out
	a.out = nil
	return out
}

func (a *Adapter) connected() bool { return a.open && !a.faults.BusOff && !a.faults.CableCut }

func (a *Adapter) obey(line slcan.Line) (answer string) {
	text := string(line.Text) + "\r"
	switch {
	case line.Kind == slcan.Frame && a.open && !a.listenOnly && len(a.queue) < sendQueueFrames:
		a.queue = append(a.queue, line.Frame)
		return "z\r"
	case line.Kind == slcan.Accepted:
	case text == slcan.Close && a.open:
		a.open, a.queue = false, nil
	case (text == slcan.Open || text == slcan.ListenOnly) && !a.open && a.bitrate > 0:
		a.open, a.listenOnly, a.faults.BusOff = true, text == slcan.ListenOnly, false
	case len(text) == 3 && text[0] == 'S' && text[1] >= '0' && text[1] <= '8' && !a.open:
		a.bitrate = slcan.Bitrates()[text[1]-'0']
	case text == slcan.ReadFlags && a.open:
		return fmt.Sprintf("F%02X\r", a.flags())
	case text == "V\r":
		return "V1013\r"
	default:
		return "\a"
	}
	return "\r"
}

func (a *Adapter) flags() (flags byte) {
	if len(a.queue) > 0 {
		flags |= slcan.FlagPassive | slcan.FlagBusError
	}
	if len(a.queue) == sendQueueFrames {
		flags |= slcan.FlagTransmitFull
	}
	return flags
}

// transmit sends the queue for as long as some node acknowledges.
func (a *Adapter) transmit(now time.Duration) {
	for len(a.queue) > 0 && a.connected() {
		acknowledged := false
		for _, s := range a.sensors {
			acknowledged = s.receive(now, a.queue[0], a.bitrate) || acknowledged
		}
		if !acknowledged {
			return
		}
		if a.faults.Echo {
			a.deliver(now, a.queue[0])
		}
		a.queue = a.queue[1:]
	}
}

func (a *Adapter) deliver(now time.Duration, f can.Frame) {
	a.frames++
	every := func(n int) bool { return n > 0 && a.frames%n == 0 }
	start := len(a.out)
	a.out = slcan.AppendFrame(a.out, f)
	if a.faults.TimeStamps {
		a.out = fmt.Appendf(a.out[:len(a.out)-1], "%04X\r", now.Milliseconds()%60_000)
	}
	if every(a.faults.GarbleEvery) || a.faults.GarbleNext > 0 {
		a.faults.GarbleNext = max(0, a.faults.GarbleNext-1)
		a.out = a.out[:(start+len(a.out))/2]
	}
	if every(a.faults.BellEvery) {
		a.out = append(a.out, slcan.Bell)
	}
	if every(a.faults.ErrorEvery) {
		a.out = append(a.out, "e1c\r"...)
	}
}
