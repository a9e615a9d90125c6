package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	maxPendingRequests = 1024
	// A service that gives up at the deadline needs a moment to finish its exchange and say so.
	replyGrace = 1500 * time.Millisecond
)

// Why a request has no reply.
var (
	ErrNoService = errors.New("nothing listens on that subject")
	ErrNoReply   = errors.New("no answer came, so the command may or may not have been done")
	ErrForbidden = errors.New("these credentials may not send that")
)

// ClockSubject is where the broker tells the gateway's time: in decimal
// nanoseconds as the payload, and as the reply's stamp.
func ClockSubject(machine string) string { return "_MANIFOLD." + machine + ".clock" }

// Request gives a command and waits for its reply. A refusal comes back as a [Refusal].
func Request[T proto.Message](ctx context.Context, c *Conn, topic Topic[T], device string, data T, deadline mono.Time) (*pb.Reply, error) {
	e := c.Seal(topic.Subject(c.Machine(), device), data)
	e.Deadline, e.ID = deadline, NewID()
	return c.Request(ctx, e)
}

// Request is the function of that name for a command that is already sealed.
func (c *Conn) Request(ctx context.Context, e Envelope) (*pb.Reply, error) {
	return c.RequestLasting(ctx, e, replyGrace)
}

// RequestLasting is Request for a command that must start by its deadline, but
// may then work for as long as lasts before it replies.
func (c *Conn) RequestLasting(ctx context.Context, e Envelope, lasts time.Duration) (*pb.Reply, error) {
	answer, err := c.ask(ctx, e, max(e.Deadline.Sub(c.Now()), 0)+lasts)
	if err != nil {
		return nil, err
	}
	reply := &pb.Reply{}
	if err := proto.Unmarshal(answer.Data, reply); err != nil {
		return nil, fmt.Errorf("unreadable reply: %w", err)
	}
	if !reply.Ok {
		return reply, Refusal(reply.Reasons)
	}
	return reply, nil
}

// Now returns the gateway's time. On another host it is right only after SyncClock.
func (c *Conn) Now() mono.Time { return mono.Now() + mono.Time(c.clockOffset.Load()) }

// SyncClock makes Now count from a time that the gateway gives. It lags by the
// reply's journey, so deadlines err on the early side.
func (c *Conn) SyncClock(ctx context.Context) error {
	answer, err := c.ask(ctx, c.Seal(ClockSubject(c.Machine()), &pb.Empty{}), replyGrace)
	if err != nil {
		return err
	}
	c.clockOffset.Store(int64(c.fromNATS(answer).Stamp - mono.Now()))
	return nil
}

// ServeClock answers ClockSubject.
func (in *Inbox) ServeClock() {
	in.Tap(ClockSubject(in.conn.Machine()), func(e Envelope) {
		now := mono.Now()
		in.conn.Post(Envelope{Subject: e.replyTo, Payload: strconv.AppendInt(nil, int64(now), 10), Wall: time.Now(), Stamp: now})
	})
}

func (c *Conn) ask(ctx context.Context, e Envelope, patience time.Duration) (*nats.Msg, error) {
	if !ValidPattern(e.Subject) || strings.ContainsAny(e.Subject, "*>") {
		return nil, fmt.Errorf("%q is not a subject to send to; check the name, and that all text is UTF-8", e.Subject)
	}
	if len(e.Payload) > MaxPayloadBytes-1024 {
		return nil, fmt.Errorf("the message is larger than the limit of %d KiB", MaxPayloadBytes>>10-1)
	}
	// The subject rides along so that a refusal by the broker, which names only it, finds its request.
	e.replyTo = c.inbox + ".reply." + strconv.FormatUint(c.serial.Add(1), 36) + "." + e.Subject
	answers := make(chan *nats.Msg, 1)
	c.mu.Lock()
	full := len(c.pending) >= maxPendingRequests
	c.pending[e.replyTo] = answers
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		delete(c.pending, e.replyTo)
		c.mu.Unlock()
	}()
	if full {
		return nil, fmt.Errorf("%d requests are waiting already; send fewer at once", maxPendingRequests)
	}
	if !c.enqueue(outgoing{Envelope: e}) {
		return nil, ErrOffline
	}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case answer := <-answers:
		switch {
		case answer == nil:
			return nil, ErrForbidden
		case answer.Header.Get("Status") == "503":
			return nil, ErrNoService
		}
		return answer, nil
	case <-timer.C:
		return nil, ErrNoReply
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c *Conn) onReply(m *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	offer(c.pending[m.Subject], m)
}

func (c *Conn) onAsyncError(err error) {
	if errors.Is(err, nats.ErrSlowConsumer) {
		c.dropped.Add(1)
	}
	_, quoted, forbidden := strings.Cut(err.Error(), "for Publish to ")
	subject, unquoteErr := strconv.Unquote(quoted)
	if !forbidden || unquoteErr != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for replyTo, answers := range c.pending {
		if strings.HasSuffix(replyTo, "."+subject) {
			offer(answers, nil)
		}
	}
}

// offer keeps the first answer of several.
func offer(answers chan *nats.Msg, m *nats.Msg) {
	select {
	case answers <- m:
	default:
	}
}
