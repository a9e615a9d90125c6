//go:build outside

package antenna_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"manifold/internal/config"
	"manifold/internal/simkit"
	"manifold/services/antenna/bua"
	"manifold/services/antenna/sim"
)

// gateway is the real binary, with the simulator on a pty and the real clock.
type gateway struct {
	*testing.T
	dir, rotctld string
	rig          *simkit.Rig
	service      *exec.Cmd
	log          io.Writer
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

func (g *gateway) ok(err error) {
	g.Helper()
	if err != nil {
		g.Fatal(err)
	}
}

func startGateway(t *testing.T) *gateway {
	g := &gateway{T: t, log: t.Output(), dir: t.TempDir(), rotctld: freeAddress(t)}
	if out, err := exec.Command("go", "build", "-o", g.dir, "manifold/cmd/manifold").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	file := filepath.Join(g.dir, "rig.yaml")
	g.ok(os.WriteFile(file, fmt.Appendf(nil, "machine: rig\nbus: {listen: %q}\nantenna: [{name: dish, port: tty, rotctld: %q}]\n", freeAddress(t), g.rotctld), 0o600))
	t.Setenv("MANIFOLD_CONFIG", file)
	t.Setenv("PATH", g.dir+":"+os.Getenv("PATH"))
	machine, err := config.Load(file)
	g.ok(err)
	g.rig, err = simkit.Start(machine, sim.Simulator)
	g.ok(err)
	t.Cleanup(g.rig.Close)
	g.ok(g.rig.Set("dish", "deg_per_s_per_hz", "4"))
	g.startService()
	t.Cleanup(func() { g.endService(syscall.SIGTERM) })
	return g
}

func (g *gateway) startService() {
	g.service = exec.Command("manifold", "run")
	g.service.Stderr = g.log
	g.ok(g.service.Start())
	g.until("manifold antenna status dish --json", `"online":true`)
}

func (g *gateway) endService(signal syscall.Signal) {
	_ = g.service.Process.Signal(signal)
	_ = g.service.Wait()
}

func (g *gateway) truth() bua.Status { return g.rig.Device("dish").(*sim.Device).Status() }

func (g *gateway) command(line string) *exec.Cmd {
	words := strings.Fields(strings.Replace(line, "rotctl", "rotctl -m 2 -r "+g.rotctld, 1))
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir = g.dir
	return cmd
}

func (g *gateway) want(line string, status int, text string) {
	g.Helper()
	cmd := g.command(line)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), text) {
		g.Fatalf("%s: %v\n%s\nwant status %d and %q", line, err, out, status, text)
	}
}

func (g *gateway) await(what string, done func() bool) {
	g.Helper()
	for deadline := time.Now().Add(10 * time.Second); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			g.Fatalf("never: %s", what)
		}
	}
}

func (g *gateway) until(line, text string) {
	g.Helper()
	g.await(line+" gives "+text, func() bool {
		out, _ := g.command(line).Output()
		return strings.Contains(string(out), text)
	})
}

func TestTheRealBinary(t *testing.T) {
	g := startGateway(t)
	for _, part := range []struct {
		name string
		test func(*gateway)
	}{{"rotctl", testRotctl}, {"commands", testCommands}, {"backup", testBackup}, {"killed in a jog", testKilledInAJog}} {
		t.Run(part.name, func(t *testing.T) { g.T = t; part.test(g) })
	}
	g.T = t
}

func testRotctl(g *gateway) {
	g.want("rotctl _", 0, "BUA-M dish")
	g.want("rotctl P 20.5 30", 0, "")
	g.until("rotctl p", "20.50\n30.00\n")
	g.want("rotctl set_pos 350 45", 0, "")
	g.until("rotctl get_pos", "350.00\n45.00\n")
	if deg := g.truth().Axes[bua.Azimuth].AngleDeg; deg != -10 {
		g.Errorf("it crossed north to %v, not the short way", deg)
	}
	g.want("rotctl P 0 181", 2, "Invalid parameter")
	g.want("rotctl K", 0, "")
	g.until("rotctl p", "0.00\n90.00\n")

	g.want("rotctl M 4 10", 0, "")
	g.await("the move ends by itself", func() bool { return g.truth().Moving == 0 })
	if deg := g.truth().Axes[bua.Elevation].AngleDeg; deg >= 90 || deg < 60 {
		g.Errorf("a move down from 90 ended at %v", deg)
	}
	g.want("rotctl P 170 0 S R 1", 0, "")
	if mode := g.truth().Mode; mode != bua.ModeManual {
		g.Errorf("mode %v after a stop", mode)
	}

	g.want("manifold estop", 0, "engaged")
	g.want("rotctl P 10 10", 2, "rejected")
	g.want("manifold reset", 0, "off")
}

