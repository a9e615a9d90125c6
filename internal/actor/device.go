package actor

import (
	"errors"
	"fmt"
)

// Why any device's service refuses a command that it has not sent.
var (
	ErrPortClosed = errors.New("its port is not open; see `manifold status`")
	ErrTooLate    = errors.New("the command's deadline passed before it could be sent")
)

// DeviceProblem is Problem for a device, whose name goes before the message.
func (e *Env) DeviceProblem(name string, err error) {
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	e.Problem(name, err)
}
