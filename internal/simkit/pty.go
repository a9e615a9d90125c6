package simkit

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"manifold/internal/line"
)

// ptyEnd is a pty behind a link with a stable name, as udev gives a USB adapter.
type ptyEnd struct {
	endpoint line.Endpoint

	mu     sync.Mutex
	master line.Port
	// Holding the other side open keeps the pty alive between its users.
	slave   *os.File
	slaveFD int
}

func (e *ptyEnd) port() line.Port {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.master
}

func (e *ptyEnd) baud() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.slave == nil {
		return 0
	}
	mode, err := unix.IoctlGetTermios(e.slaveFD, unix.TCGETS2)
	if err != nil {
		return 0
	}
	return int(mode.Ospeed)
}

func (e *ptyEnd) address() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.slave == nil {
		return ""
	}
	return e.slave.Name()
}

func (e *ptyEnd) close() { _ = e.plug(false) }

func (e *ptyEnd) plug(in bool) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	link := e.endpoint.Port
	switch {
	case in == (e.master != nil):
		return nil
	case !in:
		err := errors.Join(os.Remove(link), e.master.Close(), e.slave.Close())
		e.master, e.slave = nil, nil
		return err
	}
	if err := makeRoom(link); err != nil {
		return err
	}
	master, slave, err := OpenPTY(e.endpoint)
	if err != nil {
		return err
	}
	if err := os.Symlink(slave.Name(), link); err != nil {
		return errors.Join(err, master.Close(), slave.Close())
	}
	e.master, e.slave, e.slaveFD = master, slave, int(slave.Fd())
	return nil
}

// makeRoom removes a link that an earlier simulator left, and nothing else.
func makeRoom(link string) error {
	if strings.HasPrefix(link, "/dev/") && !strings.HasPrefix(link, "/dev/shm/") {
		return fmt.Errorf("%s is a real device's name; to simulate it, name a path such as ./ports/a, or tcp://127.0.0.1:PORT", link)
	}
	target, err := os.Readlink(link)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return os.MkdirAll(filepath.Dir(link), 0o755)
	case err != nil || !strings.HasPrefix(target, "/dev/pts/"):
		return fmt.Errorf("%s exists and is not a simulator's; name another path", link)
	}
	return os.Remove(link)
}

// OpenPTY returns the device's side of a new raw pty, and the side that a service opens by its name.
func OpenPTY(endpoint line.Endpoint) (line.Port, *os.File, error) {
	blocking, slave, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = blocking.Close() }()
	// Deadlines work only on a file that was non-blocking when Go first saw it.
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, nil, errors.Join(err, slave.Close())
	}
	if err := errors.Join(unix.SetNonblock(fd, true), line.MakeRaw(int(slave.Fd()), endpoint)); err != nil {
		return nil, nil, errors.Join(err, unix.Close(fd), slave.Close())
	}
	master, err := line.NewPort(os.NewFile(uintptr(fd), "ptmx"))
	return master, slave, err
}
