package durable

import (
	"os"
	"syscall"
)

// OwnLike gives files the owner of model, so that a command run with sudo does not
// lock the gateway's user out of them. Only root can, and only root needs to.
func OwnLike(model string, paths ...string) {
	var stat syscall.Stat_t
	if syscall.Stat(model, &stat) != nil {
		return
	}
	for _, path := range paths {
		_ = os.Lchown(path, int(stat.Uid), int(stat.Gid))
	}
}
