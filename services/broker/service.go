// Package broker is the embedded NATS server.
package broker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
)

const (
	maxConnections = 256
	// A subscriber that falls this far behind, or takes nothing for this long, is cut off.
	maxPendingBytes = 4 << 20
	writeDeadline   = 2 * time.Second
)

// Service always runs. It holds the emergency stop too, so that one given while
// every other service is down is still stored.
var Service = actor.Service{Name: "broker", Always: true, Broker: true, HoldsStop: true, Run: run}

func run(ctx context.Context, env *actor.Env) error {
	options, err := serverOptions(env.Machine)
	if err != nil {
		return err
	}
	options.DontListen = env.Local.Only
	nats, err := server.NewServer(options)
	if err != nil {
		return err
	}
	log := &serverLog{log: env.Log, fatal: make(chan error, 1)}
	nats.SetLogger(log, false, false)
	nats.Start()
	defer nats.WaitForShutdown()
	defer nats.Shutdown()
	select {
	case err := <-log.fatal:
		return fmt.Errorf("%w; stop whatever has that address, or change bus.listen", err)
	default:
	}
	if !nats.ReadyForConnections(5 * time.Second) {
		return errors.New("the NATS server did not start")
	}
	env.Local.Offer(nats.InProcessConn)
	defer env.Local.Withdraw()

	in := env.Bus.Inbox(ctx)
	in.ServeClock()
	in.Run()
	return nil
}

func serverOptions(m *config.Machine) (*server.Options, error) {
	host, portText, err := net.SplitHostPort(m.Bus.Listen)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	if port == 0 {
		port = server.RANDOM_PORT // to the server, 0 means 4222
	}
	options := &server.Options{
		ServerName: string(m.Name), Host: host, Port: port, NoSigs: true, NoSystemAccount: true,
		MaxConn: maxConnections, MaxPayload: bus.MaxPayloadBytes, MaxPending: maxPendingBytes,
		WriteDeadline: writeDeadline, PingInterval: 10 * time.Second,
		// Otherwise a tap that stops reading would slow the controller down.
		NoFastProducerStall: true,
	}
	if m.Bus.Credentials != "" {
		options.Users, err = users(m)
	}
	return options, err
}

// users gives each role that has a secret the rights of the subject table.
func users(m *config.Machine) ([]*server.User, error) {
	dir := string(m.Bus.Credentials)
	var list []*server.User
	for _, role := range bus.RolesIn(dir) {
		secret, err := bus.ReadSecret(dir, role)
		if err != nil {
			return nil, err
		}
		publish := &server.SubjectPermission{Allow: bus.MayPublish(m, role)}
		if len(publish.Allow) == 0 {
			publish.Deny = []string{">"} // an empty list would allow everything
		}
		list = append(list, &server.User{Username: role, Password: secret, Permissions: &server.Permissions{Publish: publish}})
	}
	if len(list) == 0 { // and no users would let everyone in
		return nil, fmt.Errorf("%s holds no credentials; make them with `manifold credentials`", dir)
	}
	return list, nil
}
