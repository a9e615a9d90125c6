package gate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"manifold/internal/actor"
	"manifold/internal/estop"
	"manifold/internal/mono"
	"manifold/services/gate/a4"
)

// maxWaiting limits the commands that wait for one gate. A stop is taken past it.
const maxWaiting = 16

var (
	errQueueFull = fmt.Errorf("%d commands already wait for this gate", maxWaiting)
	errHeld      = errors.New("the gate is held by a stop; release it first")
	errOpenWins  = errors.New("the gate is opening, and ignores a close until it is open")
)

// order is a caller's command, waiting for its acknowledgement.
type order struct {
	command  a4.Command
	deadline mono.Time
	done     func(error) // called once
	tries    int
	failure  error // of the latest try, or why there has been none
}

// travel is a move that we commanded and have not yet seen end.
type travel struct {
	target a4.Position
	since  mono.Time
	acked  bool // else the gate may or may not have heard us
	polled bool // a status has come since
	begun  bool // a status has shown motion
}

// gate is the rules for one controller. Times are monotonic and passed in.
type gate struct {
	Gate
	memory

	status   a4.Status
	statusAt mono.Time
	heard    bool  // status is fit to use
	misses   int   // exchanges in a row with no answer
	problem  error // why the latest exchange failed

	publishedAt mono.Time

	orders []*order
	travel *travel
	missed *travel // a travel that never reached its end position

	lastSent   a4.Command
	owedTries  int
	justPolled bool
	lastTurn   mono.Time
}

// accept queues a command or ends it at once.
func (g *gate) accept(now mono.Time, o *order, latched bool) {
	if err := g.refusal(now, o, latched); err != nil {
		o.done(err)
		return
	}
	switch o.command {
	case a4.Stop:
		g.cancel(errors.New("a stop overtook it"), a4.Open, a4.Close, a4.Release)
	case a4.Open:
		g.cancel(errors.New("an open overtook it"), a4.Close)
	case a4.Close:
		// A second close can drive the gate down again after a safety input has turned it round.
		if t := g.travel; t != nil && t.target == a4.Closed && t.acked && (!t.polled || g.status.Position == a4.Closing) {
			o.done(nil)
			return
		}
	case a4.Release:
	}
	if len(g.orders) >= maxWaiting {
		o.done(errQueueFull) // A stop gets here only behind other stops, which do its work.
		return
	}
	g.orders = append(g.orders, o)
}

func (g *gate) refusal(now mono.Time, o *order, latched bool) error {
	switch {
	case o.command == a4.Stop:
		return nil
	case latched:
		return estop.ErrEngaged
	case now >= o.deadline:
		return actor.ErrTooLate
	case o.command == a4.Release:
		return nil
	case (g.UserStopAcked || g.waiting(a4.Stop)) && !g.waiting(a4.Release):
		return errHeld
	case o.command == a4.Close && (g.waiting(a4.Open) || g.heard && g.misses == 0 && g.status.Position == a4.Opening):
		return errOpenWins
	}
	return nil
}

func (g *gate) waiting(command a4.Command) bool {
	return slices.ContainsFunc(g.orders, func(o *order) bool { return o.command == command })
}

// served is the orders that one exchange of the command serves: those at the queue's head.
func (g *gate) served(command a4.Command) []*order {
	n := 0
	for n < len(g.orders) && g.orders[n].command == command {
		n++
	}
	return g.orders[:n]
}

// cancel ends every waiting order for one of the commands.
func (g *gate) cancel(result error, commands ...a4.Command) {
	g.orders = slices.DeleteFunc(g.orders, func(o *order) bool {
		if !slices.Contains(commands, o.command) {
			return false
		}
		if o.tries > 0 {
			o.done(fmt.Errorf("%w; it had been sent, so the gate may have heard it", result))
		} else {
			o.done(result)
		}
		return true
	})
}

// expire ends the orders whose deadline has come. A stop is sent at least once, however late.
func (g *gate) expire(now mono.Time) {
	g.orders = slices.DeleteFunc(g.orders, func(o *order) bool {
		switch {
		case now < o.deadline, o.command == a4.Stop && o.tries == 0:
			return false
		case o.tries == 0:
			o.done(cmp.Or(o.failure, actor.ErrTooLate))
		default:
			o.done(fmt.Errorf("not acknowledged by its deadline (tries: %d), so the gate may or may not have heard it: %w", o.tries, o.failure))
		}
		return true
	})
}

