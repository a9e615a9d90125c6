package e2e

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
)

// terminal is a command with a person at its keyboard.
type terminal struct {
	*process
	t        *testing.T
	keyboard io.Writer
	seen     int
}

func openTerminal(t *testing.T, g *gateway, command string) *terminal {
	p := &process{Cmd: exec.Command(binary, append(strings.Fields(command), "-c", g.file)...), done: make(chan struct{})}
	tty, err := pty.Start(p.Cmd)
	if err != nil {
		t.Fatal(err)
	}
	go func() { _, _ = io.Copy(p, tty) }()
	go func() { _ = p.Wait(); close(p.done) }()
	t.Cleanup(func() {
		if p.end(t, syscall.SIGKILL); t.Failed() {
			t.Log(p.output())
		}
		_ = tty.Close()
	})
	return &terminal{process: p, t: t, keyboard: tty}
}

// answer waits for words that have not been seen yet, and then types.
func (term *terminal) answer(words, keys string) {
	term.t.Helper()
	eventually(term.t, words, func() bool { return strings.Contains(term.output()[term.seen:], words) })
	term.seen += strings.Index(term.output()[term.seen:], words) + len(words)
	_, _ = io.WriteString(term.keyboard, keys)
}

func TestCalibrateSensors(t *testing.T) {
	t.Parallel()
	g := newGateway(t, `
slavebus: [{port: ./blocks, blocks: [{name: sensors, type: 8AI8DI2FDI, address: 1}, {name: tilt, type: XYZ, address: 1}]}]
gyro: [{name: imu, can: "slcan:./can"}]
signals:
  pressure: {input: sensors.ai1, unit: bar, range: [0, 400]} # boom
  roll: tilt.x
`)
	g.simulate()
	g.run()
	hold := func(device, knob, value, shown string) {
		g.insist("sim", "set", device, knob, value)
		eventually(t, shown, func() bool { return strings.Contains(fmt.Sprint(g.state("rig.state.slavebus."+device)), shown) })
	}
	hold("sensors", "ai1", "0", "analog_inputs_ma:[0 ")
	term := openTerminal(t, g, "calibrate analog pressure --sample 600ms")
	term.answer("reference 1", "20\n")
	term.answer("broken loop", "")
	hold("sensors", "ai1", "5", "analog_inputs_ma:[5 ")
	term.answer("reference 1", "20,5\n")
	term.answer("reference 2", "")
	hold("sensors", "ai1", "15", "analog_inputs_ma:[15 ")
	term.answer("in bar", "280.5\n")
	term.answer("nothing to finish", "\n")
	term.answer("[y/N]", "y\n")
	term.answer("is applied", "")

	hold("tilt", "x", "1.5", "x_deg:1.5")
	hold("tilt", "y", "0.25", "y_deg:0.25")
	g.prints("calibrate tilt tilt -y --sample 600ms", "is applied")
	const want = "  pressure: {input: sensors.ai1, unit: bar, range: [-5.5, 410.5]} # boom\n  roll: {input: tilt.x, offset: -1.5}\n  tilt_y: {input: tilt.y, offset: -0.25}\n"
	if !strings.HasSuffix(g.fileText(), want) {
		t.Fatal(g.fileText())
	}
	g.prints("calibrate analog pressure --table -n --from "+g.put("gauge.csv", "Эталон, бар;Ток, мА\r\n0;4,1\r\n100,5;8\r\n400;19,9\r\n"), "table: [[4.1, 0], [8, 100.5], [19.9, 400]]")
	g.prints("calibrate gyro imu --seconds 1 -y", "zeroed over 1s", "saved")
}

func TestCalibrateALeverAndItsValve(t *testing.T) {
	m := newTracks(t, "")
	m.run()
	m.drive()
	m.refused("calibrate lever levers.left", "armed")
	m.must("disarm")

	term := openTerminal(t, m.gateway, "calibrate lever levers.left --sample 600ms -y")
	for _, step := range []struct {
		prompt  string
		percent float64
	}{{"Let go", 4}, {"full forward", 84}, {"full reverse", -90}} {
		term.answer(step.prompt, "")
		m.levers.send(fmt.Sprintf("%.1f,0.0,0", step.percent))
		eventually(t, "the lever", func() bool { return m.state("rig.state.throttle.levers")["left_percent"] == step.percent })
		term.answer("Enter", "\n")
	}
	term.answer("is applied", "")

	m.refused("calibrate valve left_track -y", "needs a terminal")
	term = openTerminal(t, m.gateway, "calibrate valve left_track --way forward")
	term.answer("will move", "y\n")
	term.answer("least duty", strings.Repeat("+", 20)+"-")
	term.answer("20 %  off", "")
	m.awaitDuty(still)
	eventually(t, "the coil at 20 %", func() bool {
		term.answer("", " ")
		time.Sleep(25 * time.Millisecond)
		return m.blocks.last().duty == [4]byte{20}
	})
	released := time.Now()
	if m.awaitDuty(still); time.Since(released) > 220*time.Millisecond+schedulingSlack {
		t.Fatal("the coil stayed on for", time.Since(released))
	}
	term.answer("", "\r")
	term.answer("no faster", strings.Repeat("+", 60)+"\r")
	term.answer("Apply it?", "y\n")
	term.answer("is applied", "")

	// Half way from the lever's true neutral to its end is half way from 20 to 80 %.
	m.levers.send("4.0,0.0,0")
	m.insist("arm")
	m.levers.send("44.0,0.0,0")
	m.awaitDuty([4]byte{50})
	m.levers.send("84.0,0.0,0")
	m.awaitDuty([4]byte{80})
	m.levers.send("-90.0,0.0,0")
	m.awaitDuty([4]byte{0, 100})
}
