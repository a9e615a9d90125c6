package console_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"

	"manifold/internal/mono"
)

func TestEveryWayOfLosingAPageStopsTheMachine(t *testing.T) {
	const atOnce, byAge = 30 * time.Millisecond, 280 * time.Millisecond
	for name, c := range map[string]struct {
		within time.Duration
		lose   func(*rig, *page)
	}{
		"release":        {atOnce, func(_ *rig, p *page) { p.send(`{"type":"release"}`) }},
		"closed socket":  {atOnce, func(_ *rig, p *page) { _ = p.conn.CloseNow() }},
		"logout":         {atOnce, func(r *rig, _ *page) { r.ask("logout", "{}") }},
		"console ends":   {atOnce, func(r *rig, _ *page) { r.Stop("console") }},
		"garbled input":  {atOnce, func(_ *rig, p *page) { p.send(`{"type":"input","axes":{"left_y":NaN}}`) }},
		"out of range":   {atOnce, func(_ *rig, p *page) { p.input(1, 101) }},
		"unknown button": {atOnce, func(_ *rig, p *page) { p.send(`{"type":"input","buttons":["fly"]}`) }},
		"future time":    {atOnce, func(_ *rig, p *page) { p.input(1<<60, 50) }},
		"silence":        {byAge, func(_ *rig, p *page) { p.with(func() { p.mute = true }) }},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, withUsers(), func(t *testing.T, r *rig) {
				r.login("operate")
				c.lose(r, r.drive())
				r.Await(c.within, "the valve shuts", func() bool { return r.valve() == 0 })
				if time.Sleep(time.Second); r.armed() || r.valve() != 0 {
					t.Error("the machine is still armed")
				}
			})
		})
	}
}

func TestInputThatTCPHeldBackMovesNothing(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		p := r.drive()
		var oldMS int64
		p.with(func() { p.mute, oldMS = true, p.clockMS })
		// The backlog trickles in for as long as one likes, and keeps nothing alive.
		for waited := time.Duration(0); waited < time.Second; waited += 20 * time.Millisecond {
			p.input(oldMS, 50)
			if time.Sleep(20 * time.Millisecond); waited > 280*time.Millisecond && r.valve() != 0 {
				t.Fatalf("the valve is open after %v", waited)
			}
		}
		p.input(time.Duration(mono.Now()).Milliseconds(), 50)
		time.Sleep(100 * time.Millisecond)
		r.expect(http.StatusConflict, "console is silent", "commands/controller.arm", r.now())
	})
}

func TestOnePageHoldsTheControlsAndTakesThemAtNeutral(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		first, second := r.drive(), r.open()
		second.with(func() { second.percent = 30 })
		second.send(`{"type":"take"}`)
		second.input(time.Duration(mono.Now()).Milliseconds(), 90)
		second.send(`{"type":"release"}`)
		r.Await(time.Second, "the refusal", second.hears("local holds the controls"))
		if time.Sleep(100 * time.Millisecond); r.valve() != 50 {
			t.Errorf("the second page moved the valve to %v", r.valve())
		}
		first.send(`{"type":"release"}`)
		time.Sleep(10 * time.Millisecond)
		second.send(`{"type":"take"}`)
		r.Await(time.Second, "the refusal", second.hears("must be at neutral"))
	})
}

func TestTwentyPagesOneStalledDoNotDelayControl(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		driver := r.drive()
		// A pipe has no buffer, so a page that does not read blocks the very next write.
		stalled, err := r.dial(http.Header{})
		if err != nil {
			t.Fatal(err)
		}
		_ = stalled.Write(t.Context(), websocket.MessageText, []byte(`{"type":"watch","pattern":">"}`))
		_ = stalled.Write(t.Context(), websocket.MessageText, []byte(`{"type":"tap","pattern":"rig.>"}`))
		var watcher *page
		for range 18 {
			watcher = r.open()
			watcher.send(`{"type":"watch","pattern":">"}`)
		}
		for percent := 1; percent <= 30; percent++ {
			driver.with(func() { driver.percent = percent })
			r.Await(50*time.Millisecond, "the valve follows", func() bool { return r.valve() == float64(percent) })
			time.Sleep(100 * time.Millisecond)
		}
		r.Await(200*time.Millisecond, "the others see it", watcher.hears(`"ao1":30`))
		if _, _, err := stalled.Read(context.Background()); err == nil {
			t.Error("the stalled page was not dropped")
		}
	})
}

func TestSocketsHaveLimits(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		var pages []*page
		for range 48 {
			pages = append(pages, r.open())
		}
		if _, err := r.dial(http.Header{}); err == nil {
			t.Error("a 49th socket was let in")
		}
		for _, p := range pages[:5] {
			p.send(`{"type":"tap","pattern":"rig.wire.>"}`)
			time.Sleep(time.Millisecond)
		}
		r.Await(2*time.Second, "decoded frames", pages[0].hears(`"meaning"`))
		r.Await(time.Second, "the fifth tap's refusal", pages[4].hears("4 taps are open"))
		pages[5].send(`{"type":"tap","pattern":"_INBOX.>"}`)
		r.Await(time.Second, "the private subject's refusal", pages[5].hears("starts with the machine"))
		go pages[6].send(string(make([]byte, 5000)))
		r.Await(10*time.Second, "the long message closes its socket", pages[6].isClosed)
		for range 500 {
			pages[7].send(`{"type":"release"}`)
		}
		r.Await(time.Second, "the flood closes its socket", pages[7].isClosed)
	})
}
