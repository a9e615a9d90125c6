//go:build outside

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// runsTheDemo checks that a binary needs nothing beside it.
func runsTheDemo(t *testing.T, path string) {
	t.Helper()
	empty := t.TempDir()
	out := program(t, empty, path, "demo", "--for", "3s", "--listen", freeAddress(t))
	if left, _ := os.ReadDir(empty); !strings.Contains(out, "engine") || len(left) > 0 {
		t.Fatalf("it left %v and printed:\n%s", left, out)
	}
}

func TestOutsideTheDebRunsTheDemo(t *testing.T) {
	dist, root := t.TempDir(), t.TempDir()
	program(t, "..", "make", "dist", "ARCHES=amd64", "DIST="+dist, "VERSION=v1.2.3-rc1")
	program(t, dist, "sha256sum", "--check", "SHA256SUMS")
	deb := filepath.Join(dist, "manifold_1.2.3~rc1_amd64.deb")
	program(t, "", "dpkg-deb", "--raw-extract", deb, root)
	installed := filepath.Join(root, "usr/bin/manifold")
	if version := program(t, "", installed, "version"); !strings.Contains(version, "v1.2.3-rc1") {
		t.Error(version)
	}
	runsTheDemo(t, installed)

	// systemd reads the unit, and fails on a misspelt setting or a loosened sandbox.
	unit := filepath.Join(t.TempDir(), "manifold.service")
	writeFile(t, unit, strings.Replace(readFile(t, filepath.Join(root, "lib/systemd/system/manifold.service")), "/usr/bin/manifold", installed, 1))
	if complaints := program(t, "", "sh", "-c", `systemd-analyze verify "$0" 2>&1`, unit); strings.Contains(complaints, "manifold.service") {
		t.Error(complaints)
	}
	program(t, "", "systemd-analyze", "security", "--offline=true", "--threshold=30", unit)
}

func TestOutsideGoInstallFromACloneRunsTheDemo(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	program(t, "", "git", "clone", "-q", "file://"+program(t, "", "git", "rev-parse", "--show-toplevel"), clone)
	program(t, clone, "env", "GOBIN="+bin, "go", "install", "./cmd/manifold")
	runsTheDemo(t, filepath.Join(bin, "manifold"))
}
