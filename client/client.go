// Package client is the Go client of a manifold gateway. The CLI is built on it.
//
// A command returns once its service has done it, or with the reasons why not.
// Its deadline is the earliest of the context's and the command's own limit, and
// counts on the gateway's clock, so it holds from another host too.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
)

// Where `manifold demo` runs.
const (
	DemoMachine = "demo"
	DemoAddress = "127.0.0.1:4222"
)

// Options say how to reach a machine. The zero value reaches a local demo.
type Options struct {
	Machine string
	// Address is the broker's HOST:PORT.
	Address string
	// Role is "operator" unless set; "tap" can only listen.
	Role string
	// Secret is the role's credential, on a bus that asks for one.
	Secret string
	// Dial, if set, replaces the TCP connection to Address.
	Dial func() (net.Conn, error)
}

// FromFile reads the options from a machine file. Where that names credentials
// it takes the operator's, or the tap's if only those can be read.
func FromFile(path string) (Options, error) {
	frame, err := config.LoadFrame(path)
	if err != nil {
		return Options{}, err
	}
	options, err := bus.OptionsFor(frame, bus.RoleOperator)
	if err != nil {
		if tap, tapErr := bus.OptionsFor(frame, bus.RoleTap); tapErr == nil {
			options, err = tap, nil
		}
	}
	return Options{Machine: options.Machine, Address: options.Address, Role: options.Role, Secret: options.Secret}, err
}

// Client is a connection to one machine. Any goroutine may use it. It reconnects
// by itself, and never sends later what it could not send at once.
type Client struct {
	conn *bus.Conn
	role string
}

// Connect fails at once if the broker is not there or refuses the credentials.
func Connect(ctx context.Context, options Options) (*Client, error) {
	c := Start(options)
	if err := c.conn.Ready(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Start returns a client that waits for the broker for as long as it takes.
func Start(options Options) *Client {
	role := cmp.Or(options.Role, bus.RoleOperator)
	return &Client{role: role, conn: bus.Start(bus.Options{
		Machine: cmp.Or(options.Machine, DemoMachine), Address: cmp.Or(options.Address, DemoAddress),
		Role: role, Secret: options.Secret, Dial: options.Dial,
	})}
}

// Close disconnects.
func (c *Client) Close() { c.conn.Close() }

// Machine returns the machine's name, the first word of its subjects.
func (c *Client) Machine() string { return c.conn.Machine() }

// Refusal is the error of a command that its service would not or could not do. It lists every reason.
type Refusal = bus.Refusal

// ErrUnconfirmed is in the error of a command that got no answer, and so may or may not have been done.
var ErrUnconfirmed = bus.ErrNoReply

var errListenOnly = errors.New("a tap's credentials can only listen; use the operator's to command")

// syncClock fetches the gateway's time, from which deadlines count.
func (c *Client) syncClock(ctx context.Context) error {
	if c.role == bus.RoleTap {
		return errListenOnly
	}
	err := c.conn.SyncClock(ctx)
	// A broker that has just started takes connections a moment before it tells the time.
	for try := 0; try < 10 && errors.Is(err, bus.ErrNoService) && mono.Wait(ctx, 50*time.Millisecond); try++ {
		err = c.conn.SyncClock(ctx)
	}
	switch {
	case errors.Is(err, bus.ErrNoService), errors.Is(err, bus.ErrForbidden):
		return fmt.Errorf("the broker serves no machine named %q; name the machine's file with -c or MANIFOLD_CONFIG", c.Machine())
	case errors.Is(err, bus.ErrNoReply):
		return fmt.Errorf("the broker of %q does not answer, so nothing was sent", c.Machine())
	}
	return err
}