// emergencyStop stops the gate only if it may be moving, since a stop also locks out its own buttons.
func (g *gate) emergencyStop() {
	g.cancel(estop.ErrEngaged, a4.Open, a4.Close, a4.Release)
	if g.travel != nil || g.misses > 0 || g.heard && !g.status.Position.AtRest() {
		g.oweStop()
	} else {
		g.Check = true // Its own buttons may have started it since the last poll.
	}
}

func (g *gate) oweStop() {
	g.Check, g.StopOwed, g.EStopHolds, g.owedTries = false, true, !g.UserStop, 0
}

// reset leaves the release owed. A stop still owed goes first, unless the gate does not answer anyway.
func (g *gate) reset() {
	g.Check, g.owedTries = false, 0
	g.StopOwed = g.StopOwed && g.misses == 0
}

// sending notes that a request is about to go out. From here on the gate may have heard it.
func (g *gate) sending(now mono.Time, command a4.Command) {
	g.justPolled, g.lastTurn, g.lastSent = false, now, command
	served := g.served(command)
	for _, o := range served {
		o.tries++
	}
	switch command {
	case a4.Open:
		g.travel, g.missed = &travel{target: a4.Opened, since: now}, nil
	case a4.Close:
		g.travel, g.missed = &travel{target: a4.Closed, since: now}, nil
	case a4.Stop, a4.Release:
		if len(served) == 0 {
			g.owedTries++
		} else if command == a4.Stop {
			g.UserStop, g.EStopHolds = true, false
		}
	}
}

// commanded takes the outcome of a command's exchange.
func (g *gate) commanded(command a4.Command, err error) {
	g.count(err)
	served := g.served(command)
	refusal := a4.Exception(0)
	switch {
	case err == nil:
		g.problem = nil
		g.acknowledged(command, len(served) > 0)
	case errors.As(err, &refusal) && refusal != a4.DeviceBusy:
		err = fmt.Errorf("the gate refused: %w", err)
	default:
		g.problem = err
		for _, o := range served {
			o.failure = err
		}
		return
	}
	for _, o := range served {
		o.done(err)
	}
	g.orders = g.orders[len(served):]
}

func (g *gate) acknowledged(command a4.Command, forCaller bool) {
	switch command {
	case a4.Open, a4.Close:
		g.travel.acked = true
	case a4.Stop:
		if forCaller {
			g.UserStop, g.UserStopAcked, g.EStopHolds = true, true, false
		}
		g.StopOwed, g.Check, g.travel, g.owedTries = false, false, nil, 0
	case a4.Release:
		// An emergency stop may have come while the release was on the wire.
		g.UserStop, g.UserStopAcked, g.EStopHolds, g.owedTries = false, false, g.StopOwed, 0
	}
}

// cutOff fails the waiting commands rather than play them when the port returns.
func (g *gate) cutOff(why error) {
	g.cancel(why, a4.Open, a4.Close, a4.Stop, a4.Release)
	g.heard, g.misses, g.problem = false, max(g.misses, 1), why
}

func (g *gate) count(err error) {
	if refusal := a4.Exception(0); err == nil || errors.As(err, &refusal) {
		g.misses = 0
	} else {
		g.misses++
	}
}

// polled takes the outcome of a status request.
func (g *gate) polled(now mono.Time, status a4.Status, err error) {
	g.count(err)
	g.problem, g.justPolled = err, err == nil
	if g.Check && (err != nil || !status.Position.AtRest()) {
		g.oweStop()
	}
	g.Check = false
	if err != nil {
		return
	}
	setOff := g.heard && g.status.Position.AtRest()
	if (status.Position == a4.Opening || status.Position == a4.Closing) && (setOff || !g.UserStopAcked) {
		g.UserStop, g.UserStopAcked = false, false // That stop never arrived, or something ended it: a power cut, say.
	}
	g.status, g.statusAt, g.heard = status, now, true
	g.followTravel(now)
	if g.StopOwed && g.owedTries >= urgentTries && g.travel == nil && status.Position.AtRest() {
		g.StopOwed = false // It is back and stands still: a stop now would only lock people in.
	}
}

func (g *gate) followTravel(now mono.Time) {
	position := g.status.Position
	if g.missed != nil && position == g.missed.target {
		g.missed = nil
	}
	t := g.travel
	if t == nil {
		return
	}
	t.polled, t.begun = true, t.begun || !position.AtRest()
	switch {
	case position == t.target:
		g.travel = nil
	case t.begun && position.AtRest(), now.Sub(t.since) > g.TravelTimeout:
		if t.acked {
			g.missed = t
		}
		g.travel = nil
	}
}
