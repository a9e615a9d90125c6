package console

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	controlsTick = 50 * time.Millisecond
	// A page has this long after taking the controls to send its first input.
	firstInputPatience = time.Second
)

// Why a hold ends.
var (
	errReleased = errors.New("released")
	errLapsed   = errors.New("no fresh input came in time")
	errClosed   = errors.New("the page closed or lost its connection")
)

// controls is the device that one page at a time may hold. Its states carry the
// page's proof of age as their stamp, so the controller itself finds them stale,
// even if this service hangs.
type controls struct {
	conn       *bus.Conn
	device     string
	buttons    []string
	staleAfter time.Duration

	mu        sync.Mutex
	holder    *hold
	announced mono.Time
}

// hold lasts from a take until the first lapse. It never resumes.
type hold struct {
	user string
	// ended hears why, and must not block.
	ended func(error)

	newest  clockMS
	expires mono.Time
	begun   bool
}

// input is the position of every control. One that it leaves out is at neutral.
type input struct {
	ClockMS clockMS            `json:"clock_ms"`
	Axes    map[string]float64 `json:"axes"`
	Buttons []string           `json:"buttons"`
}

func newControls(cfg *Config, conn *bus.Conn) *controls {
	c := &controls{conn: conn, device: string(cfg.Controls), staleAfter: cfg.StaleAfter, buttons: []string{}}
	for _, name := range cfg.Buttons {
		c.buttons = append(c.buttons, string(name))
	}
	return c
}

func (c *controls) take(h *hold) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.holder != nil {
		return fmt.Errorf("%s holds the controls on another page; release them there", c.holder.user)
	}
	h.newest, h.expires, c.holder = clockNow(), mono.Now().Add(firstInputPatience), h
	return nil
}

func (c *controls) holds(h *hold) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return h != nil && c.holder == h
}

// move publishes an input. A faulty one ends the hold.
func (c *controls) move(h *hold, in input) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.expire(); h == nil || c.holder != h {
		return
	}
	state, neutral, err := c.stateOf(in)
	switch {
	case err != nil:
		c.end(err)
	case in.ClockMS > clockNow():
		c.end(errors.New("clock_ms must be that of the last beat"))
	case in.ClockMS < h.newest || in.ClockMS.within(c.staleAfter) != nil:
		// Too old to act on. The hold lapses unless a fresh one follows.
	case !h.begun && !neutral:
		c.end(errors.New("the controls must be at neutral when they are taken"))
	default:
		h.begun, h.newest, h.expires = true, in.ClockMS, in.ClockMS.time().Add(c.staleAfter)
		state.User = h.user
		bus.PublishAt(c.conn, bus.ConsoleControls, c.device, state, in.ClockMS.time())
	}
}

func (c *controls) stateOf(in input) (state *pb.ConsoleControls, neutral bool, err error) {
	state = &pb.ConsoleControls{Online: true, AxesPercent: map[string]float64{}, Buttons: map[string]bool{}}
	for _, name := range axisNames {
		state.AxesPercent[name] = in.Axes[name]
	}
	for _, name := range c.buttons {
		state.Buttons[name] = slices.Contains(in.Buttons, name)
	}
	neutral = len(in.Buttons) == 0
	for name, percent := range in.Axes {
		if !slices.Contains(axisNames, name) || math.Abs(percent) > 100 {
			return nil, false, fmt.Errorf("%.40q at %g is no axis of the console; they are %v, from -100 to 100", name, percent, axisNames)
		}
		neutral = neutral && percent == 0
	}
	for _, name := range in.Buttons {
		if !slices.Contains(c.buttons, name) {
			return nil, false, fmt.Errorf("%.40q is no button of the console; they are %v", name, c.buttons)
		}
	}
	return state, neutral, nil
}

func (c *controls) release(h *hold, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if h != nil && c.holder == h {
		c.end(why)
	}
}

func (c *controls) expire() {
	if c.holder != nil && mono.Now() >= c.holder.expires {
		c.end(errLapsed)
	}
}

func (c *controls) end(why error) {
	h := c.holder
	c.holder = nil
	c.announceIdle()
	h.ended(why)
}

func (c *controls) announceIdle() {
	c.announced = mono.Now()
	bus.Publish(c.conn, bus.ConsoleControls, c.device, &pb.ConsoleControls{})
}

// watch ends a hold that has lapsed, and says so while nobody holds the controls.
func (c *controls) watch(ctx context.Context) {
	for running := true; running; {
		running = mono.Wait(ctx, controlsTick)
		c.mu.Lock()
		c.expire()
		if c.holder == nil && mono.Since(c.announced) >= bus.ConsoleControls.Period-controlsTick {
			c.announceIdle()
		}
		c.mu.Unlock()
	}
}
