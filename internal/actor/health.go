package actor

import (
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/version"
	pb "manifold/proto/manifold/v1"
)

const (
	maxProblems = 256
	// A problem that comes and goes is logged at most this often.
	repeatLogPause = 10 * time.Second
)

// health gathers what a service reports about itself, from any goroutine.
type health struct {
	service string
	log     *slog.Logger
	started mono.Time
	changed chan struct{}

	mu       sync.Mutex
	devices  []string
	status   pb.ServiceStatus
	restarts uint32
	problems map[string]problem
	lines    []*line.Line
}

type problem struct {
	text       string // empty once mended
	loggedText string
	loggedAt   mono.Time
	inLog      bool // the log's last word on it is that it is wrong
}

func validText(text string) string { return strings.ToValidUTF8(text, "?") }

func (h *health) set(thing string, err error) {
	text := ""
	if err != nil {
		text = validText(err.Error())
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	p, known := h.problems[thing]
	if p.text == text || (!known && len(h.problems) >= maxProblems) {
		return
	}
	p.text = text
	h.problems[thing] = h.logged(thing, p)
	h.wake()
}

func (h *health) logged(thing string, p problem) problem {
	switch {
	case p.text == "" && p.inLog:
		h.log.Info("well again", "thing", thing)
		p.inLog = false
	case p.text == "", p.inLog && p.text == p.loggedText:
	case p.loggedAt == 0 || mono.Since(p.loggedAt) > repeatLogPause:
		h.log.Warn(p.text, "thing", thing)
		p.loggedText, p.loggedAt, p.inLog = p.text, mono.Now(), true
	}
	return p
}

func (h *health) wake() {
	select {
	case h.changed <- struct{}{}:
	default:
	}
}

func (h *health) addLine(l *line.Line) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lines = append(h.lines, l)
}

func (h *health) setDevices(m *config.Machine) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.devices = nil
	for _, device := range m.Catalog.Devices {
		if device.Service == h.service {
			h.devices = append(h.devices, device.Name)
		}
	}
}

func (h *health) setStatus(status pb.ServiceStatus) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.status == status {
		return
	}
	if h.status = status; status == pb.ServiceStatus_SERVICE_STATUS_RESTARTING {
		h.restarts++
	}
	h.wake()
}

// endRun forgets what the run that just ended had reported, and frees any port that it left open.
func (h *health) endRun() {
	h.mu.Lock()
	lines := h.lines
	h.lines = nil
	maps.DeleteFunc(h.problems, func(thing string, _ problem) bool { return !slices.Contains(runtimeThings, thing) })
	h.mu.Unlock()
	for _, l := range lines {
		l.Close()
	}
}

func (h *health) publish(conn *bus.Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	state := &pb.Health{Service: h.service, Status: h.status, Restarts: h.restarts, StartedNs: int64(h.started),
		Pid: uint32(os.Getpid()), Version: version.String(), DroppedMessages: conn.Dropped(), Devices: h.devices}
	for _, thing := range slices.Sorted(maps.Keys(h.problems)) {
		// One that was held back from the log and has lasted gets its line now.
		if h.problems[thing] = h.logged(thing, h.problems[thing]); h.problems[thing].text != "" {
			state.Problems = append(state.Problems, h.problems[thing].text)
		}
	}
	for _, l := range h.lines {
		state.Lines = append(state.Lines, l.Counters())
	}
	bus.Publish(conn, bus.Health, h.service, state)
}
