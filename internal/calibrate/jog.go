package calibrate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"manifold/client"
	"manifold/internal/mono"
)

const (
	// A terminal tells of no release, only of a key's repeats. Without one for this long, the key is up.
	keyLife = 120 * time.Millisecond
	// After a refusal the key must be up for longer than a keyboard waits before it repeats.
	releasedAfter = 800 * time.Millisecond
)

// ErrGivenUp ends a calibration that the person has left.
var ErrGivenUp = errors.New("the calibration was broken off, and nothing has changed")

// Jog lets a person at a keyboard drive one output under the controller's manual lease.
type Jog struct {
	Client *client.Client
	Output string
	// Keys returns the keys pressed since the last call, within some tens of milliseconds.
	Keys func() ([]byte, error)
	Show func(status string)
}

// FindDuty drives the output while the space bar is down, and returns the duty at which Enter is pressed.
func (j Jog) FindDuty(ctx context.Context, fromPercent float64) (_ float64, err error) {
	var duty, heldUntil atomic.Int64
	duty.Store(max(1, int64(math.Round(fromPercent))))
	var holding chan error
	defer func() {
		if heldUntil.Store(0); holding != nil {
			err = errors.Join(err, <-holding)
		}
	}()
	var refusal error
	var lastSpace mono.Time
	for shown, lastLook := "", mono.Now(); ; lastLook = mono.Now() {
		keys, err := j.Keys()
		if err != nil || ctx.Err() != nil {
			return 0, ErrGivenUp
		}
		select {
		case err := <-holding:
			holding, refusal = nil, err
		default:
		}
		for _, key := range keys {
			switch key {
			case ' ':
				if mono.Since(lastSpace) > releasedAfter {
					refusal = nil
				}
				// Keys that waited while this program stood still are too old to move anything.
				if lastSpace = mono.Now(); refusal == nil {
					heldUntil.Store(int64(lastLook.Add(keyLife)))
				}
			case '+', '=':
				duty.Store(min(duty.Load()+1, 100))
			case '-', '_':
				duty.Store(max(duty.Load()-1, 1))
			case '\r', '\n':
				return float64(duty.Load()), nil
			case 'q', 3, 4: // with Ctrl-C and Ctrl-D
				return 0, ErrGivenUp
			}
		}
		if holding == nil && refusal == nil && mono.Now() < mono.Time(heldUntil.Load()) {
			holding = j.hold(ctx, &duty, &heldUntil)
		}
		status := fmt.Sprintf("%3d %%  off", duty.Load())
		if refusal != nil {
			status += ": " + refusal.Error()
		} else if holding != nil {
			status = fmt.Sprintf("%3d %%  DRIVING", duty.Load())
		}
		if status != shown {
			shown = status
			j.Show(status)
		}
	}
}

func (j Jog) hold(ctx context.Context, duty, heldUntil *atomic.Int64) chan error {
	ended := make(chan error, 1)
	go func() {
		ended <- j.Client.HoldOutput(ctx, j.Output, func() float64 {
			if mono.Now() >= mono.Time(heldUntil.Load()) {
				return 0
			}
			return float64(duty.Load())
		})
	}()
	return ended
}
