package gyro

import (
	"errors"
	"fmt"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

const (
	// bootLimit is how long a sensor may take to come back from a reset.
	bootLimit = 5 * time.Second
	// resetFlight is how long a reset command may take to reach the wire.
	resetFlight = 200 * time.Millisecond
)

func (s *sensor) planNMT(command pb.GyroNmt) (plan, error) {
	if command == pb.GyroNmt_GYRO_NMT_RESET {
		return plan{name: "reboot", run: s.reboot, nmt: true}, nil
	}
	state, known := map[pb.GyroNmt]dus.State{
		pb.GyroNmt_GYRO_NMT_START:           dus.Operational,
		pb.GyroNmt_GYRO_NMT_STOP:            dus.Stopped,
		pb.GyroNmt_GYRO_NMT_PRE_OPERATIONAL: dus.PreOperational,
	}[command]
	if !known {
		return plan{}, fmt.Errorf("%v is not an NMT command; use start, stop, pre-operational or reset", command)
	}
	run := func(t *task) (*pb.GyroResult, error) {
		return summary("the sensor is %v", state), s.switchTo(t, state)
	}
	return plan{name: commandFor[state].String(), run: run, nmt: true, harmless: state == dus.Operational}, nil
}

// switchTo waits for the heartbeat that shows the new state: NMT has no other acknowledgement.
func (s *sensor) switchTo(t *task, state dus.State) error {
	if s.inBootloader() {
		return errBootloader
	}
	if err := s.nmt(t, commandFor[state]); err != nil {
		return err
	}
	before := s.wanted
	s.wanted, s.state = state, dus.BootUp
	err := t.await(missedHeartbeats*s.config.Heartbeat, func() bool { return s.state == state })
	if err == nil && s.state != state {
		s.wanted = before
		err = errors.Join(fmt.Errorf("no heartbeat said %v", state), s.withdraw(t))
	}
	return err
}

func (s *sensor) reboot(t *task) (*pb.GyroResult, error) {
	reboots := s.reboots
	if err := resetAll(t, s); err != nil {
		return nil, err
	}
	if err := t.await(bootLimit, func() bool { return s.reboots != reboots }); err != nil {
		return nil, err
	}
	if s.reboots == reboots {
		return nil, errors.Join(fmt.Errorf("the sensor did not restart within %v", bootLimit), s.withdraw(t))
	}
	return summary("the sensor has restarted; settings that were not saved are gone"), s.find(t)
}

// resetAll resets sensors of one bus together, so that none is left at a bit rate that the others have quit.
func resetAll(t *task, sensors ...*sensor) error {
	for _, s := range sensors {
		if err := s.awaitFlash(t); err != nil {
			return err
		}
	}
	t.expectsBoot = true
	for _, s := range sensors {
		if err := s.nmt(t, dus.Reset); err != nil {
			return err
		}
		s.forget()
	}
	if err := t.sleep(resetFlight); err != nil {
		return err
	}
	// If nobody took the frame, it must not linger for a sensor that comes later.
	_ = sensors[0].dropIfUnheard() // a rebooting sensor is silent too, so a failure here says nothing
	return nil
}

// find sets the sensor up as soon as it answers.
func (s *sensor) find(t *task) (err error) {
	for end := s.net.now.Add(bootLimit); s.net.now.Before(end); {
		if err = s.setUp(t); err == nil || t.sleep(setUpPause) != nil {
			break
		}
	}
	return err
}

// awaitFlash waits out the pause after a write to flash. Another write or a
// reset within it can cost the sensor its settings.
func (s *sensor) awaitFlash(t *task) error { return t.sleep(s.flashFreeAt.Sub(s.net.now)) }

func (s *sensor) save(t *task) error {
	if s.mode&dus.TestBits != 0 {
		return errors.New("the sensor is in self-test, and would start in it; clear bits 6 and 7 of mode first")
	}
	if err := s.awaitFlash(t); err != nil {
		return err
	}
	return s.write(t, dus.Save, 1)
}

func (s *sensor) enterBootloader(t *task) (*pb.GyroResult, error) {
	done := summary("the sensor is in its bootloader")
	if s.inBootloader() {
		return done, nil
	}
	if err := s.awaitFlash(t); err != nil {
		return nil, err
	}
	t.expectsBoot = true
	// A sensor that leaves at once may not answer; its heartbeat decides.
	writeErr := s.write(t, dus.EnterBootloader, 1)
	if writeErr != nil && !errors.Is(writeErr, errNoReply) {
		return nil, writeErr
	}
	const limit = dus.BootloaderDelay + bootloaderSilence
	s.expect(dus.BootloaderDelay)
	if err := t.await(limit, s.inBootloader); err != nil || s.inBootloader() {
		return done, err
	}
	return nil, errors.Join(fmt.Errorf("no bootloader heartbeat came within %v", limit), writeErr, s.withdraw(t))
}
