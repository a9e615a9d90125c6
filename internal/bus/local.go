package bus

import (
	"errors"
	"net"
	"sync/atomic"
)

// Local lets services reach a broker in their own process with no socket.
type Local struct {
	// Only keeps the broker off the network, as a fake clock requires.
	Only bool

	dial atomic.Pointer[func() (net.Conn, error)]
}

// Offer is called by the broker once it is up.
func (l *Local) Offer(dial func() (net.Conn, error)) { l.dial.Store(&dial) }

// Withdraw is called by the broker before it ends.
func (l *Local) Withdraw() { l.dial.Store(nil) }

// Dial suits Options.Dial.
func (l *Local) Dial() (net.Conn, error) {
	if dial := l.dial.Load(); dial != nil {
		return (*dial)()
	}
	return nil, errors.New("it has not started")
}
