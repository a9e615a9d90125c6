package actor

import (
	"context"
	"errors"
	"fmt"

	"manifold/internal/bus"
	"manifold/internal/config"
	pb "manifold/proto/manifold/v1"
)

// course is which settings a service is to run with. supervisor.mu guards it.
type course struct {
	// machine is what the next run gets. latest may be newer, in ways that do not concern the service.
	machine, latest *config.Machine
	// fallback is set while machine is on trial.
	fallback *course
	// failing means that the last run failed, and no later one has lasted.
	failing bool

	attempt   string
	restarted bool
	failure   string
}

// takeOrders serves the commands that restart or stop the service.
func (s *supervisor) takeOrders(ctx context.Context, conn *bus.Conn) {
	in := conn.Inbox(ctx)
	bus.Subscribe(in, bus.Reload, s.Name, func(m bus.Msg[*pb.SupervisorReload]) {
		if err := s.reload(m.Data); err != nil {
			m.Reply(err)
			return
		}
		c := s.current()
		m.ReplyWith(&pb.SupervisorReloadResult{
			Digest: config.Digest(c.latest.Text), Restarted: c.restarted, OnTrial: c.fallback != nil, Failure: c.failure,
		})
	})
	bus.Subscribe(in, bus.LendPorts, s.Name, func(m bus.Msg[*pb.Empty]) { m.Reply(s.lend(ctx)) })
	in.Run()
}

func (s *supervisor) current() course {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.course
}

func (s *supervisor) reload(order *pb.SupervisorReload) error {
	was := s.current()
	if order.Digest == "" || (order.Attempt != "" && order.Attempt == was.attempt) {
		return nil
	}
	next, err := config.Load(was.machine.File)
	switch {
	case err != nil:
		return fmt.Errorf("%s cannot load its machine file; see `manifold check`", s.Name)
	case config.Digest(next.Text) != order.Digest:
		return fmt.Errorf("%s sees other text in %s; give every service the same file, and mount its folder rather than the file", s.Name, next.File)
	case !SameFrame(was.machine.Frame, next.Frame):
		return errors.New("machine, data_dir and bus cannot change while the gateway runs; stop it first")
	}
	affected := Affected(s.Name, was.machine, next)
	if affected && onLoan(was.machine, s.Name) {
		return fmt.Errorf("%s has lent its ports to a flasher; try again when that has ended", s.Name)
	}
	if s.Broker {
		if err := s.adopt(was.latest, next, order.Attempt); err != nil {
			return err
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.course
	c.attempt, c.restarted, c.failure = order.Attempt, affected, ""
	if affected {
		// A service that fails as it is cannot blame the change, and has nothing better to go back to.
		if c.fallback == nil && !c.failing {
			c.fallback = &course{machine: c.machine, latest: c.latest}
		}
		c.machine = next
		s.health.log.Info("restarting with new settings", "digest", order.Digest)
		s.endTurn()
	}
	c.latest = next
	return nil
}

// proven notes that the service has run well with those settings, or has no need to run.
func (s *supervisor) proven(m *config.Machine) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.course.machine == m {
		s.course.fallback, s.course.failing = nil, false
	}
}

// fallBack returns to the earlier settings if those that failed were on trial. It
// needs nobody's help, so a console that is given a bad address comes back.
func (s *supervisor) fallBack(failed *config.Machine, cause error) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.course
	if c.machine != failed {
		return true
	}
	if c.fallback == nil {
		c.failing = true
		return false
	}
	s.health.log.Warn("the new settings did not start; going back", "cause", cause)
	c.machine, c.latest, c.failure, c.fallback = c.fallback.machine, c.fallback.latest, validText(cause.Error()), nil
	return true
}
