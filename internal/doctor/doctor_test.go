package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/services/antenna"
	antennasim "manifold/services/antenna/sim"
	"manifold/services/gate"
	gatesim "manifold/services/gate/sim"
	"manifold/services/gyro"
	gyrosim "manifold/services/gyro/sim"
	"manifold/services/slavebus"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
	"manifold/services/video"
	videosim "manifold/services/video/sim"
)

func parse(t *testing.T, sections string) *config.Machine {
	t.Helper()
	m, err := config.Parse(t.TempDir()+"/machine.yaml", "machine: rig\n"+sections)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// playRig simulates the sections. The knob "twin" puts a second block on the address of valves.
func playRig(t *testing.T, sections string, knobs []string) *simkit.Rig {
	t.Helper()
	rig, err := simkit.StartInMemory(parse(t, sections), slavesim.Simulator, throttlesim.Simulator, gatesim.Simulator, videosim.Simulator, antennasim.Simulator, gyrosim.Simulator,
		simkit.Simulator{Section: "slavebus", Late: true, Attach: func(rig *simkit.Rig) error {
			if slices.Contains(knobs, "twin") {
				rig.Wires()[0].Add("twin", rig.Device("valves"))
			}
			return nil
		}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(rig.Close)
	for _, knob := range knobs {
		if words := strings.Fields(knob); len(words) == 3 && rig.Set(words[0], words[1], words[2]) != nil {
			t.Fatal("no such knob:", knob)
		}
	}
	time.Sleep(50 * time.Millisecond) // a lever's first sentence may have begun before its knob was turned
	return rig
}

// complaints returns the codes of what is not sound, and every finding as text.
func complaints(t *testing.T, m *config.Machine, o Options) (codes, text string) {
	t.Helper()
	var list []string
	if err := Examine(t.Context(), m, o, func(f Finding) {
		if text += fmt.Sprintf("%+v\n", f); f.Level != Sound {
			list = append(list, f.Code)
		}
	}); err != nil {
		t.Fatal(err)
	}
	return strings.Join(list, " "), text
}

func blocks(settings string) string {
	return "slavebus: [{port: /sim/a, " + settings + "blocks: [{name: tilt, type: XYZ, address: 1}, {name: valves, type: 12PO, address: 1}]}]\n"
}

func TestEachCauseIsNamedRunningAndStopped(t *testing.T) {
	const (
		levers  = "throttle: [{name: levers, port: /sim/b}]\n"
		gates   = "gate: [{port: /sim/c, gates: [{name: north, address: 1}]}]\n"
		dish    = "antenna: [{name: dish, port: /sim/d}]\n"
		imu     = "gyro: [{name: imu, can: \"slcan:/sim/e\"}]\n"
		cameras = "video: {lines: [{port: /sim/f, cameras: [{name: mast, address: 1}]}]}\n"
		crowd   = "slavebus: [{port: /sim/a, blocks: [{name: a, type: 12PO, address: 1}, {name: b, type: 12PO, address: 2}, {name: c, type: 12PO, address: 3}]}]\n"
	)
	all := blocks("") + levers + gates + dish + imu + cameras
	at := func(section, setting string) string { return strings.Replace(section, "{", "{"+setting+", ", 1) }
	for name, c := range map[string]struct {
		file, truth            string
		knobs                  []string
		stopped, running, cure string
	}{
		"all is well":     {all, all, nil, "", "", ""},
		"one block mute":  {blocks(""), blocks(""), []string{"valves mute on"}, "silence", "silence", "the line itself works"},
		"all mute":        {levers + gates + dish + imu, levers + gates + dish + imu, []string{"levers mute on", "north mute on", "dish mute on", "imu mute on"}, "silence silence silence silence", "silence silence silence silence", ""},
		"CRC order":       {blocks(""), blocks("crc_order: low-first, "), nil, "crc_order", "silence", "set crc_order: low-first"},
		"one address":     {blocks(""), blocks(""), []string{"twin"}, "shared_address", "shared_address", "another address"},
		"garbled":         {gates, gates, []string{"north corrupt 1000"}, "no_frames", "no_frames", "swap the A and B"},
		"a lever's baud":  {levers, at(levers, "baud: 19200"), nil, "wrong_baud", "no_frames", "set baud: 19200"},
		"a gate's baud":   {gates, at(gates, "baud: 9600"), nil, "wrong_baud", "silence", "set baud: 9600"},
		"a gyro's rate":   {imu, at(imu, "bitrate: 250000"), nil, "wrong_baud", "silence", "set bitrate: 250000"},
		"a gyro's node":   {imu, at(imu, "node: 11"), nil, "silence", "silence", "set node: 11"},
		"ports exchanged": {gates, strings.Replace(levers, "/b", "/c", 1), nil, "wrong_port", "no_frames", "changed places"},
		"a full bus":      {crowd, crowd, []string{"a pieces on"}, "bus_full", "bus_full", "another line"},
		"a slow block":    {blocks(""), blocks(""), []string{"tilt delay 60ms"}, "slow", "", "raise the line's timeout"},
		"noise":           {blocks(""), blocks(""), []string{"tilt stray on"}, "", "noise", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				rig, file := playRig(t, c.truth, c.knobs), parse(t, c.file)
				if codes, text := complaints(t, file, Options{Open: rig.OpenPort}); codes != c.stopped || !strings.Contains(text, c.cure) {
					t.Errorf("stopped: want %q and %q in\n%s", c.stopped, c.cure, text)
				}
				if c.stopped == "slow" {
					return // to a running line it is silent or garbled, as its replies happen to fall
				}
				services := slices.DeleteFunc([]actor.Service{slavebus.Service, throttle.Service, gate.Service, antenna.Service, gyro.Service, video.Service},
					func(s actor.Service) bool { return !file.Has(s.Name) })
				m := servicetest.Start(t, servicetest.Setup{File: file.Text, Services: services, Before: func(m *servicetest.Machine) { m.Rig = rig }})
				time.Sleep(5 * time.Second)
				if codes, text := complaints(t, file, Options{Client: m.Client, Services: []string{services[0].Name}}); codes != c.running {
					t.Errorf("running: want %q in\n%s", c.running, text)
				}
			})
		})
	}
}

