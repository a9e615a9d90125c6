// Package console serves the web console and its API. It is one more client of
// the bus: nothing that a browser does, or fails to do, holds up control.
package console

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"manifold/internal/actor"
	"manifold/services/console/access"
)

const (
	maxConnections = 400
	maxHeaderBytes = 16 << 10
	headerPatience = 5 * time.Second
	bodyPatience   = time.Minute
	idlePatience   = time.Minute
	// Time for answers that are under way when the service ends.
	farewell = 500 * time.Millisecond
)

// Service is the console of a real machine.
var Service = ServiceWith(Options{})

// Options are what the machine file cannot say.
type Options struct {
	// Breaks lists what the demo's panel offers. Without it there is no panel, and no simulator is obeyed.
	Breaks func() []Break
	// Listen, if set, replaces the TCP listener.
	Listen func() (net.Listener, error)
}

// ServiceWith returns the console with options.
func ServiceWith(options Options) actor.Service {
	return actor.Service{Name: "console", Run: func(ctx context.Context, env *actor.Env) error { return run(ctx, env, options) }}
}

// server is one run of the service.
type server struct {
	Options
	// ctx ends with the service, unlike a request's.
	ctx context.Context
	env *actor.Env
	cfg *Config

	door     *access.Door
	states   *states
	controls *controls
	log      *actionLog
	flashing flashing

	sockets, taps, commands quota
	// lasting counts what http.Server does not wait for: sockets, and a flasher.
	lasting sync.WaitGroup
	broken  sync.Map
}

func run(ctx context.Context, env *actor.Env, options Options) error {
	cfg := Section.Of(env.Machine)
	s := &server{Options: options, ctx: ctx, env: env, cfg: cfg, door: access.NewDoor(ctx, cfg.accounts()),
		states: newStates(), log: newActionLog(env),
		sockets: quota{limit: maxSockets}, taps: quota{limit: maxTaps}, commands: quota{limit: maxCommands}}
	s.controls = newControls(cfg, env.Bus)
	listener, err := s.listen()
	if err != nil {
		return err
	}
	env.Log.Info("serving", "address", listener.Addr().String(), "tls", cfg.TLS != nil)
	env.Go(func() error { s.states.follow(ctx, env.Bus); return nil })
	env.Go(func() error { s.controls.watch(ctx); return nil })
	logging, endLog := context.WithCancel(context.WithoutCancel(ctx))
	defer endLog()
	env.Go(func() error { s.log.write(logging); return nil })

	web := &http.Server{Handler: s.guard(s.routes()), ConnState: limitConnections(), MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: headerPatience, ReadTimeout: bodyPatience, IdleTimeout: idlePatience,
		ErrorLog: slog.NewLogLogger(env.Log.Handler(), slog.LevelDebug)}
	env.Go(func() error {
		if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	<-ctx.Done()
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	if web.Shutdown(closing) != nil {
		_ = web.Close()
	}
	s.lasting.Wait()
	return nil
}

func (s *server) listen() (net.Listener, error) {
	var secure *tls.Config
	if s.cfg.TLS != nil {
		certificate, err := s.cfg.certificate(string(s.env.Machine.DataDir))
		if err != nil {
			return nil, fmt.Errorf("console.tls: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	open := s.Listen
	if open == nil {
		open = func() (net.Listener, error) { return net.Listen("tcp", s.cfg.Listen) }
	}
	listener, err := open()
	if err != nil {
		return nil, fmt.Errorf("%w; give console.listen another address", err)
	}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	return listener, nil
}

func limitConnections() func(net.Conn, http.ConnState) {
	var open atomic.Int64
	return func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			if open.Add(1) > maxConnections {
				_ = conn.Close()
			}
		case http.StateClosed, http.StateHijacked:
			open.Add(-1)
		default:
		}
	}
}

// quota counts things of which there may be only so many at once.
type quota struct {
	limit int64
	used  atomic.Int64
}

func (q *quota) take() bool {
	if q.used.Add(1) > q.limit {
		q.give()
		return false
	}
	return true
}

func (q *quota) give() { q.used.Add(-1) }
