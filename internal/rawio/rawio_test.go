package rawio_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"manifold/internal/rawio"
)

func eachWrapper(t *testing.T, test func(t *testing.T, near, far net.Conn)) {
	for name, wrap := range map[string]func(net.Conn) net.Conn{
		"plain": rawio.Wrap, "batched": func(c net.Conn) net.Conn { return rawio.Batch(c, 5*time.Millisecond) },
	} {
		t.Run(name, func(t *testing.T) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = listener.Close() }()
			near, dialErr := net.Dial("tcp", listener.Addr().String())
			far, err := listener.Accept()
			if err := errors.Join(dialErr, err); err != nil {
				t.Fatal(err)
			}
			defer func() { _, _ = near.Close(), far.Close() }()
			test(t, wrap(near), rawio.Wrap(far))
		})
	}
}

func TestMoreThanASocketHoldsArrivesWhole(t *testing.T) {
	eachWrapper(t, func(t *testing.T, near, far net.Conn) {
		sent := make([]byte, 8<<20+1)
		_, _ = rand.Read(sent)
		go func() { _, _ = far.Write(sent); _ = far.Close() }()
		if got, err := io.ReadAll(near); err != nil || !bytes.Equal(got, sent) {
			t.Fatal(len(got), err)
		}
	})
}

func TestSingleBytesAreNotHeldForEver(t *testing.T) {
	eachWrapper(t, func(t *testing.T, near, far net.Conn) {
		for i, pause := range []time.Duration{0, 0, 20 * time.Millisecond, 0} {
			time.AfterFunc(pause, func() { _, _ = far.Write([]byte{byte(i)}) })
			got := make([]byte, 8)
			if n, err := near.Read(got); n != 1 || got[0] != byte(i) || err != nil {
				t.Fatal(n, got, err)
			}
		}
	})
}

func TestADeadlineAndCloseEndARead(t *testing.T) {
	eachWrapper(t, func(t *testing.T, near, _ net.Conn) {
		_ = near.SetDeadline(time.Now().Add(time.Millisecond))
		if _, err := near.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal(err)
		}
		_ = near.SetDeadline(time.Time{})
		time.AfterFunc(time.Millisecond, func() { _ = near.Close() })
		if _, err := near.Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
			t.Fatal(err)
		}
	})
}
