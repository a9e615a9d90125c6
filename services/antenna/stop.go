package antenna

import (
	"errors"
	"fmt"
	"slices"

	"manifold/internal/actor"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

// urgentTries is how often a stop is sent back to back. After that it goes with each poll.
const urgentTries = 3

var errOverruled = errors.New("a stop came first, so the command was dropped")

// owedStop is a stop that the controller has not acknowledged. It is never given up.
type owedStop struct {
	owed       bool
	urgentLeft int
	// refused means that the controller answered with an error, as it may under local control.
	refused bool
	waiting []command
}

func (s *owedStop) answer(err error) {
	for _, c := range s.waiting {
		c.finish(nil, err)
	}
	s.waiting = nil
}

func (d *driver) onStop(u *unit, c command, stop *pb.AntennaStop) {
	if stop.Broadcast {
		d.stopEverything(c, errOverruled)
		return
	}
	d.cancelMotion(u, errOverruled)
	d.oweStop(u)
	if len(u.stop.waiting) == maxQueued {
		c.finish(nil, errors.New("the stop is being sent, but too many wait for it to be acknowledged"))
		return
	}
	u.stop.waiting = append(u.stop.waiting, c)
}

// stopEverything also reaches controllers that the machine file does not name,
// since a broadcast may have set them going.
func (d *driver) stopEverything(c command, why error) {
	for _, u := range d.units {
		d.cancelMotion(u, why)
		d.oweStop(u)
	}
	d.stopAll = append(d.stopAll, c)
}

func (d *driver) cancelMotion(u *unit, why error) {
	for _, j := range append(slices.Clip(d.queue), d.running) {
		if j != nil && j.moves && (j.unit == u || j.broadcast) {
			j.cancelled = why
		}
	}
}

func (d *driver) oweStop(u *unit) {
	u.endJog()
	u.stop.owed, u.stop.urgentLeft, u.stop.refused = true, urgentTries, false
}

// sendUrgentStop sends at most one frame, and reports whether it had one to send.
// Each controller gets its first try before any gets its second.
func (d *driver) sendUrgentStop() bool {
	urgency := func(u *unit) int {
		if u.online {
			return 2*u.stop.urgentLeft + 1
		}
		return 2 * u.stop.urgentLeft
	}
	u := slices.MaxFunc(d.units, func(a, b *unit) int { return urgency(a) - urgency(b) })
	if u.stop.urgentLeft == 0 && len(d.stopAll) == 0 {
		return false
	}
	open := d.connect(u.contact().Baud)
	switch {
	case u.stop.urgentLeft == 0:
		err := actor.ErrPortClosed
		if open {
			err = d.broadcast(u, bua.RegStop, []byte{1})
		}
		for _, c := range d.stopAll {
			c.finish(nil, err)
		}
		d.stopAll = nil
	case open:
		u.stop.urgentLeft--
		_, reply, err := d.transmit(u, stopFrame(u), true)
		switch {
		case reply.Doubtful: // it may answer an earlier request, so the next poll asks again
			u.stop.urgentLeft, u.pollAt = 0, mono.Now()
		case !unanswered(err) || u.stop.urgentLeft == 0:
			d.settleStop(u, err)
		}
	default:
		d.settleStop(u, actor.ErrPortClosed)
	}
	return true
}

func stopFrame(u *unit) bua.Frame { return bua.Write(u.contact().Address, bua.RegStop, 1) }

// repeatStop sends a stop that is still owed, in the ordinary way.
func (d *driver) repeatStop(j *job) error {
	u := j.unit
	if !u.stop.owed {
		return nil
	}
	if err := d.awaitTurn(j, u.contact().Baud); err != nil || !u.stop.owed {
		return err
	}
	_, _, err := d.transmit(u, stopFrame(u), false)
	d.settleStop(u, err)
	return err
}

func (d *driver) settleStop(u *unit, err error) {
	u.stop.owed, u.stop.urgentLeft, u.stop.refused = err != nil, 0, refused(err)
	var problem error
	if err != nil {
		problem = fmt.Errorf("%s has not acknowledged a stop and may be moving; the stop is repeated until it does", u.name)
		err = fmt.Errorf("%w: %w", problem, u.explained(err))
	}
	d.env.Problem(u.name+" stop", problem)
	u.stop.answer(err)
}

// supervise stops what the status shows and must not be.
func (d *driver) supervise(u *unit) {
	s := u.status
	atRest := s.Mode == bua.ModeManual && s.Moving == 0
	guarded := u.guardPolls > 0
	u.guardPolls = max(u.guardPolls-1, 0)
	switch {
	case u.stop.refused && atRest:
		d.settleStop(u, nil)
	case atRest || u.stop.owed:
	case d.env.EStop.Engaged(), guarded && s.Mode == bua.ModeManual && !u.jogging():
		d.oweStop(u)
	}
}
