package channel

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"manifold/services/link/internal/wire"
)

// maxConnections is how many a machine holds on one TCP channel.
const maxConnections = 32

// serveStream carries frames both ways on a connection until it fails or falls silent.
func serveStream(ctx context.Context, conn net.Conn, q queue, found func(packet []byte)) error {
	read := func() error {
		var frames wire.Deframer
		buf := make([]byte, 4096)
		for {
			_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
			n, err := conn.Read(buf)
			frames.Feed(buf[:n], found)
			if err != nil {
				return err
			}
		}
	}
	write := func(_ any, packet []byte) error {
		_ = conn.SetWriteDeadline(time.Now().Add(idleTimeout / 2))
		_, err := conn.Write(wire.AppendFrame(nil, packet))
		return err
	}
	return q.pump(ctx, read, write, func() { hangUp(ctx, conn) })
}

// hangUp closes a connection. Unless this is a shutdown, what it has not delivered is thrown away.
func hangUp(ctx context.Context, conn net.Conn) {
	if tcp, ok := conn.(*net.TCPConn); ok && ctx.Err() == nil {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

type tcpDialer struct {
	keeper
	queue
	socket  Socket
	address string
}

// DialTCP is a station's end of a TCP channel.
func DialTCP(address string, socket Socket) Channel {
	return &tcpDialer{queue: newQueue(), socket: socket, address: address}
}

func (t *tcpDialer) Run(ctx context.Context, deliver Deliver) {
	t.keep(ctx, func() error {
		conn, err := t.socket.dial(ctx, t.address)
		if err != nil {
			return err
		}
		t.opened()
		return serveStream(ctx, conn, t.queue, func(packet []byte) { deliver(nil, packet) })
	})
}

type tcpListener struct {
	keeper
	socket  Socket
	address string
}

// caller is one accepted connection, and the address of what comes in on it.
type caller struct {
	queue
	conn     net.Conn
	answered atomic.Bool // so it has shown a key
	ended    atomic.Bool
}

// ListenTCP is a machine's end of a TCP channel.
func ListenTCP(address string, socket Socket) Channel {
	return &tcpListener{socket: socket, address: address}
}

func (*tcpListener) Send(to any, packet []byte) {
	if c, ok := to.(*caller); ok {
		c.answered.Store(true)
		c.Send(nil, packet)
	}
}

func (t *tcpListener) Run(ctx context.Context, deliver Deliver) {
	var serving sync.WaitGroup
	defer serving.Wait()
	t.keep(ctx, func() error {
		listener, err := t.socket.listener().Listen(ctx, "tcp", t.address)
		if err != nil {
			return err
		}
		defer func() { _ = listener.Close() }()
		defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
		t.opened()
		var callers []*caller
		for {
			conn, err := listener.Accept()
			if err != nil {
				return err
			}
			if callers = makeRoom(callers); len(callers) == maxConnections {
				_ = conn.Close()
				continue
			}
			c := &caller{queue: newQueue(), conn: conn}
			callers = append(callers, c)
			serving.Go(func() {
				_ = serveStream(ctx, conn, c.queue, func(packet []byte) { deliver(c, packet) })
				c.ended.Store(true)
			})
		}
	})
}

// makeRoom frees a place, if need be that of the oldest caller with no key, so that strangers cannot keep a station out.
func makeRoom(callers []*caller) []*caller {
	callers = slices.DeleteFunc(callers, func(c *caller) bool { return c.ended.Load() })
	if len(callers) < maxConnections {
		return callers
	}
	if i := slices.IndexFunc(callers, func(c *caller) bool { return !c.answered.Load() }); i >= 0 {
		_ = callers[i].conn.Close()
		return slices.Delete(callers, i, i+1)
	}
	return callers
}
