package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/crypto/bcrypt"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/services/console"
	"manifold/services/controller"
	"manifold/services/faults"
	"manifold/services/slavebus"
	slavesim "manifold/services/slavebus/sim"
)

const machineFile = `machine: rig
slavebus:
  - {port: ./bus, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]}
controller:
  actuators: {left_track: {forward: valves.ao1, reverse: valves.ao2}, right_track: {forward: valves.ao3, reverse: valves.ao4}}
  start_mode: travel
  modes: {travel: {axes: {left_track: console.left_y, right_track: console.right_y}, dead_band_percent: 0}}
console:
  buttons: [run]
`

const password = "correct horse"

// withUsers adds a user named after each role.
func withUsers() string {
	hash, _ := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	text := "  hosts: [gateway.local]\n  users:\n"
	for _, role := range []string{"view", "operate", "configure"} {
		text += fmt.Sprintf("    - {name: %s, role: %[1]s, password_hash: %q}\n", role, hash)
	}
	return text
}

// pipes is a listener for a fake clock.
type pipes struct {
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.accepted:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error   { p.once.Do(func() { close(p.closed) }); return nil }
func (p *pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	p.accepted <- far
	return near, nil
}

// rig is a machine that only the console drives.
type rig struct {
	*servicetest.Machine
	t     *testing.T
	web   *http.Client
	token string
}

func run(t *testing.T, extra string, test func(*testing.T, *rig)) {
	listener := &pipes{}
	service := console.ServiceWith(console.Options{Listen: func() (net.Listener, error) { return listener, nil }})
	servicetest.Run(t, servicetest.Setup{
		File: machineFile + extra, Simulators: []simkit.Simulator{slavesim.Simulator},
		Services: []actor.Service{slavebus.Service, faults.Service, controller.Service, service},
		Before: func(*servicetest.Machine) {
			listener.accepted, listener.closed = make(chan net.Conn), make(chan struct{})
		},
	}, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(time.Second)
		test(t, &rig{Machine: m, t: t, web: &http.Client{Transport: &http.Transport{DialContext: listener.dial, DisableKeepAlives: true}}})
	})
}

// ask sends a GET, or with a body a POST. Headers come in pairs.
func (r *rig) ask(path, body string, headers ...string) (int, string) {
	r.t.Helper()
	request, _ := http.NewRequest(http.MethodGet, "http://localhost:8080/api/v1/"+path, strings.NewReader(body))
	if body != "" {
		request.Method = http.MethodPost
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + r.token}}
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := r.web.Do(request)
	if err != nil {
		r.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (r *rig) expect(status int, words, path, body string, headers ...string) string {
	r.t.Helper()
	got, text := r.ask(path, body, headers...)
	if got != status || !strings.Contains(text, words) {
		r.t.Errorf("%s %.80s %v: got %d %.300s, want %d and %q", path, body, headers, got, text, status, words)
	}
	return text
}

// now is a command's body with a fresh proof of age.
func (r *rig) now() string { return r.expect(http.StatusOK, "clock_ms", "clock", "") }

func (r *rig) login(name string) {
	r.t.Helper()
	var answer struct{ Token string }
	_ = json.Unmarshal([]byte(r.expect(http.StatusOK, "token", "login", fmt.Sprintf(`{"name":%q,"password":%q}`, name, password))), &answer)
	r.token = answer.Token
}

func (r *rig) valve() float64 { return r.Rig.Device("valves").(*slavesim.Block).Outputs()["ao1"] }
func (r *rig) armed() bool    { return servicetest.State(r.Machine, bus.ControllerState, "").Armed }

func (r *rig) dial(headers http.Header) (*websocket.Conn, error) {
	headers.Set("Authorization", "Bearer "+r.token)
	//nolint:bodyclose // the library closes it
	conn, _, err := websocket.Dial(r.t.Context(), "ws://localhost:8080/api/v1/socket", &websocket.DialOptions{HTTPClient: r.web, HTTPHeader: headers})
	if err == nil {
		conn.SetReadLimit(1 << 20)
		r.t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return conn, err
}

// page is a socket that reads all that comes, and echoes beats while it holds the controls.
type page struct {
	conn *websocket.Conn

	mu      sync.Mutex
	clockMS int64
	percent int
	mute    bool
	closed  bool
	heard   strings.Builder
}

func (r *rig) open() *page {
	r.t.Helper()
	conn, err := r.dial(http.Header{})
	if err != nil {
		r.t.Fatal(err)
	}
	p := &page{conn: conn}
	go func() {
		defer p.with(func() { p.closed = true })
		for {
			_, data, err := conn.Read(context.Background())
			if err != nil {
				return
			}
			var beat struct {
				ClockMS int64 `json:"clock_ms"`
				Holding bool
			}
			_ = json.Unmarshal(data, &beat)
			var percent int
			p.with(func() {
				p.heard.Write(data)
				p.clockMS, percent, beat.Holding = max(p.clockMS, beat.ClockMS), p.percent, beat.Holding && !p.mute
			})
			if beat.Holding {
				p.input(beat.ClockMS, percent)
			}
		}
	}()
	return p
}

func (p *page) with(work func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	work()
}

func (p *page) send(text string) {
	_ = p.conn.Write(context.Background(), websocket.MessageText, []byte(text))
}

func (p *page) input(clockMS int64, percent int) {
	p.send(fmt.Sprintf(`{"type":"input","clock_ms":%d,"axes":{"left_y":%d}}`, clockMS, percent))
}

func (p *page) hears(words string) func() bool {
	return func() (found bool) {
		p.with(func() { found = strings.Contains(p.heard.String(), words) })
		return found
	}
}

func (p *page) isClosed() (closed bool) {
	p.with(func() { closed = p.closed })
	return closed
}

// drive returns a page that holds the left track at 50 %.
func (r *rig) drive() *page {
	r.t.Helper()
	p := r.open()
	p.send(`{"type":"take"}`)
	time.Sleep(200 * time.Millisecond)
	r.expect(http.StatusOK, "", "commands/controller.arm", r.now())
	p.with(func() { p.percent = 50 })
	r.Await(100*time.Millisecond, "the valve opens", func() bool { return r.valve() == 50 })
	return p
}
