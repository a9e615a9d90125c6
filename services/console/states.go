package console

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"time"

	"manifold/internal/bus"
)

const maxStates = 4096

// states keeps each subject's newest state. Pages take from it what they have
// not seen, so a slow page skips states and has no queue to fill.
type states struct {
	mu        sync.Mutex
	serial    uint64
	bySubject map[string]*state
}

type state struct {
	subject string
	serial  uint64
	// encoded does its work once for all pages, and not at all while none is open.
	encoded func() json.RawMessage
}

func newStates() *states { return &states{bySubject: map[string]*state{}} }

func (s *states) follow(ctx context.Context, conn *bus.Conn) {
	in := conn.Inbox(ctx)
	in.Tap(conn.Machine()+"."+string(bus.State)+".>", s.keep)
	in.Run()
}

func (s *states) keep(e bus.Envelope) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bySubject[e.Subject] == nil && len(s.bySubject) >= maxStates {
		return
	}
	s.serial++
	s.bySubject[e.Subject] = &state{subject: e.Subject, serial: s.serial,
		encoded: sync.OnceValue(func() json.RawMessage { return encodeMessage(e) })}
}

// since returns the matching states that came after serial, and the serial to ask with next.
func (s *states) since(serial uint64, pattern string) ([]json.RawMessage, uint64) {
	var found []*state
	s.mu.Lock()
	for _, state := range s.bySubject {
		if state.serial > serial && bus.Matches(pattern, state.subject) {
			found = append(found, state)
		}
	}
	serial = s.serial
	s.mu.Unlock()
	slices.SortFunc(found, func(a, b *state) int { return cmp.Compare(a.subject, b.subject) })
	messages := []json.RawMessage{}
	for _, state := range found {
		if message := state.encoded(); message != nil {
			messages = append(messages, message)
		}
	}
	return messages, serial
}

// encodeMessage is the form of --json, with the times by which a client can tell
// old data. It is nil for a message that this build cannot read.
func encodeMessage(e bus.Envelope) json.RawMessage {
	row, _, _ := bus.Lookup(e.Subject)
	data, err := e.Decode()
	if err != nil {
		return nil
	}
	message := struct {
		Subject string          `json:"subject"`
		Time    time.Time       `json:"time"`
		ClockMS int64           `json:"clock_ms"`
		StaleMS int64           `json:"stale_after_ms,omitempty"`
		Data    json.RawMessage `json:"data"`
	}{Subject: e.Subject, Time: e.Wall.UTC(), ClockMS: time.Duration(e.Stamp).Milliseconds(), StaleMS: row.StaleAfter().Milliseconds()}
	if message.Data, err = protoJSON(data); err != nil {
		return nil
	}
	text, _ := json.Marshal(message)
	return text
}

func checkPattern(pattern string) error {
	if !bus.ValidPattern(pattern) {
		return failf(http.StatusBadRequest, "%.80q is not a subject pattern; write words between dots, * for one word and a last > for the rest", pattern)
	}
	return nil
}

func (s *server) listStates(c *call) (any, error) {
	pattern := cmp.Or(c.URL.Query().Get("pattern"), ">")
	if err := checkPattern(pattern); err != nil {
		return nil, err
	}
	found, _ := s.states.since(0, pattern)
	return map[string]any{"clock_ms": clockNow(), "states": found}, nil
}
