package line

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	// MaxFrameBytes is the longest frame that a line can find.
	MaxFrameBytes = 2048
	// ReopenPause is the time between two tries to open a port.
	ReopenPause = 200 * time.Millisecond

	writePatience = 50 * time.Millisecond
	// A last frame gets this long to leave a USB adapter or a socket before the port closes.
	closePatience = 5 * time.Millisecond
)

// ErrClosed means that the port is not open. Any error but a timeout closes it.
var ErrClosed = errors.New("the port is not open")

// Finder looks at the start of buf. It returns the length of the whole, valid
// frame there, [NeedMore] if one may yet be, or [NoFrame].
type Finder func(buf []byte) int

// What a Finder returns when it has no frame.
const (
	NeedMore = 0
	NoFrame  = -1
)

// Hooks connect a line to its surroundings. Any may be nil; none may block.
type Hooks struct {
	Open Opener
	// Problem hears why the port is closed, and nil when it opens.
	Problem func(error)
	// Advice hears of a setting that would work better.
	Advice func(string)
	Frame  func(device string, frame []byte, sent bool)
}

// Line is a port that comes and goes. One goroutine owns it; on a full-duplex
// line a second may call Send, and any may call Counters.
type Line struct {
	Settings
	hooks   Hooks
	sleeper mono.Sleeper
	retryAt mono.Time

	input      input
	echo       echoKnowledge
	unanswered map[string]mono.Time

	mu       sync.Mutex
	port     Port
	lastByte mono.Time // when the wire last carried, or will have carried, a byte
	lastSent []byte
	counters *pb.LineCounters
	load     loadMeter
}

// New returns a line that is not open yet.
func New(settings Settings, hooks Hooks) *Line {
	if hooks.Open == nil {
		hooks.Open = Open
	}
	if hooks.Problem == nil {
		hooks.Problem = func(error) {}
	}
	if hooks.Advice == nil {
		hooks.Advice = func(string) {}
	}
	if hooks.Frame == nil {
		hooks.Frame = func(string, []byte, bool) {}
	}
	return &Line{Settings: settings, hooks: hooks, unanswered: map[string]mono.Time{},
		counters: &pb.LineCounters{Port: settings.Port, Baud: uint32(settings.Baud)}}
}

// Connect opens the port if it is closed and a try is due. Call it before each
// piece of work: opened is true once after each opening, when the device must
// be made safe or set up; while open is false, wait until RetryAt.
func (l *Line) Connect(ctx context.Context) (open, opened bool) {
	if l.current() != nil {
		return true, false
	}
	if mono.Now() < l.retryAt {
		return false, false
	}
	port, err := l.hooks.Open(ctx, l.Settings)
	l.retryAt = mono.Now().Add(ReopenPause)
	if err != nil {
		if ctx.Err() == nil {
			l.hooks.Problem(err)
		}
		return false, false
	}
	l.hooks.Problem(nil)
	l.input.reset()
	l.setEcho(configuredEcho(l.Echo))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.port, l.lastByte = port, max(l.lastByte, mono.Now().Add(-l.Gap))
	l.counters.Opens++
	if serial, ok := port.(interface{ LowLatencyRefusal() error }); ok && serial.LowLatencyRefusal() != nil && l.counters.LowLatencyRefusal == "" {
		l.counters.LowLatencyRefusal = serial.LowLatencyRefusal().Error()
		l.hooks.Advice("the driver refused low latency (" + l.counters.LowLatencyRefusal + "), so replies may come up to 16 ms late")
	}
	return true, true
}

// RetryAt is when Connect will next try a closed port.
func (l *Line) RetryAt() mono.Time { return l.retryAt }

// SetBaud closes the port; the next Connect opens it at the new rate. A serial server keeps its own.
func (l *Line) SetBaud(baud int) {
	l.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.Baud, l.counters.Baud, l.retryAt = baud, uint32(baud), 0
}

