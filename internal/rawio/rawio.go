// Package rawio reads and writes non-blocking descriptors without telling Go's
// scheduler. Each ordinary system call from an idle program wakes the runtime's
// monitor thread, which then polls every 20 µs; at a thousand frames a second
// that cost more than all of the gateway's own work.
package rawio

import (
	"io"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

func transfer(call, fd uintptr, p []byte) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
		switch errno {
		case 0:
			return int(n), 0
		case unix.EINTR:
		default:
			return 0, errno
		}
	}
}

// Read waits for bytes until the descriptor's read deadline.
func Read(c syscall.RawConn, p []byte) (int, error) {
	var n int
	var errno unix.Errno
	if err := c.Read(func(fd uintptr) bool { n, errno = transfer(unix.SYS_READ, fd, p); return errno != unix.EAGAIN }); err != nil {
		return 0, err
	}
	return readResult(n, errno, p)
}

// ReadNow returns what has arrived, which may be nothing, whatever the deadline.
func ReadNow(c syscall.RawConn, p []byte) (int, error) {
	var n int
	var errno unix.Errno
	if err := c.Control(func(fd uintptr) { n, errno = transfer(unix.SYS_READ, fd, p) }); err != nil {
		return 0, err
	}
	return readResult(n, errno, p)
}

func readResult(n int, errno unix.Errno, p []byte) (int, error) {
	switch {
	case errno == unix.EAGAIN:
		return 0, nil
	case errno != 0:
		return 0, errno
	case n == 0 && len(p) > 0:
		return 0, io.EOF
	}
	return n, nil
}

// WriteNow hands over as much of p as the descriptor takes without waiting.
func WriteNow(c syscall.RawConn, p []byte) (int, error) {
	var n int
	var errno unix.Errno
	if err := c.Control(func(fd uintptr) { n, errno = transfer(unix.SYS_WRITE, fd, p) }); err != nil {
		return 0, err
	}
	if errno != 0 && errno != unix.EAGAIN {
		return 0, errno
	}
	return n, nil
}