func testCommands(g *gateway) {
	const antenna = "manifold antenna "
	g.want(antenna+"point dish --az -45 --el 30 --wait", 0, "azimuth -45.00, elevation 30.00")
	g.want("manifold get --json rig.state.antenna.dish", 0, `"azimuth_deg":-45,"elevation_deg":30`)
	g.want(antenna+"point dish --z 2 --wait", 0, "Z 2.00")
	g.want(antenna+"point dish --az NaN --el 30", 1, "cannot be")
	g.want(antenna+"point dish --az 5", 2, "el")
	g.want(antenna+"point dsh --az 5 --el 5", 1, `did you mean "dish"`)
	g.want(antenna+"jog dish az+ el- --for 200ms", 0, "has stopped")
	g.want(antenna+"jog dish az+ az-", 2, "not a way to move")
	g.want(antenna+"mode dish track_edge", 0, "mode: track_edge")
	g.want(antenna+"park dish", 0, "parking")
	g.want(antenna+"stop dish", 0, "has stopped")
	g.want(antenna+"stop dish --broadcast", 0, "every controller")
	g.want(antenna+"panel dish down ok", 0, "ok|")
	g.want(antenna+"alarms dish --clear --clear-log", 0, "alarm_log: none")
	g.want(antenna+"registers", 0, "signal_filter_depth")
	g.want(antenna+"write dish offset_z -- -1,25", 0, "offset_z: -1.25 deg")
	g.want(antenna+"read dish 13 baud", 0, "offset_z: -1.25 deg\nbaud: 115200")
	g.want(antenna+"write dish limit_switches off", 1, "not confirmed")
	g.want(antenna+"reboot dish", 1, "not confirmed")
	g.want(antenna+"drive dish z 0x0100 0150 --yes", 0, "0x0100: 150")
	g.want(antenna+"drive dish z 255 --count 2", 0, "0x0100: 150")
}

func testBackup(g *gateway) {
	const antenna = "manifold antenna "
	g.want(antenna+"write dish limit_switches software_only --yes", 0, "software_only")
	g.want(antenna+"save dish saved.yaml", 0, "saved 63 settings")
	g.want(antenna+"save dish saved.yaml", 1, "exists")
	g.want(antenna+"write dish limit_switches all", 0, "all")
	g.want(antenna+"write dish address 9", 0, "address 9 at 115200")
	g.want(antenna+"write dish baud 57600", 0, "address 9 at 57600")
	g.want(antenna+"diff dish saved.yaml", 0, "limit_switches: all in the controller, software_only in the file")
	g.want(antenna+"restore dish saved.yaml", 1, "not confirmed")
	g.want(antenna+"restore dish saved.yaml --yes", 0, "restored: 1")
	g.want(antenna+"restore dish saved.yaml --link", 0, "restored: 2")
	g.want(antenna+"diff dish saved.yaml", 0, "0 of 63")
}

func testKilledInAJog(g *gateway) {
	g.ok(g.rig.Set("dish", "deg_per_s_per_hz", "0.01"))
	moving := func() bool { return g.truth().Moving != 0 }
	still := func() bool { return !moving() }
	for _, killService := range []bool{false, true} {
		jog := g.command("manifold antenna jog dish az+ --for 1m")
		g.ok(jog.Start())
		g.await("the jog starts", moving)
		if killService {
			g.endService(syscall.SIGKILL)
		}
		_ = jog.Process.Kill()
		_ = jog.Wait()
		if killService {
			if still() {
				g.Fatal("the jog ended before the service was killed")
			}
			g.startService()
		}
		g.await("the jog ends", still)
	}
}
