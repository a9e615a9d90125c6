package broker

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"manifold/internal/mono"
)

// A client with a wrong secret tries ten times a second.
const complaintPause = 10 * time.Second

// serverLog passes the NATS server's messages to our log, and its fatal errors to the service.
type serverLog struct {
	log        *slog.Logger
	fatal      chan error
	quietUntil atomic.Int64
}

func (l *serverLog) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}

func (l *serverLog) Errorf(format string, args ...any) {
	if now := mono.Now(); int64(now) >= l.quietUntil.Load() {
		l.quietUntil.Store(int64(now.Add(complaintPause)))
		l.log.Warn(fmt.Sprintf(format, args...))
	}
}

func (l *serverLog) Warnf(format string, args ...any) {
	// Our secrets are long and random, and hashing them would only slow each reconnect.
	if !strings.HasPrefix(format, "Plaintext passwords") {
		l.Errorf(format, args...)
	}
}

func (l *serverLog) Noticef(format string, args ...any) { l.log.Debug(fmt.Sprintf(format, args...)) }
func (*serverLog) Debugf(string, ...any)                {}
func (*serverLog) Tracef(string, ...any)                {}
