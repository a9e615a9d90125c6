package canbus

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.einride.tech/can"
	"golang.org/x/sys/unix"

	"manifold/internal/line"
	"manifold/internal/mono"
)

var reference = can.Frame{ID: 0x18A, Length: 8, Data: can.Data{0x3F, 0xC0, 0, 0, 0x42, 0xB4, 0, 0}}

// socketPair stands in for a CAN socket with a local one that also keeps
// message boundaries. The other end plays the kernel.
func socketPair(t *testing.T) (ours *socket, kernel net.Conn) {
	t.Helper()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	var ends [2]net.Conn
	for i, fd := range fds {
		file := os.NewFile(uintptr(fd), "pair")
		if ends[i], err = net.FileConn(file); err != nil {
			t.Fatal(err)
		}
		_ = file.Close()
		t.Cleanup(func() { _ = ends[i].Close() })
	}
	return &socket{name: "can0", conn: ends[0].(*net.UnixConn), emptyAt: mono.Now()}, ends[1]
}

// The bytes follow struct can_frame and the classes of linux/can/error.h.
func TestSocketReadsKernelFrames(t *testing.T) {
	s, kernel := socketPair(t)
	for text, want := range map[string]Event{
		"8A010000 08000000 3FC0000042B40000": {Frame: reference},
		"8A0100C0 00000000 0000000000000000": {Frame: can.Frame{ID: 0x18A, IsExtended: true, IsRemote: true}},
		"40000020 08000000 0000000000000000": {Trouble: BusOff},
		"A8000020 08000000 0000001900000000": {Trouble: NoAck},
		"88000020 08000000 0000040000000000": {Trouble: ErrorFrame},
		"04020020 08000000 0020000000008000": {Trouble: Passive},
		"04000020 08000000 0001000000000000": {Trouble: Overrun},
		"04000020 08000000 0040000000000000": {Trouble: Recovered},
		"00010020 08000000 0000000000000000": {Trouble: Recovered},
		"01000020 08000000 0000000000000000": {Trouble: QueueFull},
		"8A010000 0F000000 3FC0000042B40000": {Trouble: Garbled},
		"8A010000":                           {Trouble: Garbled},
	} {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if _, err := kernel.Write(data); err != nil {
			t.Fatal(err)
		}
		if got, err := s.read(); got != want || err != nil {
			t.Errorf("%s: %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestSocketSendsUntilItsQueueIsFull(t *testing.T) {
	s, kernel := socketPair(t)
	err := s.Send(reference)
	data := make([]byte, 32)
	n, _ := kernel.Read(data)
	if got := fmt.Sprintf("%X", data[:n]); err != nil || got != "8A010000080000003FC0000042B40000" {
		t.Fatalf("sent %s, %v", got, err)
	}
	for err == nil {
		err = s.Send(reference)
	}
	if !errors.Is(err, ErrQueueFull) {
		t.Errorf("a blocked send ended with %v", err)
	}
}

type failingConn struct {
	line.Descriptor
	errno unix.Errno
}

func (c failingConn) SyscallConn() (syscall.RawConn, error) { return nil, c.errno }
func (c failingConn) Write([]byte) (int, error)             { return 0, &net.OpError{Err: c.errno} }

func TestSocketErrors(t *testing.T) {
	s, _ := socketPair(t)
	s.conn = failingConn{s.conn, unix.ENOBUFS}
	if err := s.Send(reference); !errors.Is(err, ErrQueueFull) {
		t.Errorf("ENOBUFS: %v", err)
	}
	s.conn = failingConn{s.conn, unix.ENETDOWN}
	if e, err := s.Receive(); e.Trouble != Down || err != nil {
		t.Errorf("ENETDOWN: %+v, %v", e, err)
	}
	s.conn = failingConn{s.conn, unix.ENODEV}
	if _, err := s.Receive(); !errors.Is(err, unix.ENODEV) {
		t.Errorf("ENODEV: %v", err)
	}
	s.listenOnly = true
	if sent, restarted := s.Send(reference), s.Restart(0); !errors.Is(sent, ErrListenOnly) || !errors.Is(restarted, ErrListenOnly) {
		t.Errorf("listening only: %v, %v", sent, restarted)
	}
}

type fakeLink struct{ calls, failAt string }

func (l *fakeLink) call(name string) error {
	l.calls += name + ";"
	if name == l.failAt {
		return unix.EPERM
	}
	return nil
}
func (l *fakeLink) SetDown() error            { return l.call("down") }
func (l *fakeLink) SetUp() error              { return l.call("up") }
func (l *fakeLink) SetBitrate(b uint32) error { return l.call(fmt.Sprint(b)) }

func TestSocketRestartNeverLeavesTheInterfaceDown(t *testing.T) {
	for _, c := range []struct {
		bitrate      int
		failAt, want string
	}{{0, "", "down;up;"}, {250000, "", "down;250000;up;"}, {250000, "250000", "down;250000;up;"}, {0, "down", "down;"}} {
		l := &fakeLink{failAt: c.failAt}
		s := socket{link: func() (link, error) { return l, nil }}
		if err := s.Restart(c.bitrate); l.calls != c.want || (err != nil) != (c.failAt != "") {
			t.Errorf("%+v: %s, %v", c, l.calls, err)
		}
	}
}

func TestMissingInterfaceNamesTheCure(t *testing.T) {
	if _, err := openSocket("nosuchcan9", false); err == nil || !strings.Contains(err.Error(), "ip link") {
		t.Errorf("got %v", err)
	}
}

func TestFramesThatPiledUpAreNotStampedFresh(t *testing.T) {
	s, kernel := socketPair(t)
	send := func(id byte) { _, _ = kernel.Write([]byte{id, 0, 0, 0, 15: 0}) }
	send(1)
	s.emptyAt = mono.Now().Add(-2 * promptLook)
	if event, err := s.Receive(); err != nil || event.Frame.ID != 1 || event.At != s.emptyAt {
		t.Errorf("after a short stall: %+v, %v; want it dated %v", event, err, s.emptyAt)
	}

	send(2)
	send(2)
	stalledAt := mono.Now().Add(-2 * backlogAge)
	s.emptyAt = stalledAt
	go func() {
		for mono.Wait(t.Context(), 20*time.Millisecond) {
			send(3)
		}
	}()
	if event, err := s.Receive(); err != nil || event.Frame.ID != 3 || event.At <= stalledAt {
		t.Errorf("after a long stall: %+v, %v; want the first frame that came since", event, err)
	}
}
