package actor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/filelock"
	"manifold/internal/mono"
)

const loanPoll = 100 * time.Millisecond

var errLent = errors.New("stopped while a flasher has its ports")

// Loan is the right to a service's ports. It is a lock on File, which the kernel
// frees when the last process that has the file open is gone. So a flasher that
// inherits it keeps the ports for exactly as long as it lives, whoever else dies.
type Loan struct{ File *os.File }

func loanFile(m *config.Machine, service string) string {
	return filepath.Join(string(m.DataDir), "locks", string(m.Name)+"."+service+".loan")
}

// Borrow takes the loan, for no longer than limit. The service stops on bus.LendPorts.
func Borrow(ctx context.Context, m *config.Machine, service string, limit time.Duration) (Loan, error) {
	path := loanFile(m, service)
	if err := durable.MakeDir(filepath.Dir(path)); err != nil {
		return Loan{}, err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o644)
	if err != nil {
		return Loan{}, err
	}
	durable.OwnLike(string(m.DataDir), filepath.Dir(path), path)
	// The supervisor holds the lock for an instant whenever it looks.
	for tries := 3; ; tries-- {
		if err = filelock.Take(int(file.Fd())); err == nil || tries == 0 || !mono.Wait(ctx, 10*time.Millisecond) {
			break
		}
	}
	if err == nil {
		_, err = fmt.Fprintf(file, "%020d", mono.Now().Add(limit))
	}
	if err != nil {
		_ = file.Close()
		return Loan{}, fmt.Errorf("the ports of %s: %w", service, err)
	}
	return Loan{file}, nil
}

// End gives the ports back, even if some child of the flasher still has the file open.
func (l Loan) End() {
	_ = unix.Flock(int(l.File.Fd()), unix.LOCK_UN)
	_ = l.File.Close()
}

func onLoan(m *config.Machine, service string) bool {
	file, err := os.Open(loanFile(m, service))
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	if err := unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
		return false
	}
	text, _ := io.ReadAll(io.LimitReader(file, 20))
	until, err := strconv.ParseInt(string(text), 10, 64)
	return err == nil && mono.Now() < mono.Time(until)
}

// lend returns once the service has made its devices safe and closed their ports.
func (s *supervisor) lend(ctx context.Context) error {
	m := s.current().machine
	if s.Broker || !onLoan(m, s.Name) {
		return fmt.Errorf("no flasher holds the lock of %s in %s; flash on the gateway itself, with the same data_dir", s.Name, m.DataDir)
	}
	s.mu.Lock()
	s.endTurn()
	ended := s.turnEnded
	s.mu.Unlock()
	select {
	case <-ended:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// waitOutLoan keeps the service off its ports. A process that starts during a loan does so too.
func (s *supervisor) waitOutLoan(turn context.Context, m *config.Machine) {
	s.health.set(thingRun, errLent)
	defer s.health.set(thingRun, nil)
	for onLoan(m, s.Name) && mono.Wait(turn, loanPoll) {
		continue
	}
}
