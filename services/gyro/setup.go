package gyro

import (
	"errors"
	"fmt"
	"time"

	"manifold/services/gyro/dus"
)

const (
	setUpPause = 250 * time.Millisecond
	// strangerPause spaces the questions to a device that turned out not to be a gyro.
	strangerPause = 5 * time.Second
)

var errNotGyro = errors.New("not a DUS gyro")

func (s *sensor) setUpChore(t *task) {
	err := s.setUp(t)
	switch {
	case t.err != nil: // what aborted it has scheduled the next
	case errors.Is(err, errNotGyro):
		s.choreAt = s.net.now.Add(strangerPause)
	case err != nil:
		s.choreAt = s.net.now.Add(setUpPause)
	}
}

// setUp brings a sensor in any state to sending samples whose units we know.
func (s *sensor) setUp(t *task) (err error) {
	defer func() {
		if t.err == nil {
			s.setUpErr = err
		}
	}()
	reboots := s.reboots
	if err := s.identify(t); err != nil {
		return err
	}
	if err := s.nmt(t, dus.Start); err != nil {
		return err
	}
	s.state, s.wanted = dus.Operational, dus.Operational
	if err := s.readMode(t); err != nil {
		return err
	}
	if s.mode&dus.TestBits != 0 { // left by a self-test that was cut short
		if err := s.writeMode(t, s.mode&^dus.TestBits); err != nil {
			return err
		}
	}
	// The samples are good without the next three, so none of them is insisted on.
	_ = s.write(t, dus.HeartbeatMs, uint32(s.config.Heartbeat.Milliseconds()))
	s.readStatus(t)
	if t.err != nil || s.reboots != reboots {
		return errors.Join(t.err, errRebooted)
	}
	s.ready, s.choreAt = true, s.net.now.Add(checkPeriod)
	s.serial, _ = s.readOnce(t, dus.SerialNumber)
	return nil
}

// identify comes before all else, since starting some other CANopen device might move something.
func (s *sensor) identify(t *task) error {
	deviceType, err := s.readOnce(t, dus.DeviceType)
	if errors.Is(err, errNoReply) && (s.state == dus.Stopped || !s.heard()) {
		// A stopped node answers no request until it is pre-operational.
		if err = s.nmt(t, dus.EnterPreOperational); err == nil {
			deviceType, err = s.readOnce(t, dus.DeviceType)
		}
	}
	if err == nil && s.config.DeviceType != 0 && deviceType != s.config.DeviceType {
		return fmt.Errorf("node %d is %w: its device type is %d, not %d; correct node or device_type in the machine file",
			s.node, errNotGyro, deviceType, s.config.DeviceType)
	}
	if errors.Is(err, errRefused) && s.config.DeviceType == 0 {
		return nil
	}
	return err
}

// check catches what a lost frame or another master would otherwise hide.
func (s *sensor) check(t *task) {
	s.choreAt = s.net.now.Add(checkPeriod)
	if s.state != s.wanted && s.nmt(t, commandFor[s.wanted]) == nil {
		s.state = s.wanted
	}
	if s.wanted == dus.Stopped {
		return
	}
	_ = s.readMode(t) // on failure the mode stays as known, or unknown, as it was
	s.readStatus(t)
}

var commandFor = map[dus.State]dus.NMTCommand{dus.Operational: dus.Start, dus.Stopped: dus.Stop, dus.PreOperational: dus.EnterPreOperational}

func (s *sensor) readStatus(t *task) {
	before := s.errors
	// An emergency message that came meanwhile may be newer than the reply.
	if bits, err := s.readOnce(t, dus.StatusBits); err == nil && s.errors == before {
		s.errors = dus.Status(bits) & dus.AllErrors
	}
}

func (s *sensor) readMode(t *task) error {
	bits, err := s.read(t, dus.ModeBits)
	if err == nil {
		s.learnMode(dus.Mode(bits))
	}
	return err
}

// writeMode withholds the samples from the write until the mode has been read back.
func (s *sensor) writeMode(t *task, mode dus.Mode) error {
	s.doubtMode()
	resets := mode != mode.Settings()
	if resets {
		s.ownResetUntil = s.net.now.Add(2*s.config.SDOTimeout + time.Second)
	}
	err := s.write(t, dus.ModeBits, uint32(mode))
	if err == nil {
		if resets {
			s.restartHeading()
		}
		err = s.readMode(t)
	}
	if err != nil {
		s.forget()
		return err
	}
	if s.mode != mode.Settings() {
		return fmt.Errorf("the sensor acknowledged the mode, but holds: %v", s.mode)
	}
	return nil
}
