package rawio

import (
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// conn serves one reader and one writer at a time.
type conn struct {
	net.Conn
	raw syscall.RawConn
}

// Wrap returns a TCP connection whose reads and writes go through this package. Any other is returned as it is.
func Wrap(c net.Conn) net.Conn {
	if tcp, ok := c.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return conn{tcp, raw}
		}
	}
	return c
}

func (c conn) Read(p []byte) (int, error) { return Read(c.raw, p) }

func (c conn) Write(p []byte) (int, error) {
	n, err := WriteNow(c.raw, p)
	if err != nil || n == len(p) {
		return n, err
	}
	rest, err := c.Conn.Write(p[n:])
	return n + rest, err
}

// A reader that is this far behind is woken at once.
const batchBytes = 32 << 10

// batchedConn has the kernel hold back its wake-ups while bytes keep coming.
type batchedConn struct {
	conn
	every    time.Duration
	deadline time.Time
	// reads counts those since the stream last paused.
	reads int
}

// Batch is Wrap for a reader that can wait: a steady stream reaches it in one piece every so often, so
// that the writer does not pay for waking it each time. Only the reader may set deadlines.
func Batch(c net.Conn, every time.Duration) net.Conn {
	if wrapped, ok := Wrap(c).(conn); ok {
		return &batchedConn{conn: wrapped, every: every}
	}
	return c
}

func (c *batchedConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *batchedConn) SetReadDeadline(t time.Time) error {
	c.deadline = t
	return c.Conn.SetReadDeadline(t)
}

func (c *batchedConn) Read(p []byte) (int, error) {
	// A handshake has a deadline, and is not held up.
	if !c.deadline.IsZero() {
		return c.conn.Read(p)
	}
	if c.reads++; c.reads == 1 {
		return c.conn.Read(p)
	}
	if n, err := c.readBatch(p); n > 0 || err != nil {
		return n, err
	}
	c.reads = 1
	return c.conn.Read(p)
}

func (c *batchedConn) readBatch(p []byte) (int, error) {
	c.wakeAt(batchBytes)
	defer c.wakeAt(1)
	_ = c.Conn.SetReadDeadline(time.Now().Add(c.every))
	defer func() { _ = c.Conn.SetReadDeadline(time.Time{}) }()
	err := c.raw.Read(func(fd uintptr) bool {
		waiting, err := unix.IoctlGetInt(int(fd), unix.SIOCINQ)
		return err != nil || waiting >= min(batchBytes, len(p))
	})
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return 0, err
	}
	return ReadNow(c.raw, p)
}

func (c *batchedConn) wakeAt(bytes int) {
	_ = c.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, bytes) })
}
