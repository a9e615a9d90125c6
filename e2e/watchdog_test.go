package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestHealthAndTheWatchdogFollowTheServices(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notify")
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = systemd.Close() }()
	hear := func(want string) {
		t.Helper()
		_ = systemd.SetReadDeadline(time.Now().Add(patience))
		for buf := make([]byte, 256); ; {
			if n, _, err := systemd.ReadFrom(buf); err != nil {
				t.Fatal(want, err)
			} else if strings.Contains(string(buf[:n]), want) {
				return
			}
		}
	}

	g := newGateway(t, "throttle: [{name: levers, port: ./missing}]\n")
	faults := g.run("faults")
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "1000000")
	guarded := g.run("broker", "throttle")
	hear("READY=1")
	hear("WATCHDOG=1")
	g.insist("health")
	g.refused("health --ready", "throttle running", "is not there")

	faults.end(t, syscall.SIGKILL)
	g.refused("health", "faults silent")
	g.must("health", "throttle")
	guarded.end(t, syscall.SIGTERM)
	hear("STOPPING=1")
}
