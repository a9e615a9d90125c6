package uplink

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"manifold/services/fleet/hub"
)

const (
	dialPatience = 10 * time.Second
	pingInterval = 20 * time.Second
	// The server waits for a dial or a name lookup to end. A restart of the gateway must not.
	shutdownPatience = 200 * time.Millisecond
)

// leaf is a NATS server with no listener and one client. Nothing joins it to
// the machine's bus, so whatever the hub sends has nowhere to go.
type leaf struct {
	server *server.Server
	conn   *nats.Conn
	js     jetstream.JetStream
	log    leafLog
}

func startLeaf(o Options) (*leaf, error) {
	seed, _, err := hub.ReadKey(o.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("%w; `manifold fleet add` makes the file for fleet.key_file", err)
	}
	trust, err := hub.Trusting(o.CAFile)
	if err != nil {
		return nil, fmt.Errorf("%w; `manifold fleet add` makes the file for fleet.ca_file", err)
	}
	remote := &server.RemoteLeafOpts{Nkey: seed, TLS: true, TLSConfig: trust, IgnoreDiscoveredServers: true,
		TLSTimeout: dialPatience.Seconds(), DialTimeout: dialPatience, FirstInfoTimeout: dialPatience,
		Compression: server.CompressionOpts{Mode: server.CompressionOff}}
	for _, address := range o.Hub {
		remote.URLs = append(remote.URLs, &url.URL{Scheme: "tls", Host: address})
	}
	l := &leaf{}
	l.server, err = server.NewServer(&server.Options{
		ServerName: "gateway-" + o.Machine, DontListen: true, NoSigs: true, NoSystemAccount: true,
		PingInterval: pingInterval, MaxPending: 4 << 20, ConnectErrorReports: 1, ReconnectErrorReports: 1,
		LeafNode: server.LeafNodeOpts{Remotes: []*server.RemoteLeafOpts{remote}, ReconnectInterval: o.Retry},
	})
	if err != nil {
		return nil, err
	}
	l.server.SetLogger(&l.log, false, false)
	l.server.Start()
	if l.conn, err = nats.Connect("", nats.InProcessServer(l.server), nats.Timeout(dialPatience), nats.NoReconnect()); err == nil {
		l.js, err = jetstream.New(l.conn)
	}
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *leaf) close() {
	l.conn.Close()
	done := make(chan struct{})
	go func() {
		l.server.Shutdown()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(shutdownPatience):
	}
}

var (
	errRefused     = errors.New("the hub refused this machine's key; add the machine with `manifold fleet add`, and reload the hub's nodes")
	errUntrusted   = errors.New("the hub's certificate is not trusted; check fleet.ca_file, and that fleet.hub names the hosts as the hub was made with")
	errUnreachable = errors.New("no node of the hub can be reached, so events wait; check the network and fleet.hub")
)

// leafLog learns that the connection broke, and why there is none, which the server tells only its log.
type leafLog struct {
	why atomic.Pointer[error]
	// stopWaiting ends the wait for a reply that can no longer come.
	stopWaiting atomic.Pointer[context.CancelFunc]
}

func (l *leafLog) Noticef(format string, args ...any) {
	if stop := l.stopWaiting.Load(); stop != nil && strings.Contains(fmt.Sprintf(format, args...), "connection closed") {
		(*stop)()
	}
}

func (l *leafLog) Errorf(format string, args ...any) {
	switch text := fmt.Sprintf(format, args...); {
	case strings.Contains(text, "Authorization Violation"):
		l.why.Store(&errRefused)
	case strings.Contains(text, "x509:"):
		l.why.Store(&errUntrusted)
	}
}

// cause prefers what one node said to the silence of the others.
func (l *leafLog) cause() error {
	if why := l.why.Load(); why != nil {
		return *why
	}
	return errUnreachable
}

func (l *leafLog) Fatalf(format string, args ...any) { l.Errorf(format, args...) }
func (*leafLog) Warnf(string, ...any)                {}
func (*leafLog) Debugf(string, ...any)               {}
func (*leafLog) Tracef(string, ...any)               {}
