package rotctld

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxClients   = 16
	maxLineBytes = 256
	maxBacklog   = 64 // lines of one client that wait their turn
	// commandLife counts from a line's arrival, so that a backlog is not played late.
	commandLife  = time.Second
	writeTimeout = 2 * time.Second
)

// CheckAddress says why the server must not listen on address, or returns nil.
func CheckAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("%q is not HOST:PORT: write it like 127.0.0.1:4533", address)
	}
	if ip, err := netip.ParseAddr(host); host != "localhost" && (err != nil || !ip.IsLoopback()) {
		return fmt.Errorf("%q is not a loopback address, and the rotctld protocol has no credentials: "+
			"listen on 127.0.0.1:%s, and reach it from elsewhere through ssh -L %[2]s:127.0.0.1:%[2]s", address, port)
	}
	return nil
}

// Listen opens a loopback address, and refuses any other.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	if err := CheckAddress(address); err != nil {
		return nil, err
	}
	// No resolver gets a say in where "localhost" is.
	return new(net.ListenConfig).Listen(ctx, "tcp", strings.Replace(address, "localhost", "127.0.0.1", 1))
}

// Server answers Hamlib clients for one rotator.
type Server struct {
	rotator     Rotator
	log         *slog.Logger
	askedDeg    atomic.Pointer[float64] // the last azimuth that a client set
	lastRefusal atomic.Value
}

// NewServer returns a server that logs why it refuses a command, since the
// protocol carries only a number.
func NewServer(rotator Rotator, log *slog.Logger) *Server {
	return &Server{rotator: rotator, log: log}
}

// Serve answers clients until ctx ends or the listener fails. It closes the
// listener and every connection before it returns.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	var sessions sync.WaitGroup
	defer sessions.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	sessions.Go(func() { <-ctx.Done(); _ = listener.Close() })

	seats := make(chan struct{}, maxClients)
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return fmt.Errorf("rotctld: %w", err)
		}
		select {
		case seats <- struct{}{}:
			sessions.Go(func() { s.session(ctx, conn); <-seats })
		default:
			s.refused(fmt.Errorf("more than %d clients", maxClients))
			_ = conn.Close()
		}
	}
}

type arrival struct {
	line string
	at   time.Time
}

func (s *Server) session(ctx context.Context, conn net.Conn) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	lines := make(chan arrival, maxBacklog)
	helpers.Go(func() { <-ctx.Done(); _ = conn.Close() })
	helpers.Go(func() {
		defer close(lines)
		if err := readLines(conn, lines); err != nil {
			s.refused(err)
			cancel()
		}
	})

	for a := range lines {
		for _, r := range parseLine(a.line) {
			if ctx.Err() != nil || (r.command != nil && r.command.run == nil) {
				return
			}
			reply := s.answer(ctx, r, a.at)
			_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
			// A client that has left may still have sent a stop, so only a stall ends this.
			var netErr net.Error
			if _, err := io.WriteString(conn, reply); errors.As(err, &netErr) && netErr.Timeout() {
				return
			}
		}
	}
}

// readLines stamps lines as they arrive. An error means that the peer is no
// client to go on with.
func readLines(conn io.Reader, lines chan<- arrival) error {
	reader := bufio.NewReaderSize(conn, maxLineBytes)
	for {
		raw, err := reader.ReadSlice('\n')
		line := string(raw)
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
			return fmt.Errorf("a line is longer than %d bytes", maxLineBytes)
		case err != nil && strings.TrimSpace(line) != "S":
			return nil //nolint:nilerr // The client has left. A line cut off, "P 120 4" for "P 120 45", is no command.
		case strings.Contains(line, " HTTP/"):
			// Any web page can make a browser post commands to a loopback port.
			return errors.New("an HTTP request is no rotctld command")
		}
		select {
		case lines <- arrival{line, time.Now()}:
		default:
			return fmt.Errorf("more than %d lines wait for an answer", maxBacklog)
		}
	}
}

func (s *Server) answer(ctx context.Context, r request, arrived time.Time) string {
	var records []record
	err := r.err
	if err == nil {
		if r.command.long == "stop" { // never too late
			arrived = time.Now()
		}
		ctx, cancel := context.WithDeadline(ctx, arrived.Add(commandLife))
		defer cancel()
		if err = ctx.Err(); err == nil {
			records, err = r.command.run(ctx, s, r.args)
		}
	}
	if err != nil {
		s.refused(err)
	}
	return r.reply(records, err)
}

func (s *Server) refused(err error) {
	if reason := err.Error(); s.lastRefusal.Swap(reason) != reason {
		s.log.Warn("rotctld refused a client's request", "reason", reason)
	}
}
