//go:build outside

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"manifold/client"
	pb "manifold/proto/manifold/v1"
)

// consoleDemo is the demo with no script, its console's address, and a client to see the truth by.
type consoleDemo struct {
	*gateway
	process *process
	url     string
	client  *client.Client
}

func startConsoleDemo(t *testing.T) *consoleDemo {
	t.Helper()
	dir, listen := t.TempDir(), freeAddress(t)
	d := &consoleDemo{gateway: &gateway{t: t, dir: dir, file: filepath.Join(dir, "machine.yaml")}}
	d.process = spawn(t, "demo", "--manual", "--dir", dir, "--listen", listen)
	eventually(t, "the console's address", func() bool {
		d.url = regexp.MustCompile(`http://127\S+`).FindString(d.process.output())
		return d.url != ""
	})
	d.insist("get", "demo.state.console.console")
	d.client = client.Start(client.Options{Address: listen})
	t.Cleanup(d.client.Close)
	return d
}

// startConsoleTracks runs two tracks that only the console drives.
func startConsoleTracks(t *testing.T) *consoleDemo {
	t.Helper()
	address := freeAddress(t)
	g := newGateway(t, fmt.Sprintf(`console: {listen: %q}
slavebus: [{port: ./bus, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}]}]
controller:
  actuators: {left_track: {forward: valves.ao1, reverse: valves.ao2}, right_track: {forward: valves.ao3, reverse: valves.ao4}}
  start_mode: travel
  modes: {travel: {axes: {left_track: console.left_y, right_track: console.right_y}}}
`, address))
	g.simulate()
	d := &consoleDemo{gateway: g, process: g.run(), url: "http://" + address, client: client.Start(client.Options{Machine: "rig", Address: g.brokerListen})}
	t.Cleanup(d.client.Close)
	g.state("rig.state.console.console")
	return d
}

func (d *consoleDemo) until(what string, done func(*pb.ControllerState) bool) {
	d.t.Helper()
	ctx, cancel := context.WithTimeout(d.t.Context(), patience)
	defer cancel()
	var last *pb.ControllerState
	for state, err := range d.client.WatchController(ctx) {
		if last = state; err == nil && done(state) {
			return
		}
	}
	d.t.Fatalf("waited in vain for %s; the controller says %v", what, last.GetReasons())
}

// output waits until a valve block's output is on or off, and returns how long that took.
func (d *consoleDemo) output(name string, on bool) time.Duration {
	d.t.Helper()
	began := time.Now()
	ctx, cancel := context.WithTimeout(d.t.Context(), patience)
	defer cancel()
	for m, err := range d.client.Tap(ctx, d.client.Machine()+".state.slavebus.valves") {
		if err == nil && (m.Data.(*pb.BlockState).Outputs[name] > 0) == on {
			return time.Since(began)
		}
	}
	d.t.Fatalf("valves.%s did not become %t: %s", name, on, d.must("why"))
	return 0
}

func startChromium(t *testing.T) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.DisableGPU, chromedp.Flag("lang", "en-GB"))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	browser, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(func() { closeBrowser(); release() })
	if err := chromedp.Do(browser); err != nil {
		t.Fatalf("%v; install chromium", err)
	}
	return browser
}

// browserTab fails its test on any script error, any breach of the content
// policy, and any request to another host.
type browserTab struct {
	t     *testing.T
	ctx   context.Context
	close func()
}

func openTab(t *testing.T, browser context.Context, url, page string) *browserTab {
	t.Helper()
	ctx, cancel := chromedp.NewContext(browser)
	var watchers sync.WaitGroup
	b := &browserTab{t, ctx, func() { cancel(); watchers.Wait() }}
	t.Cleanup(func() {
		if t.Failed() && ctx.Err() == nil {
			text, _ := chromedp.Run(ctx, chromedp.Evaluate[string](`(document.querySelector('#notice')?.innerText ?? '') + document.body.innerText`))
			t.Logf("the page shows: %.2500q", text)
		}
		b.close()
	})
	messages, requests, sockets := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent), chromedp.Events(ctx, network.WebSocketCreated)
	ours := func(address string) {
		if !strings.Contains(address, strings.TrimPrefix(url, "http")+"/") {
			t.Errorf("a request to another host: %s", address)
		}
	}
	watchers.Go(func() {
		for m, err := range messages {
			// A refusal, and a gateway that is away, are logged by the browser and are no errors of ours.
			if err == nil && !regexp.MustCompile(`status of 40[19]|net::ERR_`).MatchString(m.String()) && (m.IsException() || m.Type == "error") {
				t.Errorf("the page logged: %s", m)
			}
		}
	})
	watchers.Go(func() {
		for r, err := range requests {
			if err == nil {
				ours(r.Request.URL)
			}
		}
	})
	watchers.Go(func() {
		for s, err := range sockets {
			if err == nil {
				ours(s.URL)
			}
		}
	})
	b.call("Network.enable", nil)
	b.resize(1366, 768, false)
	b.check(chromedp.Do(ctx, chromedp.Navigate(url+"/#"+page)))
	return b
}

