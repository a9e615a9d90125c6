package bus

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"manifold/internal/mono"
)

const (
	maxLiveCommands = 4096
	maxIDBytes      = 64
	// Two processes' readings of the shared clock differ by far less than this.
	clockSlack = time.Millisecond
)

// commandLog remembers each command until its deadline, after which a copy would be late anyway.
type commandLog struct {
	deadlines map[string]mono.Time
	prunedAt  mono.Time
}

// admit enforces that no command acts late or twice. since is when the receiver began to listen.
func (l *commandLog) admit(row *Row, e Envelope, since, now mono.Time) error {
	switch {
	case row.Stop:
		return nil
	case e.Deadline == 0 || e.ID == "" || len(e.ID) > maxIDBytes:
		return fmt.Errorf("a command needs the headers %s (up to %d bytes) and %s; manifold send sets them", headerID, maxIDBytes, headerDeadline)
	case e.Deadline <= now:
		return fmt.Errorf("the command came %v after its deadline and was not done; send it again", now.Sub(e.Deadline).Round(time.Millisecond))
	case e.Deadline.Sub(now) > row.Life+clockSlack:
		return fmt.Errorf("the deadline is more than %v ahead; count it from the gateway's clock", row.Life)
	case e.Stamp != 0 && e.Stamp.Add(clockSlack) < since:
		return errors.New("the service restarted after the command was given, so it may have been done already; check, then send it again")
	}
	if now.Sub(l.prunedAt) > 250*time.Millisecond {
		maps.DeleteFunc(l.deadlines, func(_ string, deadline mono.Time) bool { return deadline <= now })
		l.prunedAt = now
	}
	switch _, seen := l.deadlines[e.ID]; {
	case seen:
		return errors.New("this command was received before, and is not done twice")
	case len(l.deadlines) >= maxLiveCommands:
		return fmt.Errorf("%d commands are within their deadlines already; send fewer", maxLiveCommands)
	case l.deadlines == nil:
		l.deadlines = map[string]mono.Time{}
	}
	l.deadlines[e.ID] = e.Deadline
	return nil
}
