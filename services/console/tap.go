package console

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"

	"manifold/internal/bus"
)

const (
	maxTaps          = 4
	maxTappedPerBeat = 50
)

// tapped holds a tap's messages until the next beat.
type tapped struct {
	mu       sync.Mutex
	messages []bus.Envelope
	dropped  int
}

func (t *tapped) add(e bus.Envelope) {
	if !shown(e.Subject) {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.messages) == maxTappedPerBeat {
		t.dropped++
		return
	}
	t.messages = append(t.messages, e)
}

// shown leaves out replay data, and the console's own log, which is for those who may configure.
func shown(subject string) bool {
	row, _, ok := bus.Lookup(subject)
	return ok && row.Verb != "journal" && row != bus.ConsoleAction.Row
}

func (t *tapped) drain() (messages []json.RawMessage, dropped int) {
	t.mu.Lock()
	envelopes, dropped := t.messages, t.dropped
	t.messages, t.dropped = nil, 0
	t.mu.Unlock()
	for _, e := range envelopes {
		if message := encodeMessage(e); message != nil {
			messages = append(messages, message)
		}
	}
	return messages, dropped
}

// tap replaces the page's tap, or with no pattern ends it.
func (p *socket) tap(ctx context.Context, pattern string) error {
	p.endTap()
	p.endTap = func() {}
	if pattern == "" {
		return nil
	}
	if err := checkPattern(pattern); err != nil {
		return err
	}
	if machine := p.env.Bus.Machine(); !strings.HasPrefix(pattern, machine+".") {
		return fmt.Errorf("a pattern starts with the machine's name, as in %s.wire.>", machine)
	}
	if !p.taps.take() {
		return fmt.Errorf("%d taps are open already; close one, or use manifold tap", maxTaps)
	}
	ctx, stop := context.WithCancel(ctx)
	in := p.env.Bus.Inbox(ctx)
	in.Tap(pattern, p.tapped.add)
	var running sync.WaitGroup
	running.Go(in.Run)
	p.endTap = func() { stop(); running.Wait(); p.tapped.drain(); p.taps.give() }
	return nil
}
