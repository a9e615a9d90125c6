package gyro

import (
	"errors"
	"fmt"
	"time"

	"manifold/services/gyro/dus"
)

const readAttempts = 2

var (
	errNoReply = errors.New("no reply")
	errRefused = errors.New("the sensor refused")
	errTooLate = errors.New("the command's deadline passed before it could be sent; nothing was changed")
)

// sdoChannel matches replies to requests. A reply names only its object, and
// looks the same for a read and a write, so two requests for one object are
// always kept apart by an answered request for another.
type sdoChannel struct {
	asked    dus.Address // by the latest request
	waiting  bool
	answered bool
	reply    dus.SDO
	// overdue holds the objects whose reply never came, and until when it still might.
	overdue map[dus.Address]time.Time
}

func (c *sdoChannel) take(reply dus.SDO) {
	delete(c.overdue, reply.Address)
	if c.waiting && reply.Address == c.asked {
		c.waiting, c.answered, c.reply = false, true, reply
	}
}

// read returns an object's bits. Reading is harmless, so it is tried again.
func (s *sensor) read(t *task, o dus.Object) (bits uint32, err error) {
	for range readAttempts {
		if bits, err = s.readOnce(t, o); !errors.Is(err, errNoReply) {
			break
		}
	}
	return bits, err
}

func (s *sensor) readOnce(t *task, o dus.Object) (bits uint32, err error) {
	if o.Access != dus.Constant { // any reply about a constant is the right one
		err = s.separate(t, o)
	}
	if err == nil {
		err = s.exchange(t, dus.SDO{Op: dus.OpRead, Address: o.Address}, s.config.SDOTimeout)
	}
	if err == nil {
		bits, err = s.dialect.Unpack(s.sdo.reply, o.Type)
	}
	if err == nil && s.sdo.reply.Op != dus.OpDone {
		err = dus.ErrCommand
	}
	if err != nil {
		return 0, fmt.Errorf("reading %s: %w", o.Name, err)
	}
	return bits, nil
}

// write sends an object's bits exactly once: a write whose reply is lost may have been carried out.
func (s *sensor) write(t *task, o dus.Object, bits uint32) error {
	if err := s.separate(t, o); err != nil {
		return fmt.Errorf("%s was not written: %w", o.Name, err)
	}
	if err := t.commit(); err != nil {
		return err
	}
	limit := s.config.SDOTimeout
	if o == dus.Save || o == dus.FactoryReset {
		limit = max(limit, dus.FlashPause)
		defer func() { s.flashFreeAt = s.net.now.Add(dus.FlashPause) }()
	}
	err := s.exchange(t, s.dialect.Pack(dus.OpWrite, o.Address, o.Type, bits), limit)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errRefused):
		return fmt.Errorf("writing %s: %w", o.Name, err)
	}
	err = fmt.Errorf("writing %s: %w; it is not sent again, and may or may not have taken effect", o.Name, err)
	if o == dus.HeartbeatMs || o == dus.EnterBootloader { // one is harmless, and silence is the other's effect
		return errors.Join(err, s.dropIfUnheard())
	}
	return errors.Join(err, s.withdraw(t))
}

// commit is called before each frame that changes the sensor.
func (t *task) commit() error {
	if !t.deadline.IsZero() && t.now.After(t.deadline) {
		return errTooLate
	}
	t.deadline = time.Time{}
	return t.err
}

// withdraw sees to it that an unanswered command is not delivered later. Frames
// keep their order, so any answer to a further request shows that it has left.
// Otherwise it may be stuck on the way to the adapter, which closing the port cures.
func (s *sensor) withdraw(t *task) error {
	if err := s.dropIfUnheard(); err != nil || !s.net.isSLCAN {
		return err
	}
	if err := s.fence(t); errors.Is(err, errNoReply) {
		s.net.closePort(errors.New("the port is being reopened to drop an unanswered command"))
	}
	return nil
}

// dropIfUnheard empties the controller if the bus is silent: it would repeat
// our frame until some sensor came back to acknowledge it.
func (s *sensor) dropIfUnheard() error {
	if s.net.now.Sub(s.net.heardAt) < min(s.config.SDOTimeout, s.config.Heartbeat)/2 {
		return nil
	}
	if err := s.net.restart(0); err != nil {
		return fmt.Errorf("it may still wait in the send queue: %w", err)
	}
	return nil
}

// separate makes sure that no earlier reply about o is still on its way.
func (s *sensor) separate(t *task, o dus.Object) error {
	until, overdue := s.sdo.overdue[o.Address]
	if !overdue && s.sdo.asked != o.Address {
		return nil
	}
	if overdue {
		if err := t.await(until.Sub(s.net.now), func() bool { return s.sdo.overdue[o.Address].IsZero() }); err != nil {
			return err
		}
	}
	if err := s.fence(t); err != nil {
		return err
	}
	delete(s.sdo.overdue, o.Address)
	return nil
}

// fence asks for a constant. Its reply comes after those to all earlier requests.
func (s *sensor) fence(t *task) error {
	constant := dus.DeviceType
	if _, unsure := s.sdo.overdue[constant.Address]; unsure {
		constant = dus.SerialNumber
	}
	if _, err := s.readOnce(t, constant); !errors.Is(err, errRefused) {
		return err
	}
	return nil
}

// exchange sends a request and leaves its reply in s.sdo.reply.
func (s *sensor) exchange(t *task, request dus.SDO, limit time.Duration) error {
	if err := s.send(t, dus.Message{Kind: dus.KindRequest, Node: s.node, SDO: request}); err != nil {
		return err
	}
	c := &s.sdo
	c.asked, c.waiting, c.answered = request.Address, true, false
	err := t.await(limit, func() bool { return c.answered })
	c.waiting = false
	if !c.answered {
		c.overdue[request.Address] = s.net.now.Add(2 * limit)
	}
	switch {
	case err != nil:
		return err
	case !c.answered:
		return fmt.Errorf("%w from node %d within %v", errNoReply, s.node, limit)
	case c.reply.Op == dus.OpRefused:
		return errRefused
	}
	return nil
}

func (s *sensor) send(t *task, m dus.Message) error {
	if t.err != nil {
		return t.err
	}
	return s.net.send(s, s.dialect.Encode(m))
}

func (s *sensor) nmt(t *task, command dus.NMTCommand) error {
	if err := t.commit(); err != nil {
		return err
	}
	return s.send(t, dus.Message{Kind: dus.KindNMT, Node: s.node, Command: command})
}
