//go:build outside

package realtime

import (
	"os"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOutsideEveryThreadIsRaisedAndMemoryLocked(t *testing.T) {
	if err := (Config{Priority: 7, LockMemory: true}).Apply(); err != nil {
		t.Fatal(err)
	}
	var started sync.WaitGroup
	for range 20 { // threads that are made later
		started.Add(1)
		go func() { runtime.LockOSThread(); started.Done(); <-t.Context().Done() }()
	}
	started.Wait()
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if attr, err := unix.SchedGetAttr(id, 0); err != nil || attr.Policy != unix.SCHED_RR || attr.Priority != 7 {
			t.Error(id, attr, err)
		}
	}
	if status, _ := os.ReadFile("/proc/self/status"); len(threads) < 20 || !regexp.MustCompile(`VmLck:\s+[1-9]`).Match(status) {
		t.Fatal(len(threads), string(status))
	}
}
