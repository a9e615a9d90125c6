//go:build outside

package e2e

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	pb "manifold/proto/manifold/v1"
	"manifold/services/console/access"
)

const (
	leftAhead = "ao1"
	// The controls go stale in 250 ms and a lease lasts 100 ms; the rest is for a busy test machine.
	pageStopsWithin = time.Second
)

func commandButton(subject string) string { return fmt.Sprintf(`[data-command="%s"]`, subject) }

// driveOff presses whichever button the page offers next, and then the key, until the
// left track runs. On a busy test machine a lapsed lease may send it back to the start.
func (b *browserTab) driveOff() {
	b.t.Helper()
	const next = `import('./live.js').then(live => {
		const state = live.controller(), offered = selector => document.querySelector(selector) && selector;
		if (state?.armed && state.actuators[0].demand_percent > 0) return 'done';
		return offered('[data-command="controller.engine_start"]') || offered('#take') || offered('.primary[data-command="controller.arm"]') || '';
	})`
	b.centre("#take")
	for deadline := time.Now().Add(6 * patience); time.Now().Before(deadline); time.Sleep(300 * time.Millisecond) {
		switch selector := evaluateIn[string](b, next); selector {
		case "done":
			return
		case "":
			b.key("keyDown", "KeyW")
		default:
			b.key("keyUp", "KeyW")
			b.run(fmt.Sprintf("document.querySelector(%q)?.click()", selector))
		}
	}
	b.t.Fatal("the machine never drove")
}

// takeAndArm goes the operator's way from an idle Drive page to an armed machine.
// It begins again if a browser that is still busy loading lets the controls lapse.
func (b *browserTab) takeAndArm() {
	b.t.Helper()
	has := func(selector string) bool {
		return evaluateIn[bool](b, fmt.Sprintf("Boolean(document.querySelector(%q))", selector))
	}
	b.centre("#take")
	eventually(b.t, "arming", func() bool {
		if has("#take") {
			b.click("#take")
		} else {
			b.click(commandButton("controller.arm"))
		}
		time.Sleep(300 * time.Millisecond)
		return has("#release") && has("[data-armed=true]")
	})
}

func TestOutsideConsoleDrivesTheDemoUntilTheTabCloses(t *testing.T) {
	browser, d := startChromium(t), startConsoleDemo(t)
	b := openTab(t, browser, d.url, "drive")
	b.driveOff()
	d.output(leftAhead, true)
	d.until("the console to drive", func(s *pb.ControllerState) bool { return s.Armed && s.Source == "console" })
	b.close()
	took := d.output(leftAhead, false)
	if t.Logf("valve shut after %v", took); took > pageStopsWithin {
		t.Error("that is too slow")
	}
	d.until("the loss of the console to disarm it", func(s *pb.ControllerState) bool { return strings.Contains(s.DisarmReason, "console") })
}

func TestOutsideConsoleDrivesOnlyWhileHeld(t *testing.T) {
	browser, d := startChromium(t), startConsoleTracks(t)
	b := openTab(t, browser, d.url, "drive")
	stops := func(how string, disarms bool) {
		t.Helper()
		took := d.output(leftAhead, false)
		if t.Logf("%s: valve shut after %v", how, took.Round(time.Millisecond)); took > pageStopsWithin {
			t.Errorf("%s: that is too slow", how)
		}
		d.until(fmt.Sprintf("armed = %t after %s", !disarms, how), func(s *pb.ControllerState) bool { return s.Armed != disarms })
	}
	drive := func() { t.Helper(); b.key("keyDown", "KeyW"); d.output(leftAhead, true) }

	b.takeAndArm()
	drive()
	d.until("the console to drive", func(s *pb.ControllerState) bool { return s.Source == "console" })
	b.key("keyUp", "KeyW")
	stops("lifting the key", false)

	x, y := b.centre("#stick-left")
	b.call("Input.dispatchTouchEvent", devtoolsParams{"type": "touchStart", "touchPoints": []devtoolsParams{{"x": x, "y": y}}})
	b.call("Input.dispatchTouchEvent", devtoolsParams{"type": "touchMove", "touchPoints": []devtoolsParams{{"x": x, "y": y - 40}}})
	d.output(leftAhead, true)
	b.call("Input.dispatchTouchEvent", devtoolsParams{"type": "touchEnd", "touchPoints": []devtoolsParams{}})
	stops("lifting the finger", false)

	// DevTools cannot plug a gamepad in, so the browser's list of them is replaced.
	b.call("Emulation.setFocusEmulationEnabled", devtoolsParams{"enabled": true})
	b.run(`window.pad = {connected: true, mapping: 'standard', axes: [0, -0.7, 0, 0], buttons: Array.from({length: 17}, (_, i) => ({pressed: i === 4}))};
		navigator.getGamepads = () => [pad]`)
	d.output(leftAhead, true)
	b.run(`pad.buttons[4].pressed = false`)
	stops("letting go of the gamepad's enabling button", false)
	b.call("Emulation.setFocusEmulationEnabled", devtoolsParams{"enabled": false})

	drive()
	b.run(`dispatchEvent(new Event('blur'))`)
	stops("losing the focus", false)

	drive()
	b.run(`setTimeout(() => { for (const end = Date.now() + 700; Date.now() < end;); })`)
	stops("a frozen page", true)
	b.shows("#notice", "no fresh input")

	b.takeAndArm()
	drive()
	b.run(`Object.defineProperty(document, 'hidden', {value: true, configurable: true}); document.dispatchEvent(new Event('visibilitychange'))`)
	stops("hiding the tab", true)
	b.run(`delete document.hidden; document.dispatchEvent(new Event('visibilitychange'))`)

	b.takeAndArm()
	drive()
	b.close()
	stops("closing the tab", true)

	b = openTab(t, browser, d.url, "drive")
	b.takeAndArm()
	quiet := b.keyToValve(d)
	d.watchFrom(20)
	t.Logf("key to valve, median: %v alone, %v beside 20 more sockets of which one is stalled", quiet, b.keyToValve(d))

	drive()
	b.click("#stop")
	stops("the stop button", true)
	b.shows("#stopped", "console, local")
	b.click(commandButton("estop.reset"))
	b.until(`!document.querySelector('#stopped')`)
}

