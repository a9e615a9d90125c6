package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestExitStatuses(t *testing.T) {
	g := newGateway(t, "throttle: [{name: levers, port: ./a}]")
	for command, want := range map[string]int{
		"version": 0, "check": 0, "completion bash": 0, "schema": 0,
		"status": 1, "arm": 1, "estop": 1, "run slavebus": 1,
		"armm": 2, "arm now": 2, "mode": 2, "get": 2, "tap --count x": 2, "tap a..b": 2, "run throtle": 2, "sim levers": 2, "status --nope": 2,
	} {
		if out, status := g.try(strings.Fields(command)...); status != want {
			t.Errorf("%s: exit %d, want %d: %s", command, status, want, out)
		}
	}
}

func TestCheckGivesEveryErrorWithItsLineAndCure(t *testing.T) {
	g := newGateway(t, `slavebus:
  - port: ./a
    blocks:
      - {name: valves, type: 12РО, address: 1, analog_outputs: 2}
      - {name: valves, type: 12po, address: 1}
      - {name: tilt, type: XYZ, addrezs: 1}
      - {name: odd, type: 12P0, address: 3}
throttle:
  - {name: levers, port: ./a, stale_after: 100}
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao1, reverse: valves.ao9}
  start_mode: travel
  modes:
    travel:
      axes: {left_track: lever.left, right_track: levers.right}
      dead_band_percent: 5ms
`)
	out, status := g.try("check")
	for line, words := range map[int][]string{
		7: {`the name "valves" is already used on line 6`, "address 1 for a 12PO"}, 8: {`did you mean "address"?`}, 9: {`did you mean "12PO"?`},
		11: {"as in 100ms", "already used on line 4"}, 15: {"output valves.ao1 is already used on line 14", `no output "ao9"`},
		19: {"levers.left"}, 20: {"wrong unit"},
	} {
		for _, word := range words {
			found := false
			for text := range strings.Lines(out) {
				found = found || strings.Contains(text, fmt.Sprintf("machine.yaml:%d: ", line)) && strings.Contains(text, word)
			}
			if !found || status != 1 {
				t.Errorf("exit %d, and no %q on line %d in:\n%s", status, word, line, out)
			}
		}
	}
}

func TestEveryExampleIsValid(t *testing.T) {
	files, _ := filepath.Glob("../machines/*.yaml")
	for _, file := range files {
		if out, status := manifold(t, "check", "-c", file); status != 0 {
			t.Error(out)
		}
	}
	if len(files) < 3 {
		t.Fatal(files)
	}
}

func TestTapGetAndSendOnASimulator(t *testing.T) {
	g := newGateway(t, fmt.Sprintf("throttle: [{name: levers, port: ./a}]\nslavebus: [{port: 'tcp://%s', blocks: [{name: tilt, type: XYZ, address: 1}]}]", freeAddress(t)))
	g.run() // before its ports exist
	eventually(t, "the missing port in status", func() bool { return strings.Contains(g.insist("status"), "a is not there") })
	g.simulate()
	g.insist("send", "cmd.sim.set", `{"device": "levers", "knob": "left", "value": "-7.5"}`)
	eventually(t, "the lever", func() bool { return g.state("rig.state.throttle.levers")["left_percent"] == -7.5 })

	lines := strings.Split(strings.TrimSpace(g.must("tap", "--json", "--count", "3", "rig.state.throttle.*")), "\n")
	var message struct {
		Subject string
		Time    time.Time
		Data    map[string]any
	}
	if err := json.Unmarshal([]byte(lines[0]), &message); err != nil || len(lines) != 3 || message.Subject != "rig.state.throttle.levers" ||
		time.Since(message.Time).Abs() > time.Minute || message.Data["right_percent"] != 0.0 || message.Data["state_bits"] != 0.0 {
		t.Fatal(lines, err)
	}
	if out := g.must("tap", "--count", "4", "wire.slavebus.>"); !strings.Contains(out, "-> A3 01 80 B8  | to XYZ 1: read") {
		t.Fatal(out)
	}
	g.refused("get rig.state.throttle.lever", `did you mean "levers"?`)
	g.refused("get rig.state.controller", "controller service is not running")
	g.must("sim", "set", "tilt", "x", "-0.25")
	eventually(t, "the tilt", func() bool { return g.state("rig.state.slavebus.tilt")["x_deg"] == -0.25 })
	g.refused("sim set levers lft 1", `did you mean "left"?`)
}

func TestASecondCopyIsRefusedByName(t *testing.T) {
	levers := newHandLevers(t)
	section := fmt.Sprintf("throttle: [{name: levers, port: %s}]\n", levers.path)
	g := newGateway(t, section)
	first := g.run()
	eventually(t, "the lever", func() bool { return g.state("rig.state.throttle.levers")["online"] == true })
	pid := fmt.Sprint("process ", first.Process.Pid)
	g.refused("run throttle", "throttle is already running", pid)

	elsewhere := newGateway(t, "") // the same bus, but another data folder
	text, _ := os.ReadFile(g.file)
	elsewhere.write(string(text))
	elsewhere.refused("run throttle", "throttle is already running", pid)

	other := newGateway(t, section).run() // another machine on the same port
	eventually(t, "the port's holder in the log", func() bool { return strings.Contains(other.output(), levers.path+" is in use by "+pid) })
}

func TestSimPrintsItsPort(t *testing.T) {
	sim := spawn(t, "sim", "throttle")
	eventually(t, "a port", func() bool { return strings.HasSuffix(sim.output(), " levers\n") })
	g := newGateway(t, fmt.Sprintf("throttle: [{name: levers, port: %s}]", strings.Fields(sim.output())[0]))
	g.run()
	eventually(t, "the lever", func() bool { return g.state("rig.state.throttle.levers")["valid"] == true })
}

func TestTheDemoMovesAndYieldsToAPerson(t *testing.T) {
	dir := t.TempDir()
	demo := spawn(t, "demo", "tracks", "--dir", dir, "--listen", freeAddress(t))
	eventually(t, "a moving valve", func() bool { return strings.Contains(demo.output(), "valves.ao1=") })
	g := &gateway{t: t, file: filepath.Join(dir, "machine.yaml")}
	g.must("disarm")
	eventually(t, "the handover", func() bool { return strings.Contains(demo.output(), "The machine is yours") })
	if state := g.state("demo.state.controller"); state["armed"] != false {
		t.Fatal(state)
	}
	if demo.end(t, syscall.SIGINT); !demo.ProcessState.Success() {
		t.Fatal(demo.ProcessState)
	}
}
