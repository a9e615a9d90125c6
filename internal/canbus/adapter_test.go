package canbus

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/simkit"
)

// record opens an adapter, uses it, closes it, and returns all that it wrote.
func record(t *testing.T, o Options, use func(c Conn, far line.Port)) (written string) {
	t.Helper()
	near, far := simkit.Pipe()
	address := Address{Port: "memory", Baud: DefaultBaud}
	o.Line = line.New(address.LineSettings(), line.Hooks{Open: func(context.Context, line.Settings) (line.Port, error) { return near, nil }})
	go func() {
		for buffer := make([]byte, 100); ; {
			n, err := far.Read(buffer, mono.Now().Add(time.Second))
			if written += string(buffer[:n]); err != nil {
				return
			}
		}
	}()
	c, err := Open(t.Context(), address, o)
	if err != nil {
		t.Fatal(err)
	}
	use(c, far)
	if err := c.Close(); err != nil {
		t.Error(err)
	}
	synctest.Wait()
	return written
}

func TestMissingAdapterIsNamed(t *testing.T) {
	port := filepath.Join(t.TempDir(), "ttyACM0")
	if _, err := Open(t.Context(), Address{Port: port, Baud: DefaultBaud}, Options{Bitrate: 125_000}); err == nil || !strings.Contains(err.Error(), port) {
		t.Errorf("got %v", err)
	}
}

func TestAdapterCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := record(t, Options{Bitrate: 125_000}, func(c Conn, _ line.Port) {
			if err := errors.Join(c.Send(reference), c.Restart(500_000)); err != nil {
				t.Error(err)
			}
			go func() { _, _ = c.Receive() }()
			time.Sleep(time.Minute) // an adapter without flags is asked three times, no more
		})
		if want := "V\rC\rS4\rO\rt18A83FC0000042B40000\rV\rC\rS6\rO\rF\rF\rF\rC\r"; got != want {
			t.Errorf("wrote %q, want %q", got, want)
		}
	})
}

func TestListeningAdapterSendsNoFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := record(t, Options{Bitrate: 250_000, ListenOnly: true}, func(c Conn, _ line.Port) {
			if err := c.Send(reference); !errors.Is(err, ErrListenOnly) {
				t.Errorf("Send: %v", err)
			}
		})
		if want := "V\rC\rS5\rL\rC\r"; got != want {
			t.Errorf("wrote %q, want %q", got, want)
		}
	})
}

func TestAdapterReports(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		record(t, Options{Bitrate: 125_000}, func(c Conn, far line.Port) {
			// The first bell answers our own C, and is no trouble.
			_ = far.Write([]byte("V1013\r\a\r\rF00\r\az\rF02\rF20\rF08\rF80\rsb256256\rsa000000\re1a\re1s\r?\rt18A83FC0000042B40000\r"), mono.Now().Add(time.Second))
			for i, want := range []Trouble{Refused, QueueFull, Passive, Overrun, ErrorFrame, BusOff, Recovered, NoAck, ErrorFrame, Garbled, None} {
				if e, err := c.Receive(); e.Trouble != want || err != nil || want == None && e.Frame != reference {
					t.Errorf("event %d is %+v, %v; want %v", i, e, err, want)
				}
			}
		})
	})
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]Address{
		"can0":                      {Interface: "can0"},
		"slcan0":                    {Interface: "slcan0"},
		"slcan:/dev/ttyACM0":        {Port: "/dev/ttyACM0", Baud: 115200},
		"slcan:/dev/ttyUSB0@921600": {Port: "/dev/ttyUSB0", Baud: 921600},
		"slcan:tcp://box:4001":      {Port: "tcp://box:4001", Baud: 115200},
		"/dev/ttyACM0":              {}, "slcan:": {}, "": {}, "slcan:/dev/ttyUSB0@fast": {}, "slcan:/dev/ttyUSB0@0": {},
	} {
		if got, err := ParseAddress(text); got != want || (err != nil) != (want == Address{}) {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
}
