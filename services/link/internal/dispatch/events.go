package dispatch

import (
	"time"

	"manifold/services/link/internal/wire"
)

// Event is something that an Endpoint's owner must act on: one of the types below.
type Event interface{ event() }

// Controls are the holder's newest controls, on a machine.
type Controls struct {
	Station string
	Lane    int
	Data    []byte
	// Made is the earliest time at which the station can have sent them.
	Made time.Duration
}

// ControlsLost says that the last Controls no longer hold.
type ControlsLost struct{}

// StopAsked is a station's emergency stop. The owner calls ConfirmStop once it has taken hold.
type StopAsked struct{ Station string }

// StopConfirmed tells a station that its emergency stop has taken hold.
type StopConfirmed struct{}

// Called is a request from the other end, to be carried out once.
// Unless it is a wire.Notice, the owner passes it back to Answer or Refuse.
type Called struct {
	Request
	Station string
	// PeerEpoch turns the caller's SessionTime into our time: the sum is never too late.
	PeerEpoch time.Duration

	peer *peer
	id   uint64
}

// Request is a call on the other end.
type Request struct {
	Subject  string
	Data     []byte
	Urgency  wire.Urgency
	Deadline time.Duration
}

// Outcome is how a call ended.
type Outcome int

// The outcomes.
const (
	// Done: the other end carried it out once, and answered.
	Done Outcome = iota
	// Failed: it was not carried out, and never will be.
	Failed
	// Unconfirmed: it was carried out once or not at all.
	Unconfirmed
)

// Result ends a call.
type Result struct {
	Outcome Outcome
	Answer  []byte
	// Reason explains every outcome but Done.
	Reason string
}

// Mirrored is the machine's newest state on one subject, on a station.
type Mirrored struct {
	Subject string
	Data    []byte
	// Made is the earliest time at which the machine can have made it.
	Made time.Duration
}

// Summary is what the machine says in every control period.
type Summary struct {
	Armed, Stopped bool
	// HasVector is false while the machine's own fault vector is missing.
	HasVector bool
	Vector    uint64
	// Revision is the owner's to use. It travels with the vector.
	Revision uint8
}

// Summarised is the machine's newest Summary, on a station.
type Summarised struct {
	Summary
	Made time.Duration
}

func (Controls) event()      {}
func (ControlsLost) event()  {}
func (StopAsked) event()     {}
func (StopConfirmed) event() {}
func (Called) event()        {}
func (Mirrored) event()      {}
func (Summarised) event()    {}
