package line

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"manifold/internal/filelock"
	"manifold/internal/mono"
)

// From linux/serial.h and linux/tty_flags.h.
const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
	asyncLowLatency   = 1 << 13
	serialFlagsWord   = 4
)

// Output that the driver still holds this long after it should have left means a stalled adapter.
const stalledOutput = 40 * time.Millisecond

var errStalled = errors.New("the adapter has stopped sending")

// serialPort drives termios itself, because kernel RS-485 mode, low latency and
// write deadlines all need the descriptor that serial libraries hide.
type serialPort struct {
	*descriptorPort
	endpoint          Endpoint
	sentBy            mono.Time
	lowLatencyRefusal error
}

func openSerial(s Settings) (Port, error) {
	fd, err := unix.Open(s.Port, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, explainOpen(s.Port, err)
	}
	// The lock comes first, so that a second opener disturbs none of the owner's settings.
	if err = filelock.Take(fd); err == nil {
		err = configure(fd, s)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, explainOpen(s.Port, err)
	}
	port := &serialPort{endpoint: s.Endpoint}
	if !isPseudoTerminal(fd) {
		// This also keeps out programs that know nothing of locks. On a pty it would outlive us.
		_ = unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
		port.lowLatencyRefusal = askLowLatency(fd)
	}
	if port.descriptorPort, err = newDescriptorPort(os.NewFile(uintptr(fd), s.Port)); err != nil {
		return nil, err
	}
	return port, nil
}

func explainOpen(port string, err error) error {
	_, held := errors.AsType[filelock.HeldError](err)
	switch {
	case held:
		return fmt.Errorf("%s is %w; stop that first", port, err)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s is busy (%w); stop the program that has it open", port, err)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is not there (%w); plug the adapter in, or look for its name in /dev/serial/by-id", port, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s may not be opened (%w); add this user to the port's group, usually dialout", port, err)
	case errors.Is(err, unix.ENOTTY), errors.Is(err, unix.EISDIR):
		return fmt.Errorf("%s is not a serial port; name a device such as /dev/ttyUSB0", port)
	}
	return fmt.Errorf("cannot open %s: %w", port, err)
}

var standardRates = map[int]uint32{
	300: unix.B300, 600: unix.B600, 1200: unix.B1200, 1800: unix.B1800, 2400: unix.B2400, 4800: unix.B4800,
	9600: unix.B9600, 19200: unix.B19200, 38400: unix.B38400, 57600: unix.B57600, 115200: unix.B115200,
	230400: unix.B230400, 460800: unix.B460800, 500000: unix.B500000, 576000: unix.B576000, 921600: unix.B921600,
}

// MakeRaw sets a terminal to pass 8-bit bytes untouched at the endpoint's rate.
func MakeRaw(fd int, e Endpoint) error {
	if e.Baud <= 0 {
		return errors.New("no baud rate is set")
	}
	// Other programs can read a standard rate back only in its old form.
	rate, standard := standardRates[e.Baud]
	if !standard {
		rate = unix.BOTHER
	}
	mode := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.CLOCAL | rate, Ispeed: uint32(e.Baud), Ospeed: uint32(e.Baud)}
	if e.StopBits == 2 {
		mode.Cflag |= unix.CSTOPB
	}
	mode.Cc[unix.VMIN] = 1
	return unix.IoctlSetTermios(fd, unix.TCSETS2, &mode)
}

func configure(fd int, s Settings) error {
	if err := MakeRaw(fd, s.Endpoint); err != nil {
		return err
	}
	if s.RS485.Enabled {
		mode := [8]uint32{rs485Enabled | rs485RTSOnSend, uint32(s.RS485.DelayBefore.Milliseconds()), uint32(s.RS485.DelayAfter.Milliseconds())}
		if s.RS485.RTSLow {
			mode[0] = rs485Enabled | rs485RTSAfterSend
		}
		if errno := ioctl(fd, unix.TIOCSRS485, unsafe.Pointer(&mode)); errno != nil {
			return errors.New("its driver has no RS-485 direction control (" + errno.Error() + "); remove rs485, since USB adapters switch by themselves")
		}
	}
	return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH)
}

func askLowLatency(fd int) error {
	var serial [32]int32 // room for struct serial_struct on any architecture
	if err := ioctl(fd, unix.TIOCGSERIAL, unsafe.Pointer(&serial)); err != nil {
		return err
	}
	serial[serialFlagsWord] |= asyncLowLatency
	return ioctl(fd, unix.TIOCSSERIAL, unsafe.Pointer(&serial))
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func isPseudoTerminal(fd int) bool {
	var stat unix.Stat_t
	return unix.Fstat(fd, &stat) == nil && unix.Major(stat.Rdev) >= 136 && unix.Major(stat.Rdev) <= 143
}

// LowLatencyRefusal says why the driver keeps its receive delay, if it does.
func (p *serialPort) LowLatencyRefusal() error { return p.lowLatencyRefusal }

// unsentBytes never blocks, so it goes round the scheduler as package rawio does.
func (p *serialPort) unsentBytes() int {
	var n int32
	_ = p.raw.Control(func(fd uintptr) {
		_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, fd, unix.TIOCOUTQ, uintptr(unsafe.Pointer(&n)))
	})
	return int(n)
}

// Write refuses to queue behind old output, which would all go out at once when the adapter woke.
func (p *serialPort) Write(frame []byte, deadline mono.Time) error {
	now := mono.Now()
	if p.sentBy < now && p.unsentBytes() == 0 {
		p.sentBy = now
	} else if now.Sub(p.sentBy) > stalledOutput {
		return errStalled
	}
	p.sentBy = p.sentBy.Add(p.endpoint.WireTime(len(frame)))
	err := p.descriptorPort.Write(frame, deadline)
	if err != nil {
		p.dropOutput()
	}
	return err
}

func (p *serialPort) dropOutput() {
	_ = p.raw.Control(func(fd uintptr) { _ = unix.IoctlSetInt(int(fd), unix.TCFLSH, unix.TCOFLUSH) })
}

// Close would otherwise wait up to 30 s for a stalled adapter.
func (p *serialPort) Close() error {
	if p.unsentBytes() > 0 {
		p.dropOutput()
	}
	return p.descriptorPort.Close()
}
