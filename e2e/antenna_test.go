package e2e

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"manifold/internal/config"
	"manifold/internal/simkit"
	"manifold/services/antenna/bua"
	antennasim "manifold/services/antenna/sim"
)

// antennaGateway has its simulator in the test's process, which so knows the truth with the service dead.
type antennaGateway struct {
	*gateway
	rig     *simkit.Rig
	service *process
}

func startAntenna(t *testing.T, keys string) *antennaGateway {
	g := &antennaGateway{gateway: newGateway(t, "antenna: [{name: dish, port: ./tty, "+keys+"}]\n")}
	machine, err := config.Load(g.file)
	if err == nil {
		g.rig, err = simkit.Start(machine, antennasim.Simulator)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(g.rig.Close)
	g.setGearing("4")
	g.startService()
	return g
}

func (g *antennaGateway) setGearing(degPerSecondPerHz string) {
	if err := g.rig.Set("dish", "deg_per_s_per_hz", degPerSecondPerHz); err != nil {
		g.t.Fatal(err)
	}
}

func (g *antennaGateway) startService() {
	g.service = g.run()
	g.until("antenna status dish --json", `"online":true`)
}

func (g *antennaGateway) truth() bua.Status {
	return g.rig.Device("dish").(*antennasim.Device).Status()
}

func (g *antennaGateway) moving() bool { return g.truth().Moving != 0 }

func (g *antennaGateway) still() bool { return !g.moving() }

// want gives a command, in which FILE stands for a scratch file.
func (g *antennaGateway) want(command string, status int, text string) {
	g.t.Helper()
	var args []string
	for word := range strings.FieldsSeq(command) {
		args = append(args, strings.Replace(word, "FILE", filepath.Join(g.dir, "saved.yaml"), 1))
	}
	out, got := manifold(g.t, append([]string{args[0], "-c", g.file}, args[1:]...)...)
	if got != status || !strings.Contains(out, text) {
		g.t.Fatalf("%s: exit %d, want %d and %q in: %s", command, got, status, text, out)
	}
}

func (g *antennaGateway) until(command, text string) {
	g.t.Helper()
	eventually(g.t, command+" to give "+text, func() bool {
		out, _ := g.try(strings.Fields(command)...)
		return strings.Contains(out, text)
	})
}

func TestAntennaCommands(t *testing.T) {
	g := startAntenna(t, "")
	g.want("antenna point dish --az -45 --el 30 --wait", 0, "azimuth -45.00, elevation 30.00")
	g.until("get --json rig.state.antenna.dish", `"azimuth_deg":-45,"elevation_deg":30`)
	g.want("antenna point dish --z 2 --wait", 0, "Z 2.00")
	g.want("antenna point dish --az NaN --el 30", 1, "cannot be")
	g.want("antenna point dish --az 5", 2, "el")
	g.want("antenna point dsh --az 5 --el 5", 1, `did you mean "dish"`)
	g.want("antenna jog dish az+ el- --for 200ms", 0, "has stopped")
	g.want("antenna jog dish az+ az-", 2, "not a way to move")
	g.want("antenna mode dish track_edge", 0, "mode: track_edge")
	g.want("antenna park dish", 0, "parking")
	g.want("antenna stop dish", 0, "has stopped")
	g.want("antenna stop dish --broadcast", 0, "every controller")
	g.want("antenna panel dish down ok", 0, "ok|")
	g.want("antenna alarms dish --clear --clear-log", 0, "alarm_log: none")
	g.want("antenna registers", 0, "signal_filter_depth")
	g.want("antenna write dish offset_z -- -1,25", 0, "offset_z: -1.25 deg")
	g.want("antenna read dish 13 baud", 0, "offset_z: -1.25 deg\nbaud: 115200")
	g.want("antenna write dish limit_switches off", 1, "not confirmed")
	g.want("antenna reboot dish", 1, "not confirmed")
	g.want("antenna drive dish z 0x0100 0150 --yes", 0, "0x0100: 150")
	g.want("antenna drive dish z 255 --count 2", 0, "0x0100: 150")
}

func TestAntennaBackupAndChangeOfContact(t *testing.T) {
	g := startAntenna(t, "")
	g.want("antenna write dish limit_switches software_only --yes", 0, "software_only")
	g.want("antenna save dish FILE", 0, "saved 63 settings")
	g.want("antenna save dish FILE", 1, "exists")
	g.want("antenna write dish limit_switches all", 0, "all")
	g.want("antenna write dish address 9", 0, "address 9 at 115200")
	g.want("antenna write dish baud 57600", 0, "address 9 at 57600")
	g.want("antenna diff dish FILE", 0, "limit_switches: all in the controller, software_only in the file")
	g.want("antenna restore dish FILE", 1, "not confirmed")
	g.want("antenna restore dish FILE --yes", 0, "restored: 1")
	g.want("antenna restore dish FILE --link", 0, "restored: 2")
	g.want("antenna diff dish FILE", 0, "0 of 63")
}

func TestAntennaSafetyRule1AJogOutlivesNeitherItsClientNorARestart(t *testing.T) {
	g := startAntenna(t, "")
	g.setGearing("0.01")
	jog := spawn(t, "antenna", "jog", "dish", "az+", "--for", "1m", "-c", g.file)
	eventually(t, "the jog to start", g.moving)
	jog.end(t, syscall.SIGKILL)
	eventually(t, "the jog to end with its client", g.still)

	jog = spawn(t, "antenna", "jog", "dish", "az+", "--for", "1m", "-c", g.file)
	eventually(t, "the jog to start", g.moving)
	g.service.end(t, syscall.SIGKILL)
	jog.end(t, syscall.SIGKILL)
	if g.still() {
		t.Fatal("the jog ended before the service was killed")
	}
	g.startService()
	eventually(t, "the next run to end the jog", g.still)
}
