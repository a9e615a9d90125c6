// Package rotctld speaks the network protocol of Hamlib's rotator daemon, so
// that Gpredict, rotctl and their kin can drive any [Rotator].
//
// The protocol has no credentials, so [Listen] serves loopback only.
package rotctld

import (
	"context"
	"errors"
)

// Direction is a set of ways to move, with Hamlib's values.
type Direction int

// The directions. Left and Down lower their angle.
const (
	Up    Direction = 2
	Down  Direction = 4
	Left  Direction = 8
	Right Direction = 16
)

// Range is the travel of one axis.
type Range struct{ MinDeg, MaxDeg float64 }

// Contains reports whether the angle is in the range. NaN is in none.
func (r Range) Contains(deg float64) bool { return deg >= r.MinDeg && deg <= r.MaxDeg }

// Rotator is what a server drives. Its methods are called from one goroutine a
// client, and a command must not start once its context has ended.
type Rotator interface {
	// Name is the answer to get_info.
	Name() string
	// Travel is where the rotator can go. Azimuth may span more than a turn.
	Travel() (azimuth, elevation Range)
	// Position fails when the angles are not known.
	Position() (azimuthDeg, elevationDeg float64, err error)
	Point(ctx context.Context, azimuthDeg, elevationDeg float64) error
	// Move runs at a speed from 1 to 100, or at the present one for 0.
	Move(ctx context.Context, d Direction, speedPercent int) error
	Stop(ctx context.Context) error
	Park(ctx context.Context) error
	Reset(ctx context.Context) error
}

// Errors that a Rotator wraps to choose the code that a client sees. Any other
// is reported as a rejected command.
var (
	ErrInvalid  = errors.New("invalid argument")
	ErrNoAnswer = errors.New("the rotator does not answer")
)

var errUnknownCommand = errors.New("no such command")

// code returns Hamlib's number for the outcome.
func code(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, ErrInvalid):
		return -1
	case errors.Is(err, errUnknownCommand):
		return -4
	case errors.Is(err, ErrNoAnswer), errors.Is(err, context.DeadlineExceeded):
		return -5
	}
	return -9
}
