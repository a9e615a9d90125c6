package sdnotify

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"
)

func TestTheWatchdogIsFedOnlyWhileAllIsWell(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notify")
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = systemd.Close() }()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "4000")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	troubles := []error{errors.New("starting"), nil, errors.New("stuck"), errors.New("stuck"), nil}
	err = Start(ctx, slog.New(slog.DiscardHandler), func(context.Context, time.Duration) (trouble error) {
		if len(troubles) == 0 {
			stop()
			return nil
		}
		trouble, troubles = troubles[0], troubles[1:]
		return trouble
	})
	if err != nil {
		t.Fatal(err)
	}
	const fed = "READY=1\nWATCHDOG=1\nSTATUS=running"
	_ = systemd.SetReadDeadline(time.Now().Add(30 * time.Second))
	for _, want := range []string{"STATUS=starting", fed, "STATUS=stuck", "STATUS=stuck", fed, "STOPPING=1"} {
		buf := make([]byte, 256)
		if n, _, err := systemd.ReadFrom(buf); string(buf[:n]) != want {
			t.Fatalf("got %q, %v; want %q", buf[:n], err, want)
		}
	}
}
