// Package canbus reaches a CAN bus through a SocketCAN interface or an SLCAN
// adapter, behind one interface.
package canbus

import (
	"context"
	"errors"
	"io"

	"go.einride.tech/can"

	"manifold/internal/line"
	"manifold/internal/mono"
)

// Conn is an open CAN bus. One goroutine may Receive while another uses the rest.
type Conn interface {
	// Receive waits for a frame or a report of trouble. After an error the
	// Conn is of no more use; Close makes it return one.
	Receive() (Event, error)
	// Send queues a frame. Success does not mean that any node has taken it:
	// a CAN controller repeats a frame until one does, or until Restart.
	Send(f can.Frame) error
	// Restart drops the frames that still wait to be sent, and ends bus-off.
	// A bit rate other than 0 replaces the one in use.
	Restart(bitrate int) error
	io.Closer
}

// Errors of Send and Restart after which the Conn is still good.
var (
	ErrQueueFull  = errors.New("the send queue is full: no node acknowledges")
	ErrListenOnly = errors.New("the bus was opened to listen only")
)

// Event is a frame, or else trouble.
type Event struct {
	Frame   can.Frame
	Trouble Trouble
	At      mono.Time // when it arrived
}

// Trouble is what an adapter or controller reports about itself and the wire.
type Trouble uint8

// The kinds of trouble.
const (
	None       Trouble = iota // the event is a frame
	Garbled                   // the adapter sent a line that cannot be read
	Refused                   // the adapter rang its bell
	ErrorFrame                // a frame on the wire was damaged
	Overrun                   // received frames were dropped
	NoAck                     // no node acknowledges our frames
	Passive                   // the controller has counted many errors
	QueueFull
	BusOff
	Down      // the interface was switched off
	Recovered // the controller is healthy again
)

func (t Trouble) String() string {
	return [...]string{
		"none",
		"the adapter sent a garbled line",
		"the adapter refused a command",
		"error frames on the bus: check the bit rate and the two 120 Ω terminators",
		"the adapter dropped received frames",
		"no node acknowledges: check the sensor's power, the wiring and the bit rate",
		"the controller is error-passive: check the wiring, the bit rate and the terminators",
		"the send queue is full: check the sensor's power, the wiring and the bit rate",
		"bus-off: check for a short circuit or a wrong bit rate",
		"the interface is down",
		"recovered",
	}[t]
}

// Options say how to open a bus.
type Options struct {
	// Bitrate is in bit/s. A SocketCAN interface keeps its own.
	Bitrate int
	// ListenOnly makes Send fail. An adapter then does not even acknowledge
	// frames; an interface does, unless it was itself set to listen-only.
	ListenOnly bool
	// Line, if set, is the closed line to an adapter's port. It is closed again
	// with the Conn, and reports by its own hooks why it does not open.
	Line *line.Line
	// Device is the name under which Line traces the adapter's text.
	Device string
}

// ErrPortClosed means that Options.Line did not open.
var ErrPortClosed = errors.New("the adapter's port is not open")

// Open opens the bus at an address.
func Open(ctx context.Context, a Address, o Options) (Conn, error) {
	if a.Interface != "" {
		return openSocket(a.Interface, o.ListenOnly)
	}
	why := ErrPortClosed
	if o.Line == nil {
		problems := make(chan error, 1)
		o.Line = line.New(a.LineSettings(), line.Hooks{Problem: func(err error) {
			select {
			case problems <- err:
			default:
			}
		}})
		if open, _ := o.Line.Connect(ctx); !open && len(problems) > 0 {
			why = <-problems
		}
	}
	if open, _ := o.Line.Connect(ctx); !open {
		return nil, why
	}
	return openAdapter(o)
}
