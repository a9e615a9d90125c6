// Package metrics serves the bus's states to Prometheus, and the services' health to any monitor.
package metrics

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/textfile"
	"manifold/internal/vitals"
)

const (
	maxConnections = 16
	maxHeaderBytes = 8 << 10
	requestLimit   = 5 * time.Second
	minTokenBytes  = 16
	maxTokenBytes  = 1 << 10
)

// Service makes the service. expected lists the services that a file asks for.
func Service(expected func(*config.Machine) []string) actor.Service {
	return actor.Service{Name: "metrics", Run: func(ctx context.Context, env *actor.Env) error {
		return run(ctx, env, expected(env.Machine))
	}}
}

// view is the machine at the moment of a request.
type view struct {
	states   []vitals.State
	verdicts []vitals.Verdict
}

func run(ctx context.Context, env *actor.Env, expected []string) error {
	section := Section.Of(env.Machine)
	token, err := readToken(string(section.TokenFile))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", section.Listen)
	if err != nil {
		return fmt.Errorf("%w; stop whatever has that address, or change metrics.listen", err)
	}
	asks := make(chan chan view)
	look := func() view {
		answer := make(chan view, 1)
		select {
		case asks <- answer:
			return <-answer
		case <-ctx.Done():
			return view{verdicts: []vitals.Verdict{{Service: "metrics", Status: vitals.Silent}}}
		}
	}
	server := &http.Server{Handler: guard(token, routes(string(env.Machine.Name), look)), MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout: requestLimit, WriteTimeout: requestLimit, ErrorLog: slog.NewLogLogger(env.Log.Handler(), slog.LevelDebug)}
	defer func() { _ = server.Close() }()
	env.Go(func() error { return server.Serve(netutil.LimitListener(listener, maxConnections)) })

	in := env.Bus.Inbox(ctx)
	board := vitals.Watch(env.Bus, in, ">")
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case answer := <-asks:
			answer <- view{board.Fresh(), board.Judge(expected)}
		case <-ctx.Done():
			return nil
		}
	}
}

func readToken(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	text, err := textfile.Read(path, maxTokenBytes)
	if text = strings.TrimSpace(text); err == nil && len(text) < minTokenBytes {
		err = fmt.Errorf("%s is shorter than %d characters", path, minTokenBytes)
	}
	if err != nil {
		return "", fmt.Errorf("metrics.token_file: %w; make one with `head -c 24 /dev/urandom | base64`", err)
	}
	return text, nil
}

func routes(machine string, look func() view) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{machine, look})
	health := func(good func([]vitals.Verdict) bool) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			verdicts := look().verdicts
			w.Header().Set("Content-Type", "application/json")
			ok := good(verdicts)
			if !ok {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
			_ = json.NewEncoder(w).Encode(map[string]any{"machine": machine, "ok": ok, "services": verdicts})
		}
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 2}))
	mux.Handle("GET /healthz", health(vitals.AllRunning))
	mux.Handle("GET /readyz", health(vitals.AllWell))
	mux.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "try /metrics, /healthz or /readyz", http.StatusNotFound)
	})
	return mux
}

func guard(token string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case token != "" && subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) != 1:
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "send the token of metrics.token_file as Authorization: Bearer TOKEN", http.StatusUnauthorized)
		case token == "" && !config.IsLoopback(r.Host) && !config.IsLoopback(r.Host+":80"):
			// A web page can point its own name at 127.0.0.1.
			http.Error(w, "ask for 127.0.0.1 or localhost, or set metrics.token_file", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}