// keyToValve fails if any lease lapses meanwhile, since a disarmed machine opens no valve.
func (b *browserTab) keyToValve(d *consoleDemo) (median time.Duration) {
	var times []time.Duration
	for range 15 {
		began := time.Now()
		b.key("keyDown", "KeyW")
		d.output(leftAhead, true)
		times = append(times, time.Since(began))
		b.key("keyUp", "KeyW")
		d.output(leftAhead, false)
	}
	slices.Sort(times)
	return times[len(times)/2].Round(time.Millisecond)
}

// watchFrom opens sockets that ask for what a page does. The first never reads.
func (d *consoleDemo) watchFrom(pages int) {
	ctx := d.t.Context()
	for i := range pages {
		conn, _, err := websocket.Dial(ctx, d.url+"/api/v1/socket", nil) //nolint:bodyclose // the library closes it
		if err == nil {
			err = conn.Write(ctx, websocket.MessageText, []byte(`{"type":"watch","pattern":">"}`))
		}
		if err != nil {
			d.t.Fatal(err)
		}
		d.t.Cleanup(func() { _ = conn.CloseNow() })
		if i > 0 {
			go func() { _, _ = io.Copy(io.Discard, websocket.NetConn(ctx, conn, websocket.MessageText)) }()
		}
	}
}

func TestOutsideConsoleWorksTheDevicesAndSaysWhenItsDataIsOld(t *testing.T) {
	browser, d := startChromium(t), startConsoleDemo(t)
	b := openTab(t, browser, d.url, "drive")
	b.click("[data-tab=gate]")
	b.click(commandButton("gate.north.open"))
	b.shows("main .chip", "open")
	for _, jog := range []struct{ tab, subject, field string }{{"antenna", "antenna.dish", "jogging"}, {"video", "video.mast", "moving"}} {
		b.click("[data-tab=" + jog.tab + "]")
		letGo := b.press(`[data-jog="1,0"]`)
		eventually(t, jog.subject+" to move", func() bool { return d.state("demo.state." + jog.subject)[jog.field] == true })
		letGo()
		eventually(t, jog.subject+" to stop", func() bool { return d.state("demo.state." + jog.subject)[jog.field] == false })
	}

	b.turnTo("signals")
	b.click("#tap")
	b.shows(".tapped", "demo.wire.")
	b.click("#tap")
	b.run(`const make = URL.createObjectURL; URL.createObjectURL = file => make(window.saved = file); HTMLAnchorElement.prototype.click = () => {}`)
	b.click("#csv")
	if csv := evaluateIn[string](b, `saved.text()`); !strings.Contains(csv, `"oil_temp (°C)"`) || strings.Count(csv, "\n") < 5 {
		t.Errorf("the CSV is %.300q", csv)
	}

	b.click("#break")
	b.click(`[data-break="service:gate"]`)
	b.turnTo("machine")
	b.shows("#devices", "north: offline")
	b.click(`[data-break="service:gate"]`)
	b.until(`!document.querySelector('#devices').textContent.includes('north: offline')`)

	// A stopped process closes nothing, like a lost network.
	d.process.signal(syscall.SIGSTOP)
	began := time.Now()
	b.until(`document.querySelector('#offline') && document.querySelector('main.offline')`)
	if t.Logf("the page said so after %v", time.Since(began)); time.Since(began) > time.Second {
		t.Error("that is too slow")
	}
	d.process.signal(syscall.SIGCONT)
	b.until(`!document.querySelector('#offline')`)
}

