//go:build outside

package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"manifold/services/antenna/bua"
)

func TestOutsideRotctlPointsTheAntennaAndReadsItBack(t *testing.T) {
	if _, err := exec.LookPath("rotctl"); err != nil {
		t.Fatal("install libhamlib-utils:", err)
	}
	address := freeAddress(t)
	g := startAntenna(t, fmt.Sprintf("rotctld: %q", address))
	rotctl := func(commands string) (string, int) {
		cmd := exec.Command("rotctl", append([]string{"-m", "2", "-r", address}, strings.Fields(commands)...)...)
		out, _ := cmd.CombinedOutput()
		return string(out), cmd.ProcessState.ExitCode()
	}
	want := func(commands string, status int, text string) {
		t.Helper()
		if out, got := rotctl(commands); got != status || !strings.Contains(out, text) {
			t.Fatalf("rotctl %s: exit %d, want %d and %q in: %s", commands, got, status, text, out)
		}
	}
	until := func(commands, text string) {
		t.Helper()
		eventually(t, "rotctl to read "+text, func() bool { out, _ := rotctl(commands); return out == text })
	}

	want("_", 0, "BUA-M dish")
	want("P 20.5 30", 0, "")
	until("p", "20.50\n30.00\n")
	want("set_pos 350 45", 0, "")
	until("get_pos", "350.00\n45.00\n")
	if deg := g.truth().Axes[bua.Azimuth].AngleDeg; deg != -10 {
		t.Errorf("it crossed north to %v, not the short way", deg)
	}
	want("P 0 181", 2, "Invalid parameter")
	want("K", 0, "")
	until("p", "0.00\n90.00\n")

	want("M 4 10", 0, "")
	eventually(t, "the move to end by itself", g.still)
	if deg := g.truth().Axes[bua.Elevation].AngleDeg; deg >= 90 || deg < 60 {
		t.Errorf("a move down from 90 ended at %v", deg)
	}
	want("P 170 0 S R 1", 0, "")
	if mode := g.truth().Mode; mode != bua.ModeManual {
		t.Errorf("mode %v after a stop", mode)
	}

	g.want("estop", 0, "engaged")
	want("P 10 10", 2, "rejected")
	g.want("reset", 0, "off")
}
