package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"manifold/internal/mono"
	"manifold/internal/rawio"
)

const (
	// MaxPayloadBytes is the largest message that the broker takes.
	MaxPayloadBytes = 1 << 20

	outboxMessages = 1024
	redialPause    = 100 * time.Millisecond
	brokerPatience = time.Second
	inboxPrefix    = "_INBOX."
)

// ErrOffline means that there is no connection to the broker.
var ErrOffline = errors.New("not connected to the broker")

// Options say how to reach a machine's bus.
type Options struct {
	Machine string
	Address string
	Role    string
	// Secret is the role's credential; empty on an open bus.
	Secret string
	// Dial, if set, replaces the TCP connection to Address.
	Dial func() (net.Conn, error)
	// OnChange hears of each connection (nil) and each failure. It must not block.
	OnChange func(error)
}

// Conn is a connection that dials for ever and never blocks its user: only its
// own goroutine touches nats.go, whose calls can wait on a stalled broker. What
// is published while the broker is away is dropped, never played later.
type Conn struct {
	options Options
	inbox   string // prefix of our private subjects
	outbox  chan *outgoing
	cancel  context.CancelFunc
	done    chan struct{}
	tried   chan struct{}

	session     atomic.Pointer[string]
	connected   atomic.Bool
	dropped     atomic.Uint64
	serial      atomic.Uint64
	clockOffset atomic.Int64
	resubscribe chan struct{}

	mu            sync.Mutex
	lastErr       error
	subscriptions map[*subscription]bool
	current       map[string]heldState
	pending       map[string]chan *nats.Msg
	muted         map[string]mono.Time
}

type outgoing struct {
	Envelope
	// about is the state's own subject, when it goes to a newcomer's private one.
	about   string
	flushed chan error
}

// Start begins to dial and returns at once.
func Start(options Options) *Conn {
	ctx, cancel := context.WithCancel(context.Background())
	c := &Conn{
		options: options, inbox: inboxPrefix + NewID(), outbox: make(chan *outgoing, outboxMessages),
		cancel: cancel, done: make(chan struct{}), tried: make(chan struct{}), resubscribe: make(chan struct{}, 1),
		subscriptions: map[*subscription]bool{}, current: map[string]heldState{},
		pending: map[string]chan *nats.Msg{}, muted: map[string]mono.Time{}, lastErr: ErrOffline,
	}
	c.newSession()
	go c.keepConnected(ctx)
	return c
}

// NewID returns an identity that no other command has.
func NewID() string { return rand.Text()[:16] }

// Machine returns the first word of this bus's subjects.
func (c *Conn) Machine() string { return c.options.Machine }

// Session is the identity on what is published now.
func (c *Conn) Session() string { return *c.session.Load() }

// Connected reports whether the broker is there.
func (c *Conn) Connected() bool { return c.connected.Load() }

// Dropped counts messages lost to a full queue, on the way out or in.
func (c *Conn) Dropped() uint64 { return c.dropped.Load() }

// Ready waits for the first attempt to connect, and says why if there is no connection.
func (c *Conn) Ready(ctx context.Context) error {
	select {
	case <-c.tried:
	case <-ctx.Done():
		return ctx.Err()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lastErr
}

// Flush returns once the broker has taken all earlier messages and subscriptions.
func (c *Conn) Flush(ctx context.Context) error {
	flushed := make(chan error, 1)
	if !c.enqueue(outgoing{flushed: flushed}) {
		return ErrOffline
	}
	select {
	case err := <-flushed:
		return err
	case <-c.done:
		return ErrOffline
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Restart forgets the states published so far and takes a new session, so that
// others see a service's restart even though the connection stayed.
func (c *Conn) Restart() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.current)
	c.newSession()
}

// Close sends what is queued, if the broker takes it promptly, and disconnects.
func (c *Conn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
	defer cancel()
	_ = c.Flush(ctx)
	c.cancel()
	<-c.done
}

func (c *Conn) newSession() {
	session := c.options.Role + "/" + NewID()[:8]
	c.session.Store(&session)
}

func (c *Conn) enqueue(out outgoing) bool {
	if !c.connected.Load() {
		return false
	}
	select {
	case c.outbox <- &out:
		return true
	default:
		c.dropped.Add(1)
		return false
	}
}

func (c *Conn) setStatus(err error) {
	c.mu.Lock()
	c.lastErr = err
	c.connected.Store(err == nil)
	c.mu.Unlock()
	select {
	case <-c.tried:
	default:
		close(c.tried)
	}
	if c.options.OnChange != nil {
		c.options.OnChange(err)
	}
}

func (c *Conn) keepConnected(ctx context.Context) {
	defer close(c.done)
	defer c.connected.Store(false)
	for {
		err := c.serve(ctx)
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, nats.ErrAuthorization) {
			err = fmt.Errorf("the broker at %s refused the credentials of %s; check bus.credentials", c.options.Address, c.options.Role)
		} else {
			err = fmt.Errorf("no broker at %s (%w); is manifold running?", c.options.Address, err)
		}
		c.setStatus(err)
		c.discardOutbox()
		if !mono.Wait(ctx, redialPause) {
			return
		}
	}
}

func (c *Conn) discardOutbox() {
	for len(c.outbox) > 0 {
		if out := <-c.outbox; out.flushed != nil {
			out.flushed <- ErrOffline
		}
	}
}

type dialer func() (net.Conn, error)

func (d dialer) Dial(_, _ string) (net.Conn, error) { return d() }

// serve runs one connection to its end. Reconnecting is ours, not nats.go's, so
// that nothing is carried from one connection to the next.
func (c *Conn) serve(ctx context.Context) error {
	socket, err := c.dial(ctx)
	if err != nil {
		return err
	}
	// Closing the socket frees any call of nats.go that waits on a stalled broker.
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	closed := make(chan struct{})
	options := []nats.Option{
		nats.Name(c.options.Role), nats.NoReconnect(), nats.SkipHostLookup(), nats.Timeout(brokerPatience),
		nats.SetCustomDialer(dialer(func() (net.Conn, error) { return rawio.Wrap(socket), nil })),
		nats.PingInterval(brokerPatience), nats.MaxPingsOutstanding(2), nats.FlusherTimeout(brokerPatience),
		nats.ClosedHandler(func(*nats.Conn) { close(closed) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.onAsyncError(err) }),
	}
	if c.options.Secret != "" {
		options = append(options, nats.UserInfo(c.options.Role, c.options.Secret))
	}
	nc, err := nats.Connect("nats://"+c.options.Address, options...)
	if err != nil {
		_ = socket.Close()
		return err
	}
	defer nc.Close()
	link := &link{Conn: c, nc: nc, active: map[*subscription][]*nats.Subscription{}}
	return link.pump(ctx, closed)
}

func (c *Conn) dial(ctx context.Context) (net.Conn, error) {
	if c.options.Dial != nil {
		return c.options.Dial()
	}
	return (&net.Dialer{Timeout: brokerPatience}).DialContext(ctx, "tcp", c.options.Address)
}
