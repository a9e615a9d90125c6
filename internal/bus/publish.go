package bus

import (
	"cmp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	maxHeldStates = 4096
	// A wire subject with no listener is tried again this often. Our own taps
	// announce themselves, so only a stock NATS client waits for it.
	wireRetry = time.Second
)

// heldState is the last message on a state subject, kept for newcomers.
type heldState struct {
	Envelope
	expires mono.Time
}

// currentSubject is where a newcomer asks every service for its states.
func currentSubject(machine string) string { return "_MANIFOLD." + machine + ".current" }

// Publish sends a state or event that is true now. Like all publishing, it never blocks.
func Publish[T proto.Message](c *Conn, topic Topic[T], device string, data T) {
	PublishAt(c, topic, device, data, c.Now())
}

// PublishAt sends a state or event that was true at stamp.
func PublishAt[T proto.Message](c *Conn, topic Topic[T], device string, data T, stamp mono.Time) {
	e := c.Seal(topic.Subject(c.Machine(), device), data)
	e.Stamp = stamp
	c.PostAs(topic.Row, e)
}

// Send gives a command and waits for no answer. It suits the renewals of a lease.
func Send[T proto.Message](c *Conn, topic Topic[T], device string, data T, deadline mono.Time) {
	e := c.Seal(topic.Subject(c.Machine(), device), data)
	e.Deadline, e.ID = deadline, NewID()
	c.Post(e)
}

// Seal wraps data in an envelope stamped now.
func (c *Conn) Seal(subject string, data proto.Message) Envelope {
	payload, err := proto.MarshalOptions{Deterministic: true}.Marshal(data)
	if err != nil {
		// Only text that is not UTF-8 can cause this. Post drops an envelope with no subject.
		return Envelope{}
	}
	return Envelope{Subject: subject, Type: string(proto.MessageName(data)), Payload: payload, Wall: time.Now(), Stamp: c.Now()}
}

// Post sends an envelope as it is, and reports whether it was queued.
func (c *Conn) Post(e Envelope) bool {
	if e.Subject == "" {
		c.dropped.Add(1)
		return false
	}
	e.replyTo = ""
	return c.enqueue(outgoing{Envelope: e})
}

// PostAs is Post for a subject of that row. A state is also kept for newcomers.
func (c *Conn) PostAs(row *Row, e Envelope) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if row.Kind == State && e.Subject != "" && (len(c.current) < maxHeldStates || c.current[e.Subject].expires != 0) {
		c.current[e.Subject] = heldState{e, c.Now().Add(row.StaleAfter())}
	}
	c.Post(e)
}

// announce sends the held states that match, with their original stamps, to a
// newcomer's private subject, or else to their own subjects.
func (c *Conn) announce(pattern, private string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.Now()
	for subject, held := range c.current {
		if held.expires > now && Matches(pattern, subject) {
			out := outgoing{Envelope: held.Envelope}
			if out.Subject = cmp.Or(private, subject); private != "" {
				out.about = subject
			}
			c.enqueue(out)
		}
	}
	for device := range c.muted {
		if Matches(pattern, c.wireSubject(device)) {
			delete(c.muted, device)
		}
	}
}

func (c *Conn) onNewcomer(m *nats.Msg) {
	if strings.HasPrefix(m.Reply, inboxPrefix) {
		c.announce(string(m.Data), m.Reply)
	}
}

func (c *Conn) wireSubject(device string) string {
	return c.Machine() + "." + string(Wire) + "." + c.options.Role + "." + device
}

// Trace publishes a device's frame if anyone listens; only then is describe called.
func (c *Conn) Trace(device string, describe func() *pb.WireFrame) {
	c.mu.Lock()
	muted := c.muted[device] > mono.Now()
	c.mu.Unlock()
	if muted || !c.Connected() {
		return
	}
	// Asking for a reply makes the broker tell us when nobody is subscribed.
	e := c.Seal(c.wireSubject(device), describe())
	e.replyTo = c.inbox + ".wire." + device
	c.enqueue(outgoing{Envelope: e})
}

func (c *Conn) onNoListener(m *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.muted) < maxHeldStates {
		c.muted[strings.TrimPrefix(m.Subject, c.inbox+".wire.")] = mono.Now().Add(wireRetry)
	}
}
