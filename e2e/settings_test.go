package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func (g *gateway) fileText() string {
	g.t.Helper()
	text, err := os.ReadFile(g.file)
	if err != nil {
		g.t.Fatal(err)
	}
	return string(text)
}

// prints gives a command that has to succeed and say each of the words.
func (g *gateway) prints(command string, words ...string) {
	g.t.Helper()
	out := g.must(strings.Fields(command)...)
	for _, word := range words {
		if !strings.Contains(out, word) {
			g.t.Fatalf("%s: want %q in: %s", command, word, out)
		}
	}
}

func TestSettingsReachTheValves(t *testing.T) {
	for name, start := range map[string]func(*tracks){
		"one process":    func(m *tracks) { m.run() },
		"five processes": func(m *tracks) { m.start(fiveServices...) },
	} {
		t.Run(name, func(t *testing.T) {
			m := newTracks(t, "# the boom's line")
			original := m.fileText()
			start(m)
			m.drive()
			const change = "settings set controller.actuators.left_track.end_percent=60 -y"
			m.refused(change, "armed")
			m.must("disarm")
			m.refused("settings set controller.actuators.left_track.end_percent=160 -y", "machine.yaml:16", "at most 100")
			if m.fileText() != original {
				t.Fatal("a refused change was written")
			}
			m.prints(change, "restarted: controller, faults\n")
			if want := strings.Replace(original, "valves.ao2}", "valves.ao2, end_percent: 60}", 1); m.fileText() != want {
				t.Fatal(m.fileText())
			}
			m.levers.send(neutral)
			m.insist("arm")
			m.levers.send(leftHalf)
			m.awaitDuty([4]byte{30})
			m.must("disarm")
			m.prints("settings restore 1 -y", "version 3 is applied")
			m.drive()
			if m.prints("settings history", "found", "restored version 1"); m.fileText() != original {
				t.Fatal(m.fileText())
			}
		})
	}
}

func TestSettingsAddAndRemoveAServiceAndUndoAnEditInPlace(t *testing.T) {
	t.Parallel()
	levers := newHandLevers(t)
	levers.send(neutral)
	g := newGateway(t, "")
	g.run()
	g.insist("get", "rig.state.health.faults")
	g.refused("settings set data_dir=./other -y", "while the gateway runs")
	g.must("settings", "set", "-y", fmt.Sprintf("throttle=[{name: levers, port: %s}]", levers.path))
	if g.state("rig.state.throttle.levers")["online"] != true {
		t.Fatal("the new service does not run")
	}

	good := g.fileText()
	g.write(strings.Replace(good, levers.path, "./typo", 1))
	g.refused("settings apply -y", "rolled back", "levers answered before", "typo", "version 3")
	if g.fileText() != good || g.state("rig.state.throttle.levers")["online"] != true {
		t.Fatal("not rolled back:", g.fileText())
	}
	g.prints("settings show 3", "./typo")

	g.prints("settings unset throttle -y", "throttle\n")
	g.refused("get rig.state.throttle.levers", "not running")
	g.prints("settings restore 2 -y", "restarted: faults, throttle\n")
	g.insist("get", "rig.state.throttle.levers")
}

func TestSettingsReportNewProblemsAndMissingServices(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	g := newGateway(t, "antenna: [{name: dish, port: ./dish}]\n")
	g.simulate()
	g.run("broker")
	g.run("antenna")
	eventually(t, "the antenna", func() bool { return g.state("rig.state.antenna.dish")["online"] == true })
	g.prints(fmt.Sprintf("settings set antenna.dish.rotctld=%s recorder={} -y", taken.Addr()),
		"warning: antenna:", "in use", "no running service reads recorder", "restarted: antenna\n")
}

func TestSettingsOfAStoppedGateway(t *testing.T) {
	t.Parallel()
	g := newGateway(t, "throttle: [{name: levers, port: ./a}] # левый\n")
	windows, target := strings.ReplaceAll(g.fileText(), "\n", "\r\n"), filepath.Join(g.dir, "real.yaml")
	for _, err := range []error{os.WriteFile(target, []byte(windows), 0o640), os.Remove(g.file), os.Symlink(target, g.file)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	g.prints("settings set throttle[0].port=./b --dry-run", "+throttle: [{name: levers, port: ./b}] # левый")
	g.refused("settings set throttle[0].port=./b", "not confirmed")
	g.prints("settings set throttle[0].port=./b -y", "version 2 is stored")
	g.prints("settings get throttle.levers --json", `{"name":"levers","port":"./b"}`)
	g.prints("settings diff 1", "-throttle: [{name: levers, port: ./a}]")
	text, _ := os.ReadFile(target)
	if info, _ := os.Stat(target); string(text) != strings.Replace(windows, "./a", "./b", 1) || info.Mode().Perm() != 0o640 {
		t.Fatalf("%v %q", info.Mode(), text)
	}
	g.write(g.fileText() + "oops: [\n")
	g.prints("settings restore 1 -y", "version 4 is stored")
	if g.prints("settings show 3", "oops"); g.fileText() != windows {
		t.Fatal(g.fileText())
	}
}
