package bus

import (
	"cmp"
	"context"
	"errors"
	"maps"

	"github.com/nats-io/nats.go"
)

// link is one connection of a Conn.
type link struct {
	*Conn
	nc     *nats.Conn
	active map[*subscription][]*nats.Subscription
}

func (l *link) pump(ctx context.Context, closed <-chan struct{}) error {
	if _, err := l.nc.Subscribe(l.inbox+".reply.>", l.onReply); err != nil {
		return err
	}
	if _, err := l.nc.Subscribe(l.inbox+".wire.*", l.onNoListener); err != nil {
		return err
	}
	if _, err := l.nc.Subscribe(currentSubject(l.Machine()), l.onNewcomer); err != nil {
		return err
	}
	l.discardOutbox()
	l.newSession()
	l.setStatus(nil)
	l.announce(">", "")
	err := l.syncSubscriptions()
	for err == nil {
		select {
		case <-l.resubscribe:
			err = l.syncSubscriptions()
		case out := <-l.outbox:
			// A subscription made before this message must be in place before it.
			if len(l.resubscribe) > 0 {
				<-l.resubscribe
				err = l.syncSubscriptions()
			}
			err = cmp.Or(err, l.send(ctx, out))
		case <-closed:
			err = cmp.Or(l.nc.LastError(), nats.ErrConnectionClosed)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

func (l *link) send(ctx context.Context, out *outgoing) error {
	if out.flushed != nil {
		ctx, cancel := context.WithTimeout(ctx, 2*brokerPatience)
		defer cancel()
		err := l.nc.FlushWithContext(ctx)
		out.flushed <- err
		return err
	}
	m := out.toNATS(l.Session())
	if out.about != "" {
		m.Header.Set(headerSubject, out.about)
	}
	err := l.nc.PublishMsg(m)
	if errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrBadSubject) {
		l.dropped.Add(1) // the message's fault, not the connection's
		return nil
	}
	return err
}

func (l *link) syncSubscriptions() error {
	l.mu.Lock()
	wanted := maps.Clone(l.subscriptions)
	l.mu.Unlock()
	for s, live := range l.active {
		if !wanted[s] {
			for _, sub := range live {
				_ = sub.Unsubscribe()
			}
			delete(l.active, s)
		}
	}
	for s := range wanted {
		if l.active[s] == nil {
			if err := l.subscribe(s); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *link) subscribe(s *subscription) error {
	for _, subject := range []string{s.pattern, s.private} {
		if subject == "" {
			continue
		}
		sub, err := l.nc.ChanSubscribe(subject, s.queue)
		if err != nil {
			return err
		}
		l.active[s] = append(l.active[s], sub)
	}
	if s.private == "" {
		return nil
	}
	return l.nc.PublishRequest(currentSubject(l.Machine()), s.private, []byte(s.pattern))
}
