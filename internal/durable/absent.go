package durable

import (
	"errors"
	"io/fs"
	"syscall"
)

// Absent reports whether an error proves that nothing is stored at a path. After
// any other, such as a failing disk's, something may be.
func Absent(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) }
