//go:build outside

package recorder

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/servicetest"
)

// The other tests hand the recorder errors; here the kernel does, from a small file system of the test's own.
func TestOutsideARealDiskFillsAndTurnsReadOnly(t *testing.T) {
	data := t.TempDir()
	disk := filepath.Join(data, "recordings")
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	must(os.Mkdir(disk, 0o700))
	if err := unix.Mount("tmpfs", disk, "tmpfs", unix.MS_RDONLY, "size=1m"); err != nil {
		t.Fatal("this test mounts a tmpfs, and so needs root:", err)
	}
	t.Cleanup(func() { _ = unix.Unmount(disk, unix.MNT_DETACH) })
	servicetest.Run(t, servicetest.Setup{File: "machine: rig\nrecorder: {keep_free_mb: 0}\ndata_dir: " + data, Services: []actor.Service{Service}},
		func(t *testing.T, m *servicetest.Machine) {
			expect := func(problem string) {
				t.Helper()
				time.Sleep(30 * time.Second)
				if s := servicetest.State(m, bus.RecorderState, ""); s.Online != (problem == "") || !strings.Contains(s.Problem, problem) || s.LostRecords > 0 {
					t.Fatalf("want %q: %v", problem, s)
				}
			}
			expect("is read-only")
			must(unix.Mount("", disk, "", unix.MS_REMOUNT, ""))
			expect("")
			filler := filepath.Join(disk, "filler")
			if os.WriteFile(filler, make([]byte, 2<<20), 0o600) == nil {
				t.Fatal("the disk did not fill")
			}
			expect("is full")
			must(os.Remove(filler))
			expect("")
		})
}
