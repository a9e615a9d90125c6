package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
)

const (
	// Services answer a newcomer at once; a snapshot ends when they have been quiet this long.
	snapshotSettle = 100 * time.Millisecond
	// No state has a longer period, which is what a tap must wait for.
	longestPeriod = 1100 * time.Millisecond
)

// Message is one decoded message.
type Message struct {
	Subject string
	// Time is the sender's wall clock.
	Time time.Time
	Data proto.Message
}

// JSON returns {"subject", "time", "data"} on one line, with the proto's field names and zero values written out.
func (m Message) JSON() ([]byte, error) { return bus.JSON(m.Subject, m.Time, m.Data) }

// ErrUnreadable is in the error that Tap yields for a message that it cannot decode. The loop may go on.
var ErrUnreadable = errors.New("unreadable message")

// Tap yields the messages that match a pattern with NATS wildcards, starting
// with the current states, until ctx ends. A loop that falls more than 4096
// messages behind loses some, and slows nobody else.
func (c *Client) Tap(ctx context.Context, patterns ...string) iter.Seq2[Message, error] {
	return func(yield func(Message, error) bool) {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		in, err := c.listen(ctx, patterns, func(m Message, err error) {
			if ctx.Err() == nil && !yield(m, err) {
				stop()
			}
		})
		if err != nil {
			yield(Message{}, err)
			return
		}
		in.Run()
	}
}

func (c *Client) listen(ctx context.Context, patterns []string, handle func(Message, error)) (*bus.Inbox, error) {
	in := c.conn.Inbox(ctx)
	for _, pattern := range patterns {
		if !bus.ValidPattern(pattern) {
			return nil, fmt.Errorf("%q is not a subject pattern; write words between dots, * for one word and a last > for the rest", pattern)
		}
		in.Tap(pattern, func(e bus.Envelope) {
			data, err := e.Decode()
			if err != nil {
				err = fmt.Errorf("%w: %w", ErrUnreadable, err)
			}
			handle(Message{e.Subject, e.Wall, data}, err)
		})
	}
	return in, nil
}

var errNoState = errors.New("there is no current state")

// Get returns the current state of one subject. It fails rather than return that of a service that has died.
func (c *Client) Get(ctx context.Context, subject string) (Message, error) {
	row, device, err := c.lookup(subject, bus.State)
	if err != nil {
		return Message{}, err
	}
	waiting, cancel := context.WithTimeout(ctx, row.Period+500*time.Millisecond)
	defer cancel()
	for m, err := range c.Tap(waiting, subject) {
		return m, err
	}
	return Message{}, fmt.Errorf("%s: %w", subject, c.explainSilence(ctx, row, device, errNoState))
}

// Snapshot returns the current state of every subject that matches, sorted by subject.
func (c *Client) Snapshot(ctx context.Context, pattern string) ([]Message, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	settled := time.NewTimer(longestPeriod)
	defer settled.Stop()
	newest := map[string]Message{}
	in, err := c.listen(ctx, []string{pattern}, func(m Message, err error) {
		if row, _, _ := bus.Lookup(m.Subject); err != nil || row.Kind != bus.State {
			return
		}
		if _, seen := newest[m.Subject]; !seen && c.role != bus.RoleTap {
			settled.Reset(snapshotSettle)
		}
		newest[m.Subject] = m
	})
	if err != nil {
		return nil, err
	}
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-settled.C:
			in.Drain()
			return slices.SortedFunc(maps.Values(newest), func(a, b Message) int { return strings.Compare(a.Subject, b.Subject) }), nil
		}
	}
}

// current returns a topic's current state.
func current[T proto.Message](ctx context.Context, c *Client, topic bus.Topic[T], device string) (T, error) {
	m, err := c.Get(ctx, topic.Subject(c.Machine(), device))
	state, _ := m.Data.(T)
	return state, err
}

// watch yields a topic's messages until ctx ends, starting with its current state.
func watch[T proto.Message](ctx context.Context, c *Client, topic bus.Topic[T], device string) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for m, err := range c.Tap(ctx, topic.Subject(c.Machine(), device)) {
			if data, _ := m.Data.(T); !yield(data, err) {
				return
			}
		}
	}
}
