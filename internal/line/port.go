package line

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/mono"
	"manifold/internal/rawio"
)

const (
	dialTimeout = 500 * time.Millisecond
	// Bytes that a serial server has not acknowledged by now end the connection, and die with it.
	unackedLimit = 200 * time.Millisecond
)

// Port is an open byte stream. One goroutine may read while another writes.
type Port interface {
	// Read returns what has arrived, waiting for something until deadline, and
	// then (0, nil). With a deadline in the past it only looks.
	Read(p []byte, deadline mono.Time) (int, error)
	// Write hands over all of p by deadline, or fails.
	Write(p []byte, deadline mono.Time) error
	// Close drops whatever has not been sent.
	Close() error
}

// Opener opens a port with its input empty.
type Opener func(ctx context.Context, s Settings) (Port, error)

// Open is the Opener of real serial devices and serial servers.
func Open(ctx context.Context, s Settings) (Port, error) {
	address, ok := strings.CutPrefix(s.Port, "tcp://")
	if !ok {
		return openSerial(s)
	}
	dialer := net.Dialer{Timeout: dialTimeout, Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(unackedLimit.Milliseconds()))
			_ = unix.SetsockoptLinger(int(fd), unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
		})
	}}
	// A line that only listens would otherwise never notice a server that lost power.
	dialer.KeepAliveConfig = net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 2}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the serial server %s (%w); check its power, address and port", s.Port, rootCause(err))
	}
	return NewPort(conn.(*net.TCPConn))
}

// Descriptor is a socket or a non-blocking file.
type Descriptor interface {
	io.ReadWriteCloser
	syscall.Conn
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

type descriptorPort struct {
	file Descriptor
	raw  syscall.RawConn
}

// NewPort makes a Port of a descriptor, which it then owns.
func NewPort(file Descriptor) (Port, error) { return newDescriptorPort(file) }

func newDescriptorPort(file Descriptor) (*descriptorPort, error) {
	raw, err := file.SyscallConn()
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &descriptorPort{file, raw}, nil
}

func (p *descriptorPort) Read(buf []byte, deadline mono.Time) (int, error) {
	if deadline > mono.Now() {
		if err := p.file.SetReadDeadline(deadline.Go()); err != nil {
			return 0, err
		}
		if n, err := rawio.Read(p.raw, buf); !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
	}
	// Go reports a passed deadline without looking, but if we were the slow ones the bytes are there.
	return rawio.ReadNow(p.raw, buf)
}

func (p *descriptorPort) Write(frame []byte, deadline mono.Time) error {
	if mono.Now() >= deadline {
		return os.ErrDeadlineExceeded
	}
	// Nearly every frame is taken at once, and needs no timer.
	n, err := rawio.WriteNow(p.raw, frame)
	if err != nil || n == len(frame) {
		return err
	}
	if err := p.file.SetWriteDeadline(deadline.Go()); err != nil {
		return err
	}
	_, err = p.file.Write(frame[n:])
	return err
}

func (p *descriptorPort) Close() error { return p.file.Close() }

// rootCause strips the wrappers that repeat the port's name or change with each try.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}
