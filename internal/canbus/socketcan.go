package canbus

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"go.einride.tech/can"
	"go.einride.tech/can/pkg/candevice"
	"go.einride.tech/can/pkg/socketcan"
	"golang.org/x/sys/unix"

	"manifold/internal/line"
	"manifold/internal/mono"
)

const (
	// kernelFrameBytes is the size of the kernel's struct can_frame.
	kernelFrameBytes = 16
	sendLimit        = 50 * time.Millisecond

	// The kernel stamps frames by the wall clock, which may jump. So, as on a serial
	// line, a frame is dated from when the socket was last found empty.
	lookEvery  = 20 * time.Millisecond
	promptLook = 30 * time.Millisecond
	backlogAge = 250 * time.Millisecond
)

// link is the part of a network interface that Restart needs.
type link interface {
	SetDown() error
	SetBitrate(uint32) error
	SetUp() error
}

// socket reads and writes its descriptor itself. The library's Receiver ends at the first
// error, which a restart of the interface causes, and cannot tell when nothing waits.
type socket struct {
	name       string
	conn       line.Descriptor
	link       func() (link, error)
	listenOnly bool
	buffer     [kernelFrameBytes]byte
	emptyAt    mono.Time
}

func openSocket(name string, listenOnly bool) (Conn, error) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("there is no CAN interface %s: `ip link` lists them; write a serial adapter as slcan:/dev/NAME", name)
	}
	if iface.Flags&net.FlagUp == 0 {
		return nil, fmt.Errorf("%s is down: run `ip link set %s up type can bitrate 125000 restart-ms 100`", name, name)
	}
	conn, err := bindRaw(iface)
	if err != nil {
		return nil, fmt.Errorf("%s is not a CAN interface, or the kernel lacks the can-raw module: %w", name, err)
	}
	return &socket{name: name, conn: conn, listenOnly: listenOnly, emptyAt: mono.Now(), link: func() (link, error) { return candevice.New(name) }}, nil
}

func bindRaw(iface *net.Interface) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return nil, err
	}
	if err = unix.SetsockoptInt(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_ERR_FILTER, unix.CAN_ERR_MASK); err == nil {
		err = unix.Bind(fd, &unix.SockaddrCAN{Ifindex: iface.Index})
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), iface.Name), nil
}

// Receive does not pass off as new the frames that piled up while this process stood still.
func (s *socket) Receive() (Event, error) {
	for {
		event, err := s.read()
		if event.At = mono.Now(); err != nil || event.Trouble != None {
			return event, err
		}
		switch age := event.At.Sub(s.emptyAt); {
		case age > backlogAge:
			continue
		case age > promptLook:
			event.At = s.emptyAt
		}
		return event, nil
	}
}

// next waits for one message, and keeps emptyAt up to date meanwhile.
func (s *socket) next() (n int, readErr error) {
	raw, err := s.conn.SyscallConn()
	for err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		if err = s.conn.SetReadDeadline(time.Now().Add(lookEvery)); err != nil {
			break
		}
		err = raw.Read(func(fd uintptr) bool {
			looked := mono.Now()
			if n, readErr = unix.Read(int(fd), s.buffer[:]); errors.Is(readErr, unix.EAGAIN) {
				s.emptyAt = looked
				return false
			}
			return true
		})
		if err == nil && n == 0 {
			return 0, io.EOF
		} else if err == nil {
			return n, readErr
		}
	}
	return 0, err
}

func (s *socket) read() (Event, error) {
	n, err := s.next()
	switch {
	case errors.Is(err, unix.ENETDOWN):
		return Event{Trouble: Down}, nil // said once; the socket works again when the interface does
	case err != nil:
		return Event{}, fmt.Errorf("reading %s: %w", s.name, err)
	case n != kernelFrameBytes:
		return Event{Trouble: Garbled}, nil
	}
	var raw socketcan.Frame
	raw.UnmarshalBinary(s.buffer[:])
	if raw.IsError() {
		return Event{Trouble: troubleOf(raw.DecodeErrorFrame())}, nil
	}
	f := raw.DecodeFrame()
	if f.Length > can.MaxDataLength {
		return Event{Trouble: Garbled}, nil
	}
	return Event{Frame: f}, nil
}

// troubleOf picks the gravest of the classes that one error frame can combine.
func troubleOf(e socketcan.ErrorFrame) Trouble {
	var controller socketcan.ControllerError
	if e.ErrorClass&socketcan.ErrorClassController != 0 {
		controller = e.ControllerError
	}
	switch {
	case e.ErrorClass&socketcan.ErrorClassBusOff != 0:
		return BusOff
	case e.ErrorClass&socketcan.ErrorClassTxTimeout != 0, controller&socketcan.ControllerErrorTxBufferOverflow != 0:
		return QueueFull
	case e.ErrorClass&socketcan.ErrorClassNoAck != 0:
		return NoAck
	case controller&(socketcan.ControllerErrorRxPassive|socketcan.ControllerErrorTxPassive) != 0:
		return Passive
	case controller&socketcan.ControllerErrorRxBufferOverflow != 0:
		return Overrun
	case e.ErrorClass&socketcan.ErrorClassRestarted != 0, controller&socketcan.ControllerErrorActive != 0:
		return Recovered
	}
	return ErrorFrame
}

func (s *socket) Send(f can.Frame) error {
	if s.listenOnly {
		return ErrListenOnly
	}
	if err := f.Validate(); err != nil {
		return err
	}
	var raw socketcan.Frame
	var data [kernelFrameBytes]byte
	raw.EncodeFrame(f)
	raw.MarshalBinary(data[:])
	if err := s.conn.SetWriteDeadline(time.Now().Add(sendLimit)); err != nil {
		return err
	}
	_, err := s.conn.Write(data[:])
	if errors.Is(err, unix.ENOBUFS) || errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrQueueFull
	}
	return err
}

// Restart takes the interface down and up: closing the socket would leave its
// frames in the kernel's queue.
func (s *socket) Restart(bitrate int) error {
	if s.listenOnly {
		return ErrListenOnly
	}
	l, err := s.link()
	if err == nil {
		err = l.SetDown()
	}
	if err != nil {
		return fmt.Errorf("cannot restart %s (that takes CAP_NET_ADMIN): %w", s.name, err)
	}
	if bitrate != 0 {
		err = l.SetBitrate(uint32(bitrate))
	}
	if err = errors.Join(err, l.SetUp()); err != nil {
		return fmt.Errorf("restarting %s: %w", s.name, err)
	}
	return nil
}

func (s *socket) Close() error { return s.conn.Close() }
