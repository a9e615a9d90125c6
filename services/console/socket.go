package console

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"

	"manifold/internal/mono"
	"manifold/services/console/access"
)

const (
	maxSockets      = 48
	maxMessageBytes = 4 << 10
	// A page sends about 100 a second while it drives.
	maxMessagesPerSecond = 400
	// A page that takes nothing for this long is dropped.
	writePatience = 2 * time.Second

	// The holder of the controls gets a beat every tick, since a beat's age counts against its input.
	beatTick      = 25 * time.Millisecond
	ticksPerState = 4
	queuedNotices = 16
)

// socket is one page's connection. Its reader obeys the page, and its writer alone writes to it.
type socket struct {
	*server
	caller  *call
	conn    *websocket.Conn
	notices chan notice
	tapped  *tapped
	endTap  func()

	mu       sync.Mutex
	hold     *hold
	watching string
	seen     uint64
}

// notice answers a page's message, or says that its hold has ended.
type notice struct {
	Type   string `json:"type"`
	Reason string `json:"reason,omitempty"`
}

// request is any message from a page.
type request struct {
	Type    string `json:"type"`
	Pattern string `json:"pattern"`
	input
}

func (s *server) serveSocket(c *call) (any, error) {
	if !s.sockets.take() {
		return nil, failf(http.StatusServiceUnavailable, "%d pages are open already; close one", maxSockets)
	}
	defer s.sockets.give()
	s.lasting.Add(1)
	defer s.lasting.Done()
	conn, err := websocket.Accept(c.w, c.Request, nil)
	if err != nil {
		return answered{}, nil // Accept has said why
	}
	conn.SetReadLimit(maxMessageBytes)
	p := &socket{server: s, caller: c, conn: conn, notices: make(chan notice, queuedNotices), tapped: &tapped{}, endTap: func() {}}
	ctx, end := context.WithCancel(s.ctx)
	var writer sync.WaitGroup
	writer.Go(func() { defer end(); p.write(ctx) })
	p.read(ctx)
	s.controls.release(p.hold, errClosed)
	end()
	p.endTap()
	writer.Wait()
	_ = conn.CloseNow()
	return answered{}, nil
}

func (p *socket) read(ctx context.Context) {
	var second mono.Time
	for count := 0; ; count++ {
		_, data, err := p.conn.Read(ctx)
		if mono.Since(second) >= time.Second {
			second, count = mono.Now(), 0
		}
		if err != nil || count >= maxMessagesPerSecond {
			return
		}
		var r request
		if err = decodeStrictly(data, &r); err != nil {
			// It may have been the input that lets go.
			p.controls.release(p.hold, err)
		} else {
			err = p.obey(ctx, r)
		}
		if err != nil {
			p.notify(notice{"refused", err.Error()})
		}
	}
}

func (p *socket) obey(ctx context.Context, r request) error {
	switch r.Type {
	case "watch":
		return p.watch(r.Pattern)
	case "tap":
		return p.tap(ctx, r.Pattern)
	case "take":
		return p.take()
	case "input":
		p.controls.move(p.hold, r.input)
	case "release":
		p.controls.release(p.hold, errReleased)
	default:
		return fmt.Errorf("there is no message type %.40q; use watch, tap, take, input or release", r.Type)
	}
	return nil
}

func (p *socket) watch(pattern string) error {
	if err := checkPattern(pattern); err != nil && pattern != "" {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.watching, p.seen = pattern, 0
	return nil
}

func (p *socket) take() error {
	if p.controls.holds(p.hold) {
		return nil
	}
	h := &hold{user: p.caller.session.User, ended: func(why error) {
		p.notify(notice{"released", why.Error()})
		p.record(p.caller, "controls.release", why.Error(), nil)
	}}
	err := p.caller.needs(access.Operate)
	if err == nil {
		err = p.controls.take(h)
	}
	if p.record(p.caller, "controls.take", "", err); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hold = h
	p.notify(notice{Type: "taken"})
	return nil
}

// notify drops what a page is too slow for; each beat tells it again whether it holds the controls.
func (p *socket) notify(n notice) {
	select {
	case p.notices <- n:
	default:
	}
}

func (p *socket) write(ctx context.Context) {
	ticker := time.NewTicker(beatTick)
	defer ticker.Stop()
	for tick, err := 0, error(nil); err == nil; {
		select {
		case n := <-p.notices:
			text, _ := json.Marshal(n)
			err = p.put(ctx, text)
		case <-ticker.C:
			err = p.beat(ctx, tick%ticksPerState == 0)
			tick++
		case <-p.caller.session.Ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (p *socket) beat(ctx context.Context, withStates bool) error {
	var states, tapped []json.RawMessage
	var dropped int
	p.mu.Lock()
	h := p.hold
	if withStates && p.watching != "" {
		states, p.seen = p.states.since(p.seen, p.watching)
	}
	p.mu.Unlock()
	holding := p.controls.holds(h)
	if withStates {
		tapped, dropped = p.tapped.drain()
	} else if !holding {
		return nil
	}
	// Joined by hand, since encoding/json would scan every state again for every page.
	var text bytes.Buffer
	fmt.Fprintf(&text, `{"type":"beat","clock_ms":%d,"holding":%t,"bus":%t,"tap_dropped":%d`, clockNow(), holding, p.env.Bus.Connected(), dropped)
	writeList(&text, "states", states)
	writeList(&text, "tapped", tapped)
	text.WriteByte('}')
	return p.put(ctx, text.Bytes())
}

func writeList(text *bytes.Buffer, key string, list []json.RawMessage) {
	text.WriteString(`,"` + key + `":[`)
	for i, item := range list {
		if i > 0 {
			text.WriteByte(',')
		}
		text.Write(item)
	}
	text.WriteByte(']')
}

func (p *socket) put(ctx context.Context, text []byte) error {
	ctx, cancel := context.WithTimeout(ctx, writePatience)
	defer cancel()
	return p.conn.Write(ctx, websocket.MessageText, text)
}