func TestAnEngineAndAFanAreAskedAboutFirst(t *testing.T) {
	const sections = "slavebus: [{port: /sim/a, blocks: [{name: engine, type: PUD DVS, address: 1}, {name: fan, type: 12PO, address: 1, safe: {do5: 1}}]}]"
	synctest.Test(t, func(t *testing.T) {
		rig := playRig(t, sections, nil)
		if codes, text := complaints(t, rig.Machine, Options{Open: rig.OpenPort}); codes != "not_asked" || len(rig.Heard("engine"))+len(rig.Heard("fan")) > 0 {
			t.Error(text)
		}
		codes, text := complaints(t, rig.Machine, Options{Open: rig.OpenPort, Confirm: func(string) bool { return true }})
		if codes != "" || rig.Device("fan").(*slavesim.Block).Outputs()["do5"] != 1 {
			t.Error(text)
		}
	})
}

func TestPortsThatDoNotOpen(t *testing.T) {
	endpoint := line.Endpoint{Baud: 115200}
	master, slave, err := simkit.OpenPTY(endpoint)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = master.Close(), slave.Close() }()
	endpoint.Port = slave.Name()
	holder, err := line.Open(t.Context(), line.Settings{Endpoint: endpoint})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = holder.Close() }()

	dev, _ := filepath.EvalSymlinks(t.TempDir())
	stable := filepath.Join(dev, "serial/by-id/usb-FTDI-port0")
	if os.MkdirAll(filepath.Dir(stable), 0o755) != nil || os.WriteFile(dev+"/ttyUSB3", nil, 0o644) != nil || os.Symlink("../../ttyUSB3", stable) != nil {
		t.Fatal("cannot lay out a /dev")
	}
	for port, want := range map[string][2]string{
		dev + "/gone":    {"port_missing", "plug the adapter in"},
		slave.Name():     {"port_busy", fmt.Sprint("process ", os.Getpid())},
		dev + "/ttyUSB3": {"unstable_name port_closed", stable},
	} {
		if codes, text := complaints(t, parse(t, "throttle: [{name: a, port: "+port+"}]"), Options{}); codes != want[0] || !strings.Contains(text, want[1]) {
			t.Errorf("want %q in %s", want, text)
		}
	}
	// Root may open anything, so the refusal is made up.
	if code := portCode(fmt.Errorf("opening: %w", syscall.EACCES)); code != "port_not_permitted" {
		t.Error(code)
	}
}
