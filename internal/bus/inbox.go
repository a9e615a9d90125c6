package bus

import (
	"context"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
)

const inboxMessages = 4096

// Inbox queues messages, in order of arrival, for one goroutine, which runs their handlers:
//
//	case m := <-in.C:
//		in.Handle(m)
//
// A full inbox drops new messages; their stamps and deadlines make a backlog harmless.
type Inbox struct {
	C <-chan *nats.Msg

	conn      *Conn
	ctx       context.Context
	queue     chan *nats.Msg
	bySubject map[string]*subscription
	commands  commandLog
}

type subscription struct {
	pattern string
	// private is where the current states come, if the pattern can cover any.
	private  string
	queue    chan *nats.Msg
	handlers []func(Envelope)
	newest   map[string]mono.Time
}

// Inbox returns an inbox whose subscriptions end with ctx.
func (c *Conn) Inbox(ctx context.Context) *Inbox {
	queue := make(chan *nats.Msg, inboxMessages)
	return &Inbox{C: queue, conn: c, ctx: ctx, queue: queue, bySubject: map[string]*subscription{}}
}

// Subscribe handles a topic's messages for one device, or for Any. A state's
// current value comes at once. A command reaches handle only if it is in time
// and new; others are refused here.
func Subscribe[T proto.Message](in *Inbox, topic Topic[T], device string, handle func(Msg[T])) {
	in.SubscribeRow(topic.Row, device, func(m Msg[proto.Message]) {
		handle(Msg[T]{m.Envelope, m.Device, m.Data.(T)})
	})
}

// SubscribeRow is Subscribe for a row that is known only at run time.
func (in *Inbox) SubscribeRow(row *Row, device string, handle func(Msg[proto.Message])) {
	since := in.conn.Now()
	in.Tap(row.Subject(in.conn.Machine(), device), func(e Envelope) {
		data, err := e.decodeAs(row)
		if row.Kind == Command {
			if row.Stop && err != nil {
				data, err = row.Type.New().Interface(), nil // a garbled stop is still a stop
			}
			if err == nil {
				err = in.commands.admit(row, e, since, in.conn.Now())
			}
			if err != nil {
				e.Reply(err)
			}
		}
		if err == nil {
			handle(Msg[proto.Message]{e, deviceOf(row, e.Subject), data})
		}
	})
}

// SubscribeDevice handles the states of the device that a service owns, whatever their type.
func (in *Inbox) SubscribeDevice(service, device string, handle func(Msg[proto.Message])) {
	row, _, ok := Lookup(in.conn.Machine() + "." + string(State) + "." + service + "." + device)
	if !ok {
		panic("the subject table has no state for devices of " + service)
	}
	in.SubscribeRow(row, device, handle)
}

func deviceOf(row *Row, subject string) string {
	if !row.PerDevice {
		return ""
	}
	if row.Verb != "" {
		subject = subject[:len(subject)-len(row.Verb)-1]
	}
	return subject[strings.LastIndexByte(subject, '.')+1:]
}

// Tap handles everything that matches a valid pattern, unchecked and undecoded.
func (in *Inbox) Tap(pattern string, handle func(Envelope)) {
	if s := in.bySubject[pattern]; s != nil {
		s.handlers = append(s.handlers, handle)
		return
	}
	if !ValidPattern(pattern) {
		panic("invalid subject pattern " + strconv.Quote(pattern))
	}
	c := in.conn
	s := &subscription{pattern: pattern, queue: in.queue, handlers: []func(Envelope){handle}}
	in.bySubject[pattern] = s
	// A tap's credentials cannot publish, so it waits for each state's next period.
	if c.options.Role != RoleTap && coversStateOrWire(pattern) {
		s.private = c.inbox + ".current." + strconv.FormatUint(c.serial.Add(1), 36)
		s.newest = map[string]mono.Time{}
		in.bySubject[s.private] = s
	}
	c.setSubscribed(s, true)
	context.AfterFunc(in.ctx, func() { c.setSubscribed(s, false) })
}

func coversStateOrWire(pattern string) bool {
	_, rest, _ := strings.Cut(pattern, ".")
	kind, _, _ := strings.Cut(rest, ".")
	return pattern == ">" || kind == ">" || kind == Any || kind == string(State) || kind == string(Wire)
}

func (c *Conn) setSubscribed(s *subscription, wanted bool) {
	c.mu.Lock()
	if c.subscriptions[s] = true; !wanted {
		delete(c.subscriptions, s)
	}
	c.mu.Unlock()
	select {
	case c.resubscribe <- struct{}{}:
	default:
	}
}

// Handle runs the handlers of a message taken from C.
func (in *Inbox) Handle(m *nats.Msg) {
	s := in.bySubject[m.Sub.Subject]
	e := in.conn.fromNATS(m)
	if m.Sub.Subject == s.private {
		e.Subject = m.Header.Get(headerSubject)
		if !Matches(s.pattern, e.Subject) || e.Stamp <= s.newest[e.Subject] {
			return
		}
	} else if s.pattern[0] != '_' && e.Subject[0] == '_' {
		return // a wide wildcard also catches the bus's own traffic
	}
	if s.newest != nil && len(s.newest) < maxHeldStates {
		s.newest[e.Subject] = e.Stamp
	}
	for _, handle := range s.handlers {
		handle(e)
	}
}

// Drain handles what is waiting now.
func (in *Inbox) Drain() {
	for range len(in.C) {
		in.Handle(<-in.C)
	}
}

// Run handles messages until the inbox's context ends.
func (in *Inbox) Run() {
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-in.ctx.Done():
			return
		}
	}
}