func (b *browserTab) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

type devtoolsParams = map[string]any

func (b *browserTab) call(method string, params devtoolsParams) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, cdp.Command[devtoolsParams, devtoolsParams]{Method: method}, params)
	b.check(err)
}

func (b *browserTab) resize(width, height int, touch bool) {
	b.call("Emulation.setDeviceMetricsOverride", devtoolsParams{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": touch})
	b.call("Emulation.setTouchEmulationEnabled", devtoolsParams{"enabled": touch})
}

func evaluateIn[T any](b *browserTab, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	b.check(err)
	return value
}

func (b *browserTab) run(script string) {
	b.t.Helper()
	evaluateIn[bool](b, "{"+script+"}; true")
}

func (b *browserTab) until(condition string) {
	b.t.Helper()
	eventually(b.t, condition, func() bool {
		time.Sleep(20 * time.Millisecond)
		return evaluateIn[bool](b, "Promise.resolve("+condition+").then(Boolean)")
	})
}

// shows waits for an element that holds the text.
func (b *browserTab) shows(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.textContent.includes(%q))", selector, text))
}

// centre waits until the element is enabled and nothing covers it.
func (b *browserTab) centre(selector string) (x, y float64) {
	b.t.Helper()
	var point []float64
	eventually(b.t, selector, func() bool {
		point = evaluateIn[[]float64](b, fmt.Sprintf(`new Promise(requestAnimationFrame).then(() => {
			const e = document.querySelector(%q);
			if (!e || e.disabled) return [];
			e.scrollIntoView({block: 'center'});
			const box = e.getBoundingClientRect(), point = [box.x + box.width / 2, box.y + box.height / 2];
			return e.contains(document.elementFromPoint(...point)) ? point : [];
		})`, selector))
		return len(point) == 2
	})
	return point[0], point[1]
}

// press holds the mouse button on an element until the function that it returns is called.
func (b *browserTab) press(selector string) (letGo func()) {
	b.t.Helper()
	x, y := b.centre(selector)
	mouse := func(kind string) {
		b.call("Input.dispatchMouseEvent", devtoolsParams{"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1})
	}
	mouse("mousePressed")
	return func() { mouse("mouseReleased") }
}

// click tries again if the element moved from under the mouse, as one may on a live page.
func (b *browserTab) click(selector string) {
	b.t.Helper()
	b.run(fmt.Sprintf(`window.hit = false; window.aim = %q; window.judge ??= e => { hit = Boolean(e.target.closest(aim)); }; addEventListener('click', judge, true)`, selector))
	eventually(b.t, "a click on "+selector, func() bool {
		b.press(selector)()
		return evaluateIn[bool](b, "hit")
	})
}

func (b *browserTab) key(kind, code string) {
	b.call("Input.dispatchKeyEvent", devtoolsParams{"type": kind, "code": code})
}

func (b *browserTab) fill(selector, text string) {
	b.t.Helper()
	b.click(selector)
	b.run("document.activeElement.select()")
	b.call("Input.insertText", devtoolsParams{"text": text})
	b.run("document.activeElement.blur()")
}

func (b *browserTab) choose(selector, value string) {
	b.t.Helper()
	b.centre(selector)
	b.run(fmt.Sprintf("const e = document.querySelector(%q); e.value = %q; e.dispatchEvent(new Event('change'))", selector, value))
}

func (b *browserTab) upload(name, content string) {
	b.t.Helper()
	path := filepath.Join(b.t.TempDir(), name)
	b.check(os.WriteFile(path, []byte(content), 0o644))
	b.centre("label.file")
	b.check(chromedp.Do(b.ctx, chromedp.SetUploadFiles("input[type=file]", []string{path})))
}

func (b *browserTab) turnTo(page string) {
	b.t.Helper()
	b.click(fmt.Sprintf(`nav a[href="#%s"]`, page))
	b.until(fmt.Sprintf(`document.querySelector('nav [aria-current]').hash === '#%s' && document.querySelector('main .card')`, page))
}
