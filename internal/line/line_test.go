package line_test

import (
	"bytes"
	"errors"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/simkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func settings(port string) line.Settings {
	return line.Settings{Endpoint: line.Endpoint{Port: port, Baud: 115200}, Echo: "auto", Timeout: 5 * time.Second}
}

func newPTY(t *testing.T) (far line.Port, path string) {
	far, slave, err := simkit.OpenPTY(line.Endpoint{Baud: 115200})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = far.Close(), slave.Close() })
	return far, slave.Name()
}

func connect(t *testing.T, s line.Settings) *line.Line {
	l := line.New(s, line.Hooks{})
	t.Cleanup(l.Close)
	if open, opened := l.Connect(t.Context()); !open || !opened {
		t.Fatal("not open")
	}
	return l
}

func soon() mono.Time { return mono.Now().Add(5 * time.Second) }

func anyByte([]byte) int { return 1 }

func TestOpeningSaysWhatIsWrong(t *testing.T) {
	_, busy := newPTY(t)
	connect(t, settings(busy))
	_, free := newPTY(t)
	withRS485 := settings(free)
	withRS485.RS485.Enabled = true
	for want, s := range map[string]line.Settings{
		"in use by process": settings(busy), "plug the adapter in": settings(t.TempDir() + "/none"),
		"not a serial port": settings(os.DevNull), "no RS-485 direction control": withRS485,
	} {
		if _, err := line.Open(t.Context(), s); err == nil || !strings.Contains(err.Error(), want) {
			t.Error(want, err)
		}
	}
}

func TestEveryByteValuePassesAndOldInputDoesNot(t *testing.T) {
	far, path := newPTY(t)
	_ = far.Write([]byte("old"), soon())
	l := connect(t, settings(path))
	for value := range 256 {
		heard := make([]byte, 8)
		if err := l.Send("d", []byte{byte(value)}); err != nil {
			t.Fatal(err)
		}
		n, _ := far.Read(heard, soon())
		_ = far.Write(heard[:n], soon())
		if got, _, err := l.Receive("d", anyByte, soon()); err != nil || !bytes.Equal(got, []byte{byte(value)}) {
			t.Fatal(value, got, err)
		}
	}
}

func TestAnUnplugClosesTheLineAndRetriesAreSpaced(t *testing.T) {
	far, path := newPTY(t)
	l := connect(t, settings(path))
	_ = far.Close()
	if _, _, err := l.Receive("d", anyByte, soon()); err == nil || l.Counters().Open || !errors.Is(l.Send("d", []byte{1}), line.ErrClosed) {
		t.Fatal(err)
	}
	before := mono.Now()
	l.SetBaud(9600) // which makes a try due
	if open, _ := l.Connect(t.Context()); open || l.RetryAt() < before.Add(line.ReopenPause) {
		t.Fatal(open, l.RetryAt().Sub(before))
	}
}

func TestABlockedWriteEnds(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0") // accepted by the kernel, read by nobody
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	_, pty := newPTY(t)
	for _, port := range []string{pty, "tcp://" + listener.Addr().String()} {
		s := settings(port)
		s.Baud = 1 << 30 // so that the wire's own time adds nothing to the deadline
		l := connect(t, s)
		var err error
		for i := 0; err == nil && i < 100_000; i++ {
			err = l.Send("d", make([]byte, 1024))
		}
		if err == nil || l.Counters().Open {
			t.Fatal(port, err)
		}
	}
}

func TestTheGapIsNeverShort(t *testing.T) {
	far, path := newPTY(t)
	s := settings(path)
	s.Gap = 304 * time.Microsecond
	l := connect(t, s)
	shortest := make(chan time.Duration)
	go func() {
		least, repliedAt := time.Hour, mono.Time(0)
		for range 200 {
			_, _ = far.Read(make([]byte, 8), soon())
			least, repliedAt = min(least, mono.Since(repliedAt)), mono.Now()
			_ = far.Write([]byte{2}, soon())
		}
		shortest <- least
	}()
	for range 200 {
		if _, err := l.Exchange(line.Request{Device: "d", Frame: []byte{1}, Reply: anyByte}); err != nil {
			t.Fatal(err)
		}
	}
	if gap := <-shortest; gap < s.Gap {
		t.Fatal(gap)
	}
}
