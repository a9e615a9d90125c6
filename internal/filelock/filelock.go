// Package filelock takes locks that the kernel frees when their holder dies,
// and that bind root and other containers too.
package filelock

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// HeldError says who has the lock.
type HeldError struct{ Holder string }

func (e HeldError) Error() string { return "in use by " + e.Holder }

// Take locks an open file until it is closed, or returns a [HeldError].
func Take(fd int) error {
	err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return HeldError{holder(fd)}
	}
	return err
}

func holder(fd int) string {
	var stat unix.Stat_t
	locks, err := os.ReadFile("/proc/locks")
	if err == nil && unix.Fstat(fd, &stat) == nil {
		file := fmt.Sprintf("%02x:%02x:%d", unix.Major(stat.Dev), unix.Minor(stat.Dev), stat.Ino)
		for line := range strings.Lines(string(locks)) {
			// 1: FLOCK ADVISORY WRITE pid major:minor:inode 0 EOF
			if f := strings.Fields(line); len(f) > 5 && f[1] == "FLOCK" && f[5] == file {
				if command, err := os.ReadFile("/proc/" + f[4] + "/cmdline"); err == nil {
					words := strings.ReplaceAll(strings.TrimRight(string(command), "\x00"), "\x00", " ")
					return fmt.Sprintf("process %s (%s)", f[4], strings.ToValidUTF8(words, "?"))
				}
			}
		}
	}
	return "another process, perhaps in another container"
}