func TestOutsideConsoleFollowsAFaultFromCauseToAcknowledgement(t *testing.T) {
	browser, d := startChromium(t), startConsoleDemo(t)
	b := openTab(t, browser, d.url, "faults")
	const fault, cause = `[data-fault=FAIL_OIL_T0C]`, `[data-break="load:hot_oil"]`
	b.click("#break")
	b.click(cause)
	b.shows(fault, "Cure: ")
	b.shows(".bits .active", "OIL T0C")
	d.refused("arm", "FAIL_OIL_T0C")
	b.click("[data-incident]")
	b.until(`document.querySelector('#incidents .trace')`)
	b.click(cause + "[aria-pressed=true]")
	b.click(fault + "[data-latched] button")
	b.until(fmt.Sprintf("!document.querySelector(%q)", fault))
	b.shows("#history tr", "clearedOIL_T0C")
	b.turnTo("settings")
	b.click("[data-tab=log]")
	b.shows("#actions tr", "local127.0.0.1faults.ack")
}

func TestOutsideConsoleChangesRestoresCalibratesAndFlashes(t *testing.T) {
	browser, d := startChromium(t), startConsoleDemo(t)
	text := func() string {
		data, err := os.ReadFile(d.file)
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	original := text()
	b := openTab(t, browser, d.url, "settings")
	apply := func() {
		t.Helper()
		b.click("#apply")
		b.until(`!document.querySelector('#apply')`)
		b.shows("#notice", "Applied as version")
		b.click("#notice button")
	}
	b.click(`summary[data-path="signals.air_temp"]`)
	b.fill(`[data-path="signals.air_temp.filter"]`, "soon")
	b.shows("#change .reason", "signals.air_temp.filter")
	b.fill(`[data-path="signals.air_temp.filter"]`, "2s")
	b.shows(".diff .added", "filter: 2s")
	apply()
	if want := strings.Replace(original, "[-40, 80], filter: 1s", "[-40, 80], filter: 2s", 1); text() != want || want == original {
		t.Fatalf("more or less than the setting changed:\n%s", text())
	}
	b.click("[data-tab=versions]")
	b.click(`[data-restore="1"]`)
	apply()
	if text() != original {
		t.Fatal("the file was not restored")
	}

	// The reference says that the air is 10 degrees warmer than the sensor did.
	b.turnTo("calibrate")
	b.choose("#target", "air_temp")
	for i, airC := range []int{-10, 50} {
		b.check(d.client.Simulate(t.Context(), "plant", "air.temperature_c", fmt.Sprint(airC)))
		b.shows(".figure", fmt.Sprintf("%.2f", 4+16*float64(airC+40)/120))
		b.fill("#reference", fmt.Sprint(airC+10))
		b.click("#capture")
		b.centre(fmt.Sprintf(`[data-point="%d"]`, i))
	}
	b.click("#finish")
	apply()
	d.until("the air to read 60", func(s *pb.ControllerState) bool {
		return slices.Contains(signalNear(s, 60), "air_temp")
	})

	b.click("[data-procedure=valve]")
	letGo := b.press("#coil")
	d.output(leftAhead, true)
	letGo()
	d.output(leftAhead, false)

	b.turnTo("firmware")
	b.upload("bad.hex", ":0400000001020304F3\n:00000001FF\n")
	b.shows("#image .reason", "checksum")
	b.upload("good.hex", ":0400000001020304F2\n:00000001FF\n")
	b.shows("#image td", "0x00000003")
	b.run(`window.confirm = () => true`)
	b.click("#flash")
	b.shows("#job", "pretends to flash")
	b.shows("#job .chip", "done")
	b.picture("firmware-done", true)
}

// signalNear names the signals that are within 1 of the value.
func signalNear(s *pb.ControllerState, value float64) (names []string) {
	for _, signal := range s.Signals {
		if off := signal.GetValue() - value; off > -1 && off < 1 {
			names = append(names, signal.Name)
		}
	}
	return names
}

func TestOutsideConsoleAsksForAPasswordAndShowsMarkupAsText(t *testing.T) {
	const markup = "<img src=x onerror=alert(1)>"
	newGateway(t, fmt.Sprintf("throttle: [{name: %q, port: ./a}]\n", markup)).refused("check", "cannot be a name")

	hash, err := access.Hash("long enough")
	if err != nil {
		t.Fatal(err)
	}
	address := freeAddress(t)
	g := newGateway(t, fmt.Sprintf("throttle: [{name: levers, port: %q}]\nconsole: {listen: %q, users: [{name: anna, role: view, password_hash: %q}]}\n", "./"+markup, address, hash))
	g.run()
	g.state("rig.state.console.console")
	b := openTab(t, startChromium(t), "http://"+address, "machine")
	for _, password := range []string{"a wrong one", "long enough"} {
		b.fill("#name", "anna")
		b.fill("#password", password)
		b.click("[type=submit]")
		if password != "long enough" {
			b.shows("[role=alert]", "Wrong name or password")
		}
	}
	b.shows("#devices", markup)
	b.turnTo("signals")
	b.shows("td", markup)
	b.until(`document.images.length === 1`)
	b.click(`nav a[href="#settings"]`)
	b.shows("main", "needs the role")
}
