package console

import (
	"net/http"
	"time"

	"manifold/internal/mono"
)

// clockMS is a time that the gateway gave a client. Sent back with an input or a
// command, it proves that this was made no earlier, however long TCP then held it.
type clockMS int64

func clockNow() clockMS { return clockMS(mono.Now() / mono.Time(time.Millisecond)) }

func (c clockMS) time() mono.Time { return mono.Time(c) * mono.Time(time.Millisecond) }

// within returns nil if c is a time of this gateway's, and younger than life.
func (c clockMS) within(life time.Duration) error {
	if c <= 0 || c > clockNow() {
		return failf(http.StatusBadRequest, "clock_ms must be a time that the gateway gave; take it from GET /api/v1/clock or from a beat")
	}
	if age := mono.Since(c.time()); age >= life {
		return failf(http.StatusConflict, "it came too late and was not done (%v old, limit %v); send it again", age.Round(time.Millisecond), life)
	}
	return nil
}

func (s *server) tellClock(*call) (any, error) { return map[string]any{"clock_ms": clockNow()}, nil }
