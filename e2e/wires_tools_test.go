package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
)

func TestScanPrintsAFileThatRunsAndDoctorAgrees(t *testing.T) {
	t.Parallel()
	w := newLiveWires(t, "slavebus: [{port: ./a, crc_order: low-first, blocks: [{name: a, type: 12PO, address: 3}, {name: b, type: XYZ, address: 2}, {name: c, type: PUD DVS, address: 1}]}]")
	w.turn("b", "x", "1.5")
	file, err := exec.CommandContext(t.Context(), binary, "scan", filepath.Join(w.dir, "a")).Output()
	if err != nil || len(w.rig.Heard("c")) > 0 {
		t.Fatalf("with nobody to say yes, the engine heard %v: %v\n%s", w.rig.Heard("c"), err, file)
	}
	text := string(file) + "bus: {listen: \"" + w.brokerListen + "\"}\n"

	w.write(strings.Replace(text, "low-first", "high-first", 1))
	w.refused("doctor", "only the other CRC order fits", "set crc_order: low-first")
	w.write(text)
	w.run()
	eventually(t, "the tilt's reading", func() bool { return w.state("rig.state.slavebus.tilt2")["x_deg"] == 1.5 })
	if out := w.insist("doctor") + w.must("io"); !strings.Contains(out, "heard from valves3, tilt2") || !strings.Contains(out, "x 1.5 deg") {
		t.Error(out)
	}
	if out, status := manifold(t, "scan", filepath.Join(w.dir, "a")); status != 1 || !strings.Contains(out, "in use by process") {
		t.Errorf("scanning a port in use: exit %d: %s", status, out)
	}
}

func TestDecodeAndSniff(t *testing.T) {
	t.Parallel()
	levers := newHandLevers(t)
	levers.send("12.5,-40.0,0")
	for command, want := range map[string]struct {
		status int
		text   string
	}{
		"decode 01 05 00 04 FF 00 CD FB": {0, "gate: "}, "decode 01 05 00 04 FF 00 CD FC": {1, "should be CD FB"}, "decode 0G": {2, "not hex"},
		"sniff --count 3 " + levers.path: {0, "left 12.5 %, right -40 %"}, "sniff ./nowhere": {1, "is not there"},
	} {
		if out, status := manifold(t, strings.Fields(command)...); status != want.status || !strings.Contains(out, want.text) {
			t.Errorf("%s: exit %d: %s", command, status, out)
		}
	}
}

func TestIOOnATerminalLetsGoWhenItIsKilled(t *testing.T) {
	w := newLiveWires(t, everyProtocol+leversDriveTracks)
	w.run()
	w.state("rig.state.controller")
	io := &process{Cmd: exec.CommandContext(t.Context(), binary, "io", "-c", w.file, "valves.ao2", "--value", "35")}
	terminal, err := pty.Start(io.Cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer func(terminal *os.File) { _ = terminal.Close() }(terminal)
	go func() { _, _ = terminal.WriteTo(io) }()
	eventually(t, "the inputs", func() bool { return strings.Contains(io.output(), "supply 24 V") })
	presses := 0
	eventually(t, "the output", func() bool {
		if presses++; presses%30 == 0 {
			time.Sleep(200 * time.Millisecond) // after a refusal the key must come up
		}
		_, _ = terminal.WriteString(" ")
		time.Sleep(25 * time.Millisecond)
		return w.valveOutputs()["ao2"] == 35
	})
	io.signal(syscall.SIGKILL)
	_ = io.Wait()
	eventually(t, "the output to drop", func() bool { return len(w.valveOutputs()) == 0 })
}
