package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// The flasher needs the port's lock, which the gateway holds while it has the port open. It ends when the test tells it how.
const testFlasher = `#!/bin/sh
flock -n "$2" cp "$1" "got $3" || exit 9
printf 'erasing\n40 %%\r'
for i in $(seq 500); do
  echo working
  [ -s status ] && status=$(cat status) && rm status && echo "leaving with $status" && exit $status
  sleep 0.02
done
`

func (g *gateway) put(name, text string) string {
	g.t.Helper()
	path := filepath.Join(g.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o755); err != nil {
		g.t.Fatal(err)
	}
	return path
}

func TestFirmwareComesAndGoesWithTheFlasher(t *testing.T) {
	m := newTracks(t, "")
	m.write(m.fileText() + `firmware:
  valves: [./flash, "{file}", "{port}", "{address}; $HOME"]
  sensors: {command: [./flash, "{file}", "{port}", slow], timeout: 1s}
`)
	m.put("flash", testFlasher)
	hex := m.put("new.hex", "\ufeff:0100000055aa\n\n:00000001FF")
	m.start(fiveServices...).drive()
	m.refused("firmware flash -y valves "+m.put("bad.hex", ":0100000055AB\n:00000001FF\n"), "line 1", "should be AA")
	m.refused("firmware flash -y tilt "+hex, "no flasher for tilt")
	m.refused("send rig.cmd.supervisor.slavebus.lend {}", "no flasher holds")
	m.awaitDuty([4]byte{50})

	flash := func() *process {
		p := spawn(t, "firmware", "flash", "-y", "valves", hex, "-c", m.file)
		eventually(t, "the flasher", func() bool { return strings.Contains(p.output(), "40 %") })
		return p
	}
	lineIsQuiet := func() {
		t.Helper()
		began := time.Now()
		if time.Sleep(400 * time.Millisecond); len(m.blocks.since(began)) > 0 || m.blocks.last().duty != still {
			t.Fatal("the gateway is on the line, or left a valve open")
		}
	}
	ends := func(p *process, status int, words string) {
		t.Helper()
		if <-p.done; p.ProcessState.ExitCode() != status || !strings.Contains(p.output(), words) {
			t.Fatal(p.ProcessState, p.output())
		}
	}

	p := flash()
	lineIsQuiet()
	m.levers.send(neutral)
	m.refused("arm", "valves")
	m.refused("firmware flash -y sensors "+hex, "in use")
	m.put("status", "0")
	ends(p, 0, "the device is back")
	if got, _ := os.ReadFile(filepath.Join(m.dir, "got 1; $HOME")); string(got) != ":0100000055AA\r\n:00000001FF\r\n" {
		t.Fatalf("the flasher got %q", got)
	}
	m.staysStill()

	p = flash()
	m.put("status", "3")
	ends(p, 1, `exit status 3; its last words were "leaving with 3"`)
	m.refused("firmware flash -y sensors "+hex, "timeout of 1s", "sensors answers")

	// Neither the CLI's death nor the service's restart takes the port from a flasher at work.
	flash().end(t, syscall.SIGKILL)
	m.processes["slavebus"].end(t, syscall.SIGKILL)
	m.start("slavebus")
	eventually(t, "the loan in the health", func() bool { return strings.Contains(m.insist("get", "rig.state.health.slavebus"), "flasher") })
	lineIsQuiet()
	m.put("status", "0")
	m.drive()
	if log, _ := os.ReadFile(filepath.Join(m.dir, "data/firmware/valves.log")); !strings.HasSuffix(string(log), "leaving with 0\n") {
		t.Fatalf("the flasher did not finish: %s", log)
	}
}
