// Package sdnotify tells systemd that the gateway is up, and feeds its watchdog
// while the control path is alive.
package sdnotify

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"time"

	"manifold/internal/mono"
)

const (
	writeLimit = time.Second
	// Several feeds fit in one watchdog period, so that a single late one does no harm.
	feedsPerPeriod = 4
)

// Start reports to systemd until ctx ends, and does nothing outside it. trouble
// returns, within patience, why the watchdog must not be fed, or nil.
func Start(ctx context.Context, log *slog.Logger, trouble func(ctx context.Context, patience time.Duration) error) error {
	path := os.Getenv("NOTIFY_SOCKET")
	if path == "" {
		return nil
	}
	socket, err := net.Dial("unixgram", path)
	if err != nil {
		return fmt.Errorf("cannot reach systemd: %w; outside a unit, unset NOTIFY_SOCKET", err)
	}
	tell := func(text string) {
		_ = socket.SetWriteDeadline(time.Now().Add(writeLimit))
		_, _ = socket.Write([]byte(text))
	}
	go func() {
		defer func() { _ = socket.Close() }()
		defer tell("STOPPING=1")
		pause := watchdogPeriod() / feedsPerPeriod
		ready, complained := false, false
		for next := mono.Now(); mono.Wait(ctx, mono.Until(next)); {
			next = mono.Now().Add(pause)
			switch err := trouble(ctx, pause); {
			case ctx.Err() != nil:
			case err == nil:
				tell("READY=1\nWATCHDOG=1\nSTATUS=running")
				ready, complained = true, false
			default:
				if tell("STATUS=" + err.Error()); ready && !complained {
					log.Error("the watchdog is not being fed", "because", err)
					complained = true
				}
			}
		}
	}()
	return nil
}

func watchdogPeriod() time.Duration {
	if microseconds, _ := strconv.ParseInt(os.Getenv("WATCHDOG_USEC"), 10, 64); microseconds > 0 {
		return time.Duration(microseconds) * time.Microsecond
	}
	return 10 * time.Second // with no watchdog, the status line is still kept up
}
