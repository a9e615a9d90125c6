package rotctld

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

var fullTravel = Range{-270, 270}

// fake arrives at once, and notes what it is told.
type fake struct {
	azimuth, elevation float64
	delay              time.Duration
	err                error
	calls              []string
}

func (f *fake) Name() string                        { return "dish" }
func (f *fake) Travel() (Range, Range)              { return fullTravel, Range{0, 180} }
func (f *fake) Position() (float64, float64, error) { return f.azimuth, f.elevation, f.err }
func (f *fake) Stop(context.Context) error          { return f.note("stop") }
func (f *fake) Park(context.Context) error          { return f.note("park") }
func (f *fake) Reset(context.Context) error         { return f.note("reset") }

func (f *fake) Point(_ context.Context, azimuth, elevation float64) error {
	f.azimuth, f.elevation = azimuth, elevation
	return f.note(fmt.Sprint("point ", azimuth, elevation))
}

func (f *fake) Move(_ context.Context, d Direction, percent int) error {
	return f.note(fmt.Sprint("move ", d, percent))
}

func (f *fake) note(call string) error {
	f.calls = append(f.calls, call)
	time.Sleep(f.delay)
	return f.err
}

// script is a client that sends its text and shuts its side.
type script struct {
	net.Conn
	in  io.Reader
	out strings.Builder
}

func (s *script) Read(p []byte) (int, error)       { return s.in.Read(p) }
func (s *script) Write(p []byte) (int, error)      { return s.out.Write(p) }
func (s *script) Close() error                     { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }

func talk(f *fake, text string) string {
	conn := &script{in: strings.NewReader(text)}
	NewServer(f, slog.New(slog.DiscardHandler)).session(context.Background(), conn)
	return conn.out.String()
}

func TestCommandForms(t *testing.T) {
	for _, c := range []struct{ send, reply, calls string }{
		{"p\n", "12.50\n40.00\n", ""},
		{"\\get_pos\r\n", "12.50\n40.00\n", ""},
		{"get_pos\n", "12.50\n40.00\n", ""},
		{"+p\n", "get_pos:\nAzimuth: 12.50\nElevation: 40.00\nRPRT 0\n", ""},
		{";\\get_pos\n", "get_pos:;Azimuth: 12.50;Elevation: 40.00;RPRT 0\n", ""},
		{"P 127.000000 30.000000\n", "RPRT 0\n", "point 127 30"},
		{"P 127,5 30,25\n", "RPRT 0\n", "point 127.5 30.25"},
		{"P10 20 p # both\n", "RPRT 0\n10.00\n20.00\n", "point 10 20"},
		{"|\\set_pos 3 4\n", "set_pos: 3 4|RPRT 0\n", "point 3 4"},
		{"P 350 5\np\n", "RPRT 0\n350.00\n5.00\n", "point -10 5"},
		{"P -10 5\np\n", "RPRT 0\n-10.00\n5.00\n", "point -10 5"},
		{"S\n+K\nR 1\n", "RPRT 0\npark:\nRPRT 0\nRPRT 0\n", "stop;park;reset"},
		{"M 8 50\nM up -1\nM 256 1\n", "RPRT 0\nRPRT 0\nRPRT 0\n", "move 8 50;move 2 0;move 20 1"},
		{"_\n+_\n", "dish\nget_info:\nInfo: dish\nRPRT 0\n", ""},
		{"\\dump_state\n", "1\n2\nmin_az=-270.000000\nmax_az=360.000000\nmin_el=0.000000\nmax_el=180.000000\nsouth_zero=0\nrot_type=AzEl\ndone\n", ""},
		{"\n# nothing\nq\nK\n", "", ""},
		{"S", "RPRT 0\n", "stop"},
		{"P 120 4", "", ""},
		{"Z K\n\\nothing\n", "RPRT -4\nRPRT -4\n", ""},
		{"P 361 0\nP 0 -1\nP nan 0\nP 1e2 0\nP 5\nP 10 ,5 20\nM 3 5\nM 2 101\n", strings.Repeat("RPRT -1\n", 8), ""},
		{"POST / HTTP/1.1\r\nHost: x\r\n\r\nP 10 20\n", "", ""},
		{strings.Repeat(" ", maxLineBytes) + "K\n", "", ""},
	} {
		f := &fake{azimuth: 12.5, elevation: 40}
		if reply, calls := talk(f, c.send), strings.Join(f.calls, ";"); reply != c.reply || calls != c.calls {
			t.Errorf("%q: got %q and %q, want %q and %q", c.send, reply, calls, c.reply, c.calls)
		}
	}
}

