// Package realtime keeps other programs, and paging, from delaying the control path.
package realtime

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/config"
)

// Section is the realtime section of the machine file.
var Section = config.Register[Config]("realtime", "Real-time priority and locked memory for the processes of the control path. It takes effect when they start.")

// Config says how far the control path goes ahead of other programs.
type Config struct {
	// From 50 up it would go ahead of the interrupt threads that bring it its bytes.
	Priority   int  `yaml:"priority" default:"40" min:"0" max:"49" doc:"Round-robin real-time priority; 0 leaves the scheduling as it is."`
	LockMemory bool `yaml:"lock_memory" default:"true" doc:"Keep the program and its data in memory."`
}

// Apply sets up the whole process, since Go moves a goroutine between threads. It does what
// it is allowed to, and returns what it was not.
func (c Config) Apply() error {
	var problems []error
	if c.LockMemory {
		if err := lockMemory(); err != nil {
			problems = append(problems, fmt.Errorf("memory is not locked (%w); grant CAP_IPC_LOCK, or LimitMEMLOCK=infinity", err))
		}
	}
	if c.Priority > 0 {
		if err := EachThread(func(id int) error {
			return unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_RR, Priority: uint32(c.Priority)}, 0)
		}); err != nil {
			problems = append(problems, fmt.Errorf("real-time priority was refused (%w); grant CAP_SYS_NICE, or LimitRTPRIO=%d", err, c.Priority))
		}
	}
	return errors.Join(problems...)
}

// AskShortSlices needs no privilege. From Linux 6.12 on, a thread with a short time slice
// gets the processor sooner when it wakes, though no larger a share. Older kernels ignore it.
func AskShortSlices() {
	const slice = 500 * time.Microsecond
	_ = EachThread(func(id int) error {
		attr, err := unix.SchedGetAttr(id, 0)
		if err != nil || attr.Policy != unix.SCHED_NORMAL {
			return err
		}
		attr.Runtime = uint64(slice)
		return unix.SchedSetAttr(id, attr, 0)
	})
}

// EachThread goes round until it meets no new thread. Later ones inherit the change.
func EachThread(change func(id int) error) error {
	changed := map[int]bool{}
	for before := -1; len(changed) > before; {
		before = len(changed)
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return err
		}
		for _, thread := range threads {
			id, err := strconv.Atoi(thread.Name())
			if err == nil && !changed[id] {
				changed[id], err = true, change(id)
			}
			if err != nil && !errors.Is(err, unix.ESRCH) {
				return err
			}
		}
	}
	return nil
}

func lockMemory() error {
	// Under a limit, the allocation that passed it would kill the process.
	if !mayLockWithoutLimit() {
		return errors.New("its amount is limited")
	}
	// Pages are locked as they are first used, since Go reserves far more than it needs.
	if err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE | unix.MCL_ONFAULT); err != nil {
		return err
	}
	go loadProgram() // the first safe frame does not wait for the disk
	return nil
}

func mayLockWithoutLimit() bool {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && limit.Cur == ^uint64(0) {
		return true
	}
	var sets [2]unix.CapUserData
	return unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) == nil && sets[0].Effective&(1<<unix.CAP_IPC_LOCK) != 0
}

// loadProgram reads in the code that has not run yet, such as that of a stop.
func loadProgram() {
	program, _ := os.Executable()
	mappings, _ := os.ReadFile("/proc/self/maps")
	for mapping := range strings.Lines(string(mappings)) {
		var from, to uintptr
		if _, err := fmt.Sscanf(mapping, "%x-%x", &from, &to); err == nil && strings.HasSuffix(mapping, " "+program+"\n") {
			_, _, _ = unix.Syscall(unix.SYS_MLOCK, from, to-from, 0)
		}
	}
}
