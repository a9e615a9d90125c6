package canbus

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"go.einride.tech/can"
	"go.einride.tech/can/pkg/candevice"
	"go.einride.tech/can/pkg/socketcan"
	"golang.org/x/sys/unix"

	"manifold/internal/mono"
)

const (
	// kernelFrameBytes is the size of the kernel's struct can_frame.
	kernelFrameBytes = 16
	sendLimit        = 50 * time.Millisecond
)

// link is the part of a network interface that Restart needs.
type link interface {
	SetDown() error
	SetBitrate(uint32) error
	SetUp() error
}

// socket reads and writes its connection itself, because the library's
// Receiver ends at the first error, and a restart of the interface causes one.
type socket struct {
	name       string
	conn       net.Conn
	link       func() (link, error)
	listenOnly bool
	buffer     [kernelFrameBytes]byte
}

func openSocket(name string, listenOnly bool) (Conn, error) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("there is no CAN interface %s: `ip link` lists them; write a serial adapter as slcan:/dev/NAME", name)
	}
	if iface.Flags&net.FlagUp == 0 {
		return nil, fmt.Errorf("%s is down: run `ip link set %s up type can bitrate 125000 restart-ms 100`", name, name)
	}
	conn, err := socketcan.Dial("can", name, socketcan.WithReceiveErrorFrames())
	if err != nil {
		return nil, fmt.Errorf("%s is not a CAN interface, or the kernel lacks the can-raw module: %w", name, err)
	}
	return &socket{name: name, conn: conn, listenOnly: listenOnly, link: func() (link, error) { return candevice.New(name) }}, nil
}

func (s *socket) Receive() (Event, error) {
	event, err := s.read()
	event.At = mono.Now()
	return event, err
}

func (s *socket) read() (Event, error) {
	n, err := s.conn.Read(s.buffer[:])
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
