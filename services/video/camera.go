package video

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"manifold/internal/actor"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/video/pelco"
)

const (
	// maxStopRound and a move's 300 ms of life add up to the 500 ms within which an unrenewed camera is told to stop.
	maxStopRound = 200 * time.Millisecond
	// stopSpacing keeps a stop's repeats out of the burst of noise that may have eaten the first.
	stopSpacing = 40 * time.Millisecond
	// clockSlack is how far a remote client's idea of our clock may run ahead.
	clockSlack = 20 * time.Millisecond
	maxWaiting = 16
)

var (
	errBusy      = errors.New("another source is moving the camera; wait until it lets go, or stop the camera")
	errQueueFull = fmt.Errorf("%d commands already wait for this camera", maxWaiting)
)

// order is a caller's one-shot command, waiting for the wire.
type order struct {
	request  *pb.CameraCommand
	command  pelco.Command
	since    mono.Time
	deadline mono.Time
	done     func(error) // called once
}

// camera is the rules for one camera. Times are monotonic and passed in.
type camera struct {
	Camera
	// number is its Pelco address on a line of its own, or its socket on a POW-4RS.
	number byte

	move        *pb.CameraMove // nil unless a lease holds
	leaseEnd    mono.Time
	moveDue     mono.Time   // when a renewal not yet sent came; 0 if none
	moveCall    func(error) // waits for that renewal to be sent
	sentMotion  pelco.Command
	fence       mono.Time
	fenceReason string

	halt       []pelco.Command // the rest of a stop's frames
	haltDue    mono.Time
	haltUrgent bool          // none of them has gone out
	stopCalls  []func(error) // wait for the first of them

	orders []*order

	power, scanning, infrared *bool
	preset                    *uint32
}

// motionOf turns percentages into directions and Pelco speeds.
func motionOf(move *pb.CameraMove) (pelco.Motion, error) {
	pan, tilt := move.GetPanPercent(), move.GetTiltPercent()
	if !(math.Abs(pan) <= 100 && math.Abs(tilt) <= 100) { // so written to refuse NaN too
		return pelco.Motion{}, fmt.Errorf("pan %v %% and tilt %v %% are out of range; give -100 to 100", pan, tilt)
	}
	motion := pelco.Motion{Zoom: int(move.GetZoom()), Focus: int(move.GetFocus()), Iris: int(move.GetIris())}
	motion.Pan, motion.PanSpeed = axis(pan)
	motion.Tilt, motion.TiltSpeed = axis(tilt)
	if move.GetTurbo() && motion.Pan != 0 {
		motion.PanSpeed = pelco.TurboSpeed
	}
	return motion, nil
}

func axis(percent float64) (direction int, speed byte) {
	if percent == 0 {
		return 0, 0
	}
	return int(math.Copysign(1, percent)), byte(math.Round(math.Abs(percent) / 100 * pelco.MaxSpeed))
}

// renew begins, changes, prolongs or gives up a lease. blocked is why nothing may move now, or nil.
func (c *camera) renew(now, deadline mono.Time, move *pb.CameraMove, blocked error) error {
	c.expire(now)
	motion, err := motionOf(move)
	start := mono.Time(move.GetLeaseStartNs())
	own := c.move != nil && c.move.GetLeaseStartNs() == int64(start)
	switch {
	case err != nil:
		return err
	case motion == pelco.Motion{}:
		// A stick at rest must not end a scan, a turn to a preset or another's move.
		if own {
			c.endLease(now, start, "its holder gave it up")
		}
		return nil
	case blocked != nil:
		return blocked
	case now >= deadline:
		return actor.ErrTooLate
	case start <= 0 || start > now.Add(clockSlack):
		return errors.New("lease_start_ns must be when the move began, on the gateway's monotonic clock")
	case start <= c.fence:
		return fmt.Errorf("this move has ended (%s); let go and start again", c.fenceReason)
	case c.move != nil && !own:
		return errBusy
	}
	c.move, c.leaseEnd, c.preset = move, deadline, nil
	if c.moveDue == 0 {
		c.moveDue = now
	}
	if !c.haltUrgent {
		c.halt = nil // The repeats would only hold up the new move, whose own end brings others.
	}
	return nil
}

// awaitMove calls done once the move that renew has just taken has gone out.
func (c *camera) awaitMove(done func(error)) {
	c.endMoveCall(nil) // An earlier renewal of the same lease needs no frame of its own.
	c.moveCall = done
}