func TestFailuresHaveHamlibCodes(t *testing.T) {
	if got := talk(&fake{err: ErrNoAnswer}, "p\n+p\nP 1 2\n"); got != "RPRT -5\nget_pos:\nRPRT -5\nRPRT -5\n" {
		t.Errorf("silent rotator: %q", got)
	}
	if got := talk(&fake{err: errors.New("emergency stop")}, "K\n"); got != "RPRT -9\n" {
		t.Errorf("refusal: %q", got)
	}
}

func TestSafetyRule5ABacklogIsNotPlayedLateButItsStopIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &fake{delay: 2 * commandLife}
		reply := talk(f, "P 1 1\nP 2 2\nS\n")
		if !slices.Equal(f.calls, []string{"point 1 1", "stop"}) || reply != "RPRT 0\nRPRT -5\nRPRT 0\n" {
			t.Errorf("got %q, %q", f.calls, reply)
		}
	})
}

func TestATrackCrossesNorthTheShortWayUntilTravelEnds(t *testing.T) {
	f := &fake{}
	talk(f, "P 20 0\nP 1 0\nP 359 0\nP 200 0\nP 91 0\nP 89 0\nP 200 0\nP 270 0\nP 271 0\n")
	const want = "20 0;1 0;-1 0;-160 0;-269 0;89 0;200 0;270 0;-89 0"
	if got := strings.ReplaceAll(strings.Join(f.calls, ";"), "point ", ""); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheShortWayFacesTheBearingAndReadsBackAsIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bearing, from := rapid.Float64Range(-270, 360).Draw(t, "bearing"), rapid.Float64Range(-270, 270).Draw(t, "from")
		deg, ok := shortWay(bearing, from, fullTravel)
		if !ok || !fullTravel.Contains(deg) || math.Abs(asAsked(deg, bearing)-bearing) > 1e-9 {
			t.Fatalf("got %v, %v", deg, ok)
		}
		if other := deg - math.Copysign(360, deg-from); math.Abs(deg-from) > 180.001 && fullTravel.Contains(other) {
			t.Fatalf("%v is nearer than %v", other, deg)
		}
	})
}

func TestSafetyRule10OnlyLoopbackIsServed(t *testing.T) {
	for address, ok := range map[string]bool{
		"127.0.0.1:4533": true, "localhost:4533": true, "[::1]:4533": true,
		":4533": false, "0.0.0.0:4533": false, "[::]:4533": false, "192.0.2.1:4533": false,
		"localhost.example:4533": false, "4533": false, "127.0.0.1:http": false,
	} {
		if err := CheckAddress(address); (err == nil) != ok {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func TestOneClientTooManyIsTurnedAwayAndShutdownEndsTheRest(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	listener, err := Listen(ctx, "localhost:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- NewServer(&fake{}, slog.New(slog.DiscardHandler)).Serve(ctx, listener) }()
	for i := range maxClients + 1 {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = io.WriteString(conn, "_\n")
		if line, _ := bufio.NewReader(conn).ReadString('\n'); (line == "dish\n") != (i < maxClients) {
			t.Errorf("client %d got %q", i, line)
		}
	}
	cancel()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func FuzzSession(f *testing.F) {
	f.Add("+\\set_pos 350,5 20\n;p\nM 2 -1\n1\n")
	f.Fuzz(func(t *testing.T, text string) {
		rotator := &fake{}
		reply := talk(rotator, text)
		if !fullTravel.Contains(rotator.azimuth) || !(Range{0, 180}).Contains(rotator.elevation) || (reply != "" && !strings.HasSuffix(reply, "\n")) {
			t.Fatalf("at %v, %v after reply %q", rotator.azimuth, rotator.elevation, reply)
		}
	})
}
