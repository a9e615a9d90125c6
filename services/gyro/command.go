package gyro

import (
	"errors"
	"fmt"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

const maxLoan = time.Minute

var (
	errArmed       = errors.New("the machine is armed and may be steering by this sensor; disarm it first")
	errUnconfirmed = errors.New("this command needs confirmation: set confirmed, or pass --yes")
	errLent        = errors.New("the port is lent to a flasher")
)

// request is a command for one sensor. answer is called exactly once.
type request struct {
	sensor   string
	command  *pb.GyroCommand
	deadline time.Time
	answer   func(*pb.GyroResult, error)

	plan plan
}

// plan is a checked command.
type plan struct {
	name string
	run  func(*task) (*pb.GyroResult, error)
	// harmless commands leave the readings alone, so they work while the machine is armed.
	harmless bool
	// grave commands need confirmation.
	grave bool
	// nmt commands also reach a sensor that answers no SDO.
	nmt bool
}

// operation is the command under way, for the state's progress figure.
type operation struct {
	name       string
	done       float64   // from 0 to 1, for work that is counted
	start, end time.Time // for work that takes a known time
}

func (o operation) percent(now time.Time) float64 {
	if o.end.After(o.start) {
		return 100 * min(1, float64(now.Sub(o.start))/float64(o.end.Sub(o.start)))
	}
	return 100 * o.done
}

func (s *sensor) expect(d time.Duration) {
	s.operation.start, s.operation.end = s.net.now, s.net.now.Add(d)
}

func summary(format string, args ...any) *pb.GyroResult {
	return &pb.GyroResult{Summary: fmt.Sprintf(format, args...)}
}

// accept refuses a command, or makes it the sensor's next task. There is no
// queue: a sensor takes one command at a time.
func (n *network) accept(r request) {
	for _, s := range n.sensors {
		if string(s.config.Name) != r.sensor {
			continue
		}
		if loan := r.command.GetLendPort(); loan != nil {
			r.answer(n.lend(time.Duration(loan.GetDurationS()) * time.Second))
			return
		}
		var err error
		if r.plan, err = s.planFor(r.command); err == nil {
			err = s.admit(r)
		}
		if err != nil {
			r.answer(nil, err)
			return
		}
		s.pending, s.operation = &r, operation{name: r.plan.name}
		return
	}
	r.answer(nil, fmt.Errorf("no gyro is named %q", r.sensor))
}

func (s *sensor) planFor(c *pb.GyroCommand) (plan, error) {
	switch action := c.GetAction().(type) {
	case *pb.GyroCommand_Nmt:
		return s.planNMT(action.Nmt)
	case *pb.GyroCommand_Read:
		return s.planRead(action.Read.GetObjects())
	case *pb.GyroCommand_Write:
		return s.planWrite(action.Write)
	case *pb.GyroCommand_Zero:
		return s.planZero(action.Zero.GetDurationS())
	case *pb.GyroCommand_ResetHeading:
		return s.planResetHeading(action.ResetHeading.GetHard()), nil
	case *pb.GyroCommand_Calibrate:
		return s.planCalibrate(action.Calibrate)
	case *pb.GyroCommand_SelfTest:
		return plan{name: "self-test", run: s.selfTest}, nil
	case *pb.GyroCommand_Save:
		return plan{name: "save", run: func(t *task) (*pb.GyroResult, error) {
			return summary("the settings are saved in the sensor's flash"), s.save(t)
		}}, nil
	case *pb.GyroCommand_Address:
		return s.planAddress(action.Address)
	case *pb.GyroCommand_FactoryReset:
		return s.planFactoryReset(action.FactoryReset.GetKeepAddress()), nil
	case *pb.GyroCommand_BackUp:
		return plan{name: "backup", run: s.backUp, harmless: true}, nil
	case *pb.GyroCommand_Restore:
		return s.planRestore(action.Restore)
	case *pb.GyroCommand_Bootloader:
		return plan{name: "bootloader", run: s.enterBootloader, grave: true, nmt: s.inBootloader()}, nil
	}
	return plan{}, errors.New("the command names no action")
}

func (s *sensor) admit(r request) error {
	switch {
	case s.operation.name != "":
		return fmt.Errorf("the sensor is busy with %s; try again when that has ended", s.operation.name)
	case s.held:
		return errors.New("the bus is changing its bit rate; try again when that has ended")
	case r.plan.grave && !r.command.GetConfirmed():
		return errUnconfirmed
	case !s.heard():
		_, problem := s.condition()
		return errors.New(problem)
	}
	return nil
}

// carryOut runs the pending command, once the chore that was under way has ended.
func (s *sensor) carryOut(t *task) {
	r := s.pending
	s.pending, t.deadline = nil, r.deadline
	var result *pb.GyroResult
	err := s.fitFor(t, r.plan)
	if err == nil {
		result, err = r.plan.run(t)
	}
	s.operation, s.observe = operation{}, nil
	if err != nil {
		result = nil
	}
	r.answer(result, err)
}

func (s *sensor) fitFor(t *task, p plan) error {
	_, problem := s.condition()
	switch {
	case s.net.now.After(t.deadline):
		return errTooLate
	case !p.harmless && s.net.armed():
		return errArmed
	case p.nmt && s.inBootloader():
		return nil
	case !s.ready, s.wanted == dus.Stopped && !p.nmt:
		return errors.New(problem)
	}
	return nil
}

// lend closes the port for a while. The loan lapses by itself, so a flasher's
// death does not leave the machine without its gyro.
func (n *network) lend(d time.Duration) (*pb.GyroResult, error) {
	if d == 0 {
		n.openAt = n.now
		return summary("the port is taken back"), nil
	}
	if d > maxLoan {
		return nil, fmt.Errorf("the port is lent for at most %v at a time; renew the loan instead", maxLoan)
	}
	if !errors.Is(n.portErr, errLent) && n.armed() {
		return nil, errArmed
	}
	for _, s := range n.sensors {
		if s.operation.name != "" {
			return nil, fmt.Errorf("%s is busy with %s; try again when that has ended", s.config.Name, s.operation.name)
		}
	}
	n.closePort(errLent)
	n.openAt = n.now.Add(d)
	return summary("the port is free for %v", d), nil
}
