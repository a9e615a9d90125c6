package simkit

import (
	"net"
	"strings"
	"sync"

	"manifold/internal/line"
)

// tcpEnd is a serial server. A new client takes the line from the old one.
type tcpEnd struct {
	mu        sync.Mutex
	listenOn  string
	listener  net.Listener
	client    line.Port
	accepting sync.WaitGroup
}

func (e *tcpEnd) port() line.Port {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.client
}

func (*tcpEnd) baud() int { return 0 }

func (e *tcpEnd) address() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.listenOn
}

func (e *tcpEnd) close() {
	_ = e.plug(false)
	e.accepting.Wait()
}

func (e *tcpEnd) plug(in bool) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case in == (e.listener != nil):
		return nil
	case !in:
		err := e.listener.Close()
		e.listener = nil
		e.replaceClient(nil)
		return err
	}
	listener, err := net.Listen("tcp", strings.TrimPrefix(e.listenOn, "tcp://"))
	if err != nil {
		return err
	}
	e.listener, e.listenOn = listener, "tcp://"+listener.Addr().String()
	e.accepting.Go(func() { e.accept(listener) })
	return nil
}

func (e *tcpEnd) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		client, err := line.NewPort(conn.(*net.TCPConn))
		if err != nil {
			continue
		}
		e.mu.Lock()
		if e.replaceClient(client); e.listener != listener {
			e.replaceClient(nil)
		}
		e.mu.Unlock()
	}
}

func (e *tcpEnd) replaceClient(client line.Port) {
	if e.client != nil {
		_ = e.client.Close()
	}
	e.client = client
}