// Close lets the last frame leave, and closes the port.
func (l *Line) Close() {
	l.mu.Lock()
	port, sentBy := l.port, l.lastByte
	l.port = nil
	l.mu.Unlock()
	if port != nil {
		time.Sleep(mono.Until(sentBy.Add(closePatience)))
		_ = port.Close()
	}
	l.sleeper.Close()
}

func (l *Line) current() Port {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.port
}

// lose closes a port that failed, dropping what it had not sent.
func (l *Line) lose(port Port, cause error) error {
	err := fmt.Errorf("lost %s (%w); check the adapter and its cable", l.Port, rootCause(cause))
	if errors.Is(cause, os.ErrDeadlineExceeded) || errors.Is(cause, errStalled) {
		err = fmt.Errorf("%s takes no more bytes; what waited was dropped. Check the adapter or serial server", l.Port)
	}
	l.mu.Lock()
	mine := l.port == port
	if mine {
		l.port = nil
	}
	l.mu.Unlock()
	if mine {
		_ = port.Close()
		l.hooks.Problem(err)
	}
	return err
}

// QuietAt is when the gap after the last byte ends, so that a frame may start.
func (l *Line) QuietAt() mono.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastByte.Add(l.Gap)
}

// AwaitQuiet sleeps until QuietAt. Choosing the frame after it, rather than
// before, sends the newest command.
func (l *Line) AwaitQuiet() { l.sleeper.Until(l.QuietAt()) }

// Send writes a frame that gets no reply, after the gap if the line has one.
func (l *Line) Send(device string, frame []byte) error {
	if l.Gap > 0 {
		if err := l.clearWire(); err != nil {
			return err
		}
	}
	_, err := l.write(device, frame)
	return err
}

// write returns when the frame's last byte will have left.
func (l *Line) write(device string, frame []byte) (mono.Time, error) {
	port := l.current()
	if port == nil {
		return 0, ErrClosed
	}
	onWire := l.WireTime(len(frame))
	if err := port.Write(frame, mono.Now().Add(onWire+writePatience)); err != nil {
		return 0, l.lose(port, err)
	}
	l.mu.Lock()
	sentBy := max(l.lastByte, mono.Now()).Add(onWire)
	l.lastByte, l.lastSent = sentBy, append(l.lastSent[:0], frame...)
	l.counters.SentFrames++
	l.counters.SentBytes += uint64(len(frame))
	l.load.add(onWire + l.Gap)
	l.mu.Unlock()
	l.hooks.Frame(device, frame, true)
	return sentBy, nil
}

// count changes the counters.
func (l *Line) count(change func(*pb.LineCounters)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(l.counters)
}

func (l *Line) countFrame(device string, frame []byte) {
	l.mu.Lock()
	l.counters.ReceivedFrames++
	l.load.add(l.WireTime(len(frame)) + l.Gap)
	l.mu.Unlock()
	l.hooks.Frame(device, frame, false)
}

func (l *Line) countNoise(bytes int) {
	if bytes > 0 {
		l.count(func(c *pb.LineCounters) { c.NoiseBytes += uint64(bytes) })
	}
}

// Counters returns what the line has seen so far.
func (l *Line) Counters() *pb.LineCounters {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.counters.Open, l.counters.LoadPercent = l.port != nil, l.load.percent()
	return proto.CloneOf(l.counters)
}

// loadMeter measures the busy share of the wire over about a second.
type loadMeter struct {
	since mono.Time
	busy  time.Duration
	last  float64
}

func (m *loadMeter) add(busy time.Duration) { m.busy += busy }

func (m *loadMeter) percent() float64 {
	if elapsed := mono.Since(m.since); elapsed >= 900*time.Millisecond {
		m.last = float64(min(m.busy, elapsed)*1000/elapsed) / 10
		m.since, m.busy = mono.Now(), 0
	}
	return m.last
}
