// Package channel carries the link's packets over serial lines, UDP, TCP and
// MQTT. A channel may lose, repeat or delay a packet and promises nothing about
// its content; it never blocks its user, and reopens by itself.
package channel

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	reopenAfter = 250 * time.Millisecond
	// A packet that has waited this long has been replaced by a newer one.
	maxWait     = 100 * time.Millisecond
	queueLength = 32
	// A connection that carries nothing for this long is dead, though no reset has said so.
	idleTimeout = 2 * time.Second
)

// Deliver takes a packet, and the address to answer it at. It must not block, and may keep the packet.
type Deliver func(from any, packet []byte)

// Channel is one way between a machine and its stations.
type Channel interface {
	// Run keeps the channel open and delivers what comes in, until ctx ends.
	Run(ctx context.Context, deliver Deliver)
	// Send queues a packet for an address that was delivered, or on a station for nil.
	Send(to any, packet []byte)
	// Problem says why the channel is not open; it is empty while it is.
	Problem() string
}

// keeper reopens a channel for as long as it is wanted.
type keeper struct{ problem atomic.Pointer[string] }

func (k *keeper) Problem() string {
	if problem := k.problem.Load(); problem != nil {
		return *problem
	}
	return ""
}

func (k *keeper) opened() { k.problem.Store(nil) }

func (k *keeper) keep(ctx context.Context, serve func() error) {
	for ctx.Err() == nil {
		if err := serve(); err != nil && ctx.Err() == nil {
			k.problem.Store(new(err.Error()))
		}
		select {
		case <-ctx.Done():
		case <-time.After(reopenAfter):
		}
	}
}

type outgoing struct {
	to     any
	packet []byte
	at     time.Time
}

// queue holds the newest few packets that wait to be written.
type queue chan outgoing

func newQueue() queue { return make(queue, queueLength) }

func (q queue) Send(to any, packet []byte) {
	for {
		select {
		case q <- outgoing{to, packet, time.Now()}:
			return
		default:
		}
		select {
		case <-q:
		default:
		}
	}
}

// pump writes the queue's packets while read runs. When either fails or ctx
// ends, it calls interrupt, which must make read return. What is queued as ctx
// ends is still written: it is the farewell.
func (q queue) pump(ctx context.Context, read func() error, write func(to any, packet []byte) error, interrupt func()) error {
	var readErr error
	readEnded := make(chan struct{})
	go func() { readErr = read(); close(readEnded) }()
	defer func() { interrupt(); <-readEnded }()
	for {
		var next outgoing
		select {
		case <-readEnded:
			return readErr
		case next = <-q:
		case <-ctx.Done():
			select {
			case next = <-q:
			default:
				return nil
			}
		}
		if time.Since(next.at) > maxWait {
			continue
		}
		if err := write(next.to, next.packet); err != nil {
			return err
		}
	}
}
