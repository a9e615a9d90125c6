package antenna

import (
	"errors"
	"fmt"
	"time"

	"manifold/internal/actor"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/antenna/bua"
)

// frameOverhead is the length of a frame with no data and no stuffing.
const frameOverhead = 11

// connect opens the port at the rate, and reports whether it is open.
func (d *driver) connect(baud int) bool {
	retuned := d.line.Baud != baud
	if retuned {
		d.line.SetBaud(baud)
	}
	open, opened := d.line.Connect(d.ctx)
	if opened && !retuned {
		// The first frame on a port that was lost is the stop for whatever we left running.
		for _, u := range d.units {
			if u.jogging() || u.stop.owed {
				d.oweStop(u)
			}
		}
	}
	return open
}

// capped brings a time forward to the end of the first lease, so that nothing delays its stop.
func (d *driver) capped(t mono.Time) mono.Time {
	for _, u := range d.units {
		if u.jogging() {
			t = min(t, u.leaseEnd)
		}
	}
	return t
}

// transmit sends one request now, and waits for its reply. A refusal comes back as a bua.ErrorCode.
func (d *driver) transmit(u *unit, request bua.Frame, urgent bool) (bua.Frame, line.Reply, error) {
	r := line.Request{Device: u.name, Frame: request.Encode(), Reply: replyTo(request), Urgent: urgent,
		ReplyBytes: frameOverhead + len(request.Data), NotAfter: d.capped(mono.Now().Add(time.Minute))}
	if sizes := register(request.Register).Sizes; request.Register == bua.RegDrive {
		r.Timeout, r.ReplyBytes = u.DriveTimeout, frameOverhead+bua.MaxData
	} else if request.Op == bua.OpRead {
		r.ReplyBytes += sizes[len(sizes)-1]
	}
	if urgent && r.NotAfter <= mono.Now() {
		r.NotAfter = mono.Now().Add(d.line.WireTime(2*r.ReplyBytes) + d.line.Gap + 10*time.Millisecond) // another lease has ended too
	}
	reply, err := d.line.Exchange(r)
	if err != nil {
		return bua.Frame{}, reply, err
	}
	frame, err := bua.Decode(reply.Frame)
	if err == nil && frame.Op == bua.OpError {
		err = frame.Code
	}
	return frame, reply, err
}

func replyTo(request bua.Frame) line.Finder {
	return func(buf []byte) int {
		n := bua.Find(buf)
		if n <= 0 {
			return n
		}
		if frame, err := bua.Decode(buf[:n]); err != nil || !frame.Answers(request) {
			return line.NoFrame
		}
		return n
	}
}

// awaitTurn waits until a frame of the job may go, attending to stops
// meanwhile, or says why it must not.
func (d *driver) awaitTurn(j *job, baud int) error {
	for {
		open := d.connect(baud)
		d.attend()
		readyAt := max(d.line.ReadyAt(j.unit.name), d.quietAt, d.line.QuietAt())
		switch {
		case j.cancelled != nil:
			return j.cancelled
		case d.ctx.Err() != nil:
			return errEnded
		case !open:
			return actor.ErrPortClosed
		case mono.Now() >= j.deadline:
			return actor.ErrTooLate
		case d.line.Baud != baud: // a stop went to a controller at another rate
		case mono.Until(readyAt) < time.Millisecond:
			return nil
		default:
			d.wait(min(readyAt, j.deadline))
		}
	}
}

// ask sends a request up to tries times, until it is answered.
func (d *driver) ask(j *job, at contact, request bua.Frame, tries int) (reply bua.Frame, arrived mono.Time, err error) {
	for range tries {
		if turnErr := d.awaitTurn(j, at.Baud); turnErr != nil {
			if err != nil && errors.Is(turnErr, actor.ErrTooLate) {
				return reply, 0, err
			}
			return reply, 0, turnErr
		}
		if r := register(request.Register); request.Op == bua.OpWrite {
			j.wrote = true
			if r.Effect == bua.Jogs && r.MayMove(request.Data) { // here, so that no jog can reach the wire without a lease
				j.unit.jog, j.unit.leaseEnd = 0, max(j.unit.leaseEnd, j.deadline)
			}
		}
		var heard line.Reply
		if reply, heard, err = d.transmit(j.unit, request, false); !unanswered(err) {
			return reply, heard.At, err
		}
	}
	return reply, 0, err
}

func unanswered(err error) bool {
	return errors.Is(err, line.ErrSilent) || errors.Is(err, line.ErrGarbled) || errors.Is(err, line.ErrCut)
}

func refused(err error) bool {
	_, ok := errors.AsType[bua.ErrorCode](err)
	return ok
}

// read returns a register's data, which has a length that the register may have.
func (d *driver) read(j *job, at contact, number uint16, tries int) ([]byte, mono.Time, error) {
	reply, arrived, err := d.ask(j, at, bua.Read(at.Address, number), tries)
	if r := register(number); err == nil && !r.Fits(reply.Data) {
		return nil, 0, fmt.Errorf("it returned %d bytes for %s, which does not fit the specification", len(reply.Data), r)
	}
	return reply.Data, arrived, err
}

// broadcast sends a write to every controller, and lets any answers go by.
func (d *driver) broadcast(u *unit, number uint16, data []byte) error {
	err := d.line.Send(u.name, bua.Write(bua.Broadcast, number, data...).Encode())
	d.quietAt = d.line.QuietAt().Add(d.line.Timeout)
	return err
}

func (d *driver) tries() int { return d.port.Retries + 1 }
