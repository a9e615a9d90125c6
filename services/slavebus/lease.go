package slavebus

import (
	"errors"
	"fmt"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/services/slavebus/avsuro"
)

// A lease may seem to begin this far ahead, for the jitter between two readings of one clock.
const leaseStartSlack = time.Millisecond

// lease decides what a block's outputs are. It reads no clock and no bus.
//
// The fence is what keeps motion from resuming by itself: whatever takes the
// outputs away also moves the fence to now, and a lease that began before the
// fence is refused however faithfully it is renewed.
type lease struct {
	safe avsuro.Command
	held avsuro.Command
	// start is 0 when only lamps and readouts are held, and until is 0 when nothing is.
	start, until mono.Time
	holder       string
	newest       mono.Time

	fence       mono.Time
	fenceReason string
}

// command returns the outputs to send.
func (l *lease) command() avsuro.Command {
	if l.until == 0 {
		return l.safe
	}
	return l.held
}

// renew takes a command that is within its deadline.
func (l *lease) renew(c avsuro.Command, start mono.Time, e bus.Envelope, now mono.Time) error {
	// A renewal that was given in time counts, even if we were busy on the wire until after the old deadline.
	if e.Stamp == 0 || e.Stamp >= l.until {
		l.expire(now)
	}
	switch foreign := l.start != 0 && e.Session != l.holder; {
	case start == 0:
		if foreign {
			l.revoke(now, "its lease was ended by "+e.Sender())
		}
		indicators := l.safe
		indicators.Remote = c.Remote
		c = indicators
	case start <= l.fence:
		return fmt.Errorf("this lease is over: %s; begin a new one", l.fenceReason)
	case start > now.Add(leaseStartSlack):
		return errors.New("the lease begins in the future; count it on the gateway's clock")
	case foreign:
		return errors.New("another sender holds the lease; wait until it lets go")
	case e.Stamp < l.newest:
		return errors.New("a newer command has already come")
	}
	l.held, l.start, l.until, l.holder, l.newest = c, start, e.Deadline, e.Session, min(max(e.Stamp, l.newest), now)
	return nil
}

// expire ends what was not renewed.
func (l *lease) expire(now mono.Time) {
	switch {
	case l.until == 0 || now < l.until:
	case l.start != 0:
		l.revoke(now, "its lease was not renewed in time")
	default:
		l.until = 0
	}
}

// revoke makes the outputs safe, and ends every lease that has begun.
func (l *lease) revoke(now mono.Time, reason string) {
	l.fence, l.fenceReason = max(now, l.start), reason
	l.start, l.until = 0, 0
}