func (c *camera) endMoveCall(result error) {
	if c.moveCall != nil {
		c.moveCall(result)
		c.moveCall = nil
	}
}

// endLease stops the motion, and refuses from now on every lease that began by fence.
func (c *camera) endLease(now, fence mono.Time, reason string) {
	c.fence, c.fenceReason = max(c.fence, fence, mono.Time(c.move.GetLeaseStartNs())), reason
	c.endMoveCall(fmt.Errorf("not sent: %s", reason))
	c.move, c.moveDue, c.sentMotion = nil, 0, pelco.Stop()
	c.halt, c.haltDue, c.haltUrgent = slices.Repeat([]pelco.Command{pelco.Stop()}, c.StopRepeats), now, true
}

// stop ends everything that the camera does or is about to do, a scan included.
func (c *camera) stop(now mono.Time, reason string) {
	c.endLease(now, now, reason)
	// Whatever we believe of the scan: the frame that ended it may have been lost.
	for i := len(c.halt) - 1; i > 0; i-- {
		c.halt = slices.Insert(c.halt, i, pelco.Scan(false))
	}
	for _, o := range c.orders {
		o.done(fmt.Errorf("not sent: %s", reason))
	}
	c.orders = nil
}

// awaitStop calls done once the first frame of the stop that is under way has gone out.
func (c *camera) awaitStop(done func(error)) {
	if len(c.stopCalls) >= maxWaiting {
		done(errQueueFull)
		return
	}
	c.stopCalls = append(c.stopCalls, done)
}

func (c *camera) endStopCalls(result error) {
	for _, done := range c.stopCalls {
		done(result)
	}
	c.stopCalls = nil
}

// expire ends a lease and the orders whose time is up.
func (c *camera) expire(now mono.Time) {
	if c.move != nil && now >= c.leaseEnd {
		c.endLease(now, now, "it was not renewed in time")
	}
	c.orders = slices.DeleteFunc(c.orders, func(o *order) bool {
		if now >= o.deadline {
			o.done(actor.ErrTooLate)
		}
		return now >= o.deadline
	})
}

// Ranks of the frames on one way, most urgent first. Within a rank the longest due goes first.
const (
	rankStop = iota
	rankNews
	rankRefresh
	rankIdle
)

// turn is a frame that a camera wants sent.
type turn struct {
	camera  *camera
	command pelco.Command
	rank    int
	due     mono.Time
	// deadline is when the frame must no longer go out, or when its motion must end; 0 for a stop.
	deadline mono.Time
}

// next says what the camera would send, were it given the wire.
func (c *camera) next() turn {
	t := turn{camera: c, rank: rankNews}
	motion, _ := motionOf(c.move) // renew has checked it
	switch {
	case len(c.halt) > 0:
		// Orders wait for the last repeat, which would cut short a scan or a turn to a preset.
		t.command, t.due = c.halt[0], c.haltDue
		if c.haltUrgent {
			t.rank = rankStop
		}
	case len(c.orders) > 0:
		t.command, t.due, t.deadline = c.orders[0].command, c.orders[0].since, c.orders[0].deadline
	case c.moveDue != 0:
		t.command, t.due, t.deadline = motion.Command(), c.moveDue, c.leaseEnd
		if t.command == c.sentMotion {
			t.rank = rankRefresh
		}
	default:
		t.rank = rankIdle
	}
	return t
}

// sent takes the outcome of the turn that next gave last.
func (c *camera) sent(now mono.Time, t turn, err error) {
	switch {
	case len(c.halt) > 0:
		c.endStopCalls(err)
		if c.haltDue = now.Add(stopSpacing); err != nil && c.haltUrgent {
			return // The first is tried until it goes. A repeat that fails must not block the rest.
		}
		if err == nil && t.command == pelco.Scan(false) {
			c.scanning = new(false)
		}
		c.halt, c.haltUrgent = c.halt[1:], false
		if c.move != nil {
			c.halt = nil
		}
	case len(c.orders) > 0:
		o := c.orders[0]
		c.orders = c.orders[1:]
		c.note(o.request, err)
		o.done(err)
		if c.move != nil {
			c.moveDue, c.sentMotion = now, pelco.Stop() // A frame without the motion's bits has paused it.
		}
	default:
		c.moveDue, c.sentMotion = 0, t.command
		c.endMoveCall(err)
	}
}
