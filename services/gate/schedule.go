package gate

import "manifold/services/gate/a4"

// urgentTries is how often the emergency stop, or its release, goes out before polls get their turns
// back. Without it, one dead gate would blind the line until the reset.
const urgentTries = 3

// Ranks of the work on a line, most urgent first.
const (
	rankStop = iota
	rankCheck
	rankStopAgain // to a gate that failed to answer: it must not delay the stop of one that will
	rankCommand
	rankPoll
)

// choose gives the line to the most urgent work, and among equals to the gate that has waited longest.
func choose(gates []*gate, latched bool) (chosen *gate, command a4.Command, rank int) {
	for _, g := range gates {
		c, r := g.next(latched)
		if chosen == nil || r < rank || r == rank && g.lastTurn < chosen.lastTurn {
			chosen, command, rank = g, c, r
		}
	}
	return chosen, command, rank
}

// poll stands for the status request where a command is expected.
const poll a4.Command = 0

// next says what this gate would send, were it given the line.
func (g *gate) next(latched bool) (command a4.Command, rank int) {
	stopRank := rankStop
	if g.misses > 0 || g.owedTries > 0 {
		stopRank = rankStopAgain
	}
	owed, owedRank := poll, rankPoll
	if g.StopOwed {
		owed, owedRank = a4.Stop, stopRank
	} else if g.EStopHolds && !latched {
		owed, owedRank = a4.Release, rankCommand
	}
	switch {
	case len(g.orders) > 0 && g.orders[0].command == a4.Stop:
		return a4.Stop, stopRank
	case g.Check:
		return poll, rankCheck
	case owed != poll && (g.owedTries < urgentTries || len(g.orders) > 0):
		return owed, min(owedRank, rankCommand)
	case len(g.orders) > 0:
		return g.orders[0].command, rankCommand
	case g.justPolled:
		return owed, rankPoll
	}
	return poll, rankPoll
}
