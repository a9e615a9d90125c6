//go:build soak

package e2e

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"manifold/internal/mono"
	"manifold/services/slavebus/avsuro"
)

// buildWithJumpingClock builds the gateway on a copy of the time package whose wall
// clock leaps by decades twice a second. The machine's own clock is not touched.
// Everything is compiled anew, which is why this is not an ordinary test.
func buildWithJumpingClock(t *testing.T) string {
	t.Helper()
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	original, dir := filepath.Join(strings.TrimSpace(string(root)), "src/time/time.go"), t.TempDir()
	source, err := os.ReadFile(original)
	const reading = "\tsec, nsec, mono := runtimeNow()\n"
	if err != nil || !bytes.Contains(source, []byte(reading)) {
		t.Fatalf("time.Now is not as expected in %s: %v", original, err)
	}
	source = bytes.Replace(source, []byte(reading), []byte(reading+"\tsec += [...]int64{0, 12, -50}[mono/5e8%3] * 365 * 86400\n"), 1)
	overlay, _ := json.Marshal(map[string]any{"Replace": map[string]string{original: dir + "/time.go"}})
	if os.WriteFile(dir+"/time.go", source, 0o644) != nil || os.WriteFile(dir+"/overlay.json", overlay, 0o644) != nil {
		t.Fatal("cannot write the overlay")
	}
	// The tests run at a raised priority, which a compiler should not inherit.
	build := exec.Command("nice", "-n", "15", "go", "build", "-overlay", dir+"/overlay.json", "-o", dir+"/manifold", "../cmd/manifold")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%s%v", out, err)
	}
	return dir + "/manifold"
}

func TestSoakAWallClockThatJumpsByYears(t *testing.T) {
	defer func(usual string) { binary = usual }(binary)
	binary = buildWithJumpingClock(t)
	w := newLiveWires(t, everyProtocol+leversDriveTracks)
	// Two processes, so that the lease has to lapse on its own when the controller dies.
	wires := w.run("broker", "slavebus", "throttle", "gate", "video", "antenna", "gyro", "faults")
	controller := w.run("controller")
	c := w.operator()
	online := w.watchOnline(c, nil)
	eventually(t, "every device", func() bool {
		return !slices.ContainsFunc(firstOfEachLine, func(device string) bool { return !online(device) })
	})
	w.driveForward(c)

	began, years := mono.Now(), map[int]bool{}
	var commands sync.WaitGroup
	commands.Go(func() {
		if err := c.OpenGate(t.Context(), "north"); err != nil {
			t.Error(err)
		}
	})
	for m, err := range c.Tap(t.Context(), "rig.state.throttle.levers") {
		if years[m.Time.Year()] = true; err != nil || mono.Since(began) > 10*time.Second {
			break
		}
		if i := slices.IndexFunc(firstOfEachLine, func(device string) bool { return !online(device) }); i >= 0 || w.valveOutputs()["ao1"] != 50 {
			t.Fatalf("in %d, device %d is offline or the valve has closed:\n%s%s", m.Time.Year(), i, wires.output(), controller.output())
		}
	}
	commands.Wait()
	if t.Logf("the gateway lived in %v", slices.Sorted(maps.Keys(years))); len(years) < 3 {
		t.Fatal("its clock did not jump")
	}
	w.must("antenna", "stop", "dish") // a client with such a clock counts its deadlines rightly too

	controller.end(t, syscall.SIGKILL)
	killed := mono.Now()
	time.Sleep(2 * time.Second)
	for _, h := range w.heardSince("valves", killed.Add(100*time.Millisecond)) {
		if valveCommand(h.Frame) != (avsuro.Command{}) {
			t.Fatalf("the lease held %v after its holder died", h.At.Sub(killed))
		}
	}
}
