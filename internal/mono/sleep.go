package mono

import (
	"context"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Wait sleeps for d, to the millisecond. It reports false if ctx ended first.
func Wait(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// Sleeper sleeps to within tens of microseconds, where time.Sleep rounds up to
// a millisecond. It waits on a timerfd, which has no timer slack and ties up no
// thread. The zero value is ready; it serves one goroutine.
type Sleeper struct {
	timer *os.File
	// lead is how early the timer is set, to allow for the kernel's time to wake us.
	lead time.Duration
}

// The lead settles where one wake-up in four is early, so that little is spent spinning.
const (
	leadStep    = 2 * time.Microsecond
	longestLead = 100 * time.Microsecond
)

// Until returns at t, never before.
func (s *Sleeper) Until(t Time) {
	if Until(t) <= 0 {
		return
	}
	if faked() {
		time.Sleep(Until(t))
		return
	}
	wake := t.Add(-s.lead)
	s.waitOnKernel(wake)
	time.Sleep(Until(wake)) // whatever a failed kernel timer left over
	if Now() < t {
		s.lead = max(s.lead-3*leadStep, 0)
	} else {
		s.lead = min(s.lead+leadStep, longestLead)
	}
	for Now() < t { // a spin of at most longestLead
	}
}

func (s *Sleeper) waitOnKernel(t Time) {
	if s.timer == nil {
		fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
		if err != nil {
			return
		}
		s.timer = os.NewFile(uintptr(fd), "timerfd")
	}
	raw, err := s.timer.SyscallConn()
	if err != nil {
		return
	}
	// Setting the timer also clears it, so it is never read. The call goes round the scheduler as package rawio's do.
	_ = raw.Read(func(fd uintptr) (done bool) {
		left := Until(t)
		if left <= 0 {
			return true
		}
		expiry := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(left))}
		_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&expiry)), 0, 0, 0)
		return errno != 0
	})
}

// Close frees the kernel timer.
func (s *Sleeper) Close() {
	if s.timer != nil {
		_ = s.timer.Close()
		s.timer = nil
	}
}
