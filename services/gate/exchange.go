package gate

import (
	"errors"
	"fmt"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/gate/a4"
)

var errEchoUnknown = errors.New("not sent: the line is too noisy to tell whether the adapter hears itself, " +
	"so an acknowledgement could be an echo; set echo: true or false")

// plan says what to send next, and from when. An urgent request does not wait out a late answer.
func (m *master) plan() (g *gate, command a4.Command, urgent bool, due mono.Time) {
	g, command, rank := choose(m.gates, m.latched)
	if command != poll && (!m.probed || !m.line.EchoKnown()) && (command != a4.Stop || g.lastSent == a4.Stop) {
		// An acknowledgement equals its request, so learn about echoes from a harmless
		// read first. A stop cannot wait for that, and takes turns with the reads.
		command = poll
	}
	switch served := g.served(command); {
	case command == poll:
		urgent = rank == rankCheck
	case command != a4.Stop && command == g.lastSent && len(served) > 0 && served[0].tries == 0:
		// The late acknowledgement of an earlier caller's command would look the same.
	default:
		urgent = true
	}
	due = max(m.quietAt, m.line.QuietAt())
	if !urgent {
		due = max(due, m.line.ReadyAt(string(g.Name)))
	}
	return g, command, urgent, due
}

// exchange sends one request and takes its outcome. Meanwhile the bus is served, and states go out.
func (m *master) exchange(g *gate, command a4.Command, urgent bool) {
	frame, replyBytes := a4.StatusRequest(g.Address), a4.StatusReplyLen
	if command != poll {
		frame = command.Frame(g.Address)
		replyBytes = len(frame)
	}
	request := line.Request{Device: string(g.Name), Frame: frame, ReplyBytes: replyBytes, Urgent: urgent, Reply: func(buf []byte) int {
		n := a4.FindReply(buf)
		if len(buf) > 0 && buf[0] != g.Address || n > 0 && !a4.Answers(frame, buf[:n]) {
			return line.NoFrame
		}
		return n
	}}
	g.sending(mono.Now(), command)
	m.files[g].put(g.memory)

	reply, err := line.Reply{}, errStopped // unless the exchange returns
	done := make(chan struct{})
	m.env.Go(func() error {
		defer close(done)
		reply, err = m.line.Exchange(request)
		return nil
	})
	for m.serveOne(done) {
	}
	m.mayAnswerLate = err != nil || reply.Doubtful

	if command == poll {
		m.takeStatus(g, reply, err)
	} else {
		g.commanded(command, refusalIn(reply, err))
	}
	if err != nil && !errors.Is(err, line.ErrSilent) && !errors.Is(err, line.ErrGarbled) {
		m.cutOff(err) // The port is lost, even if it opens again at once.
	}
	m.publish(g)
}

func (m *master) takeStatus(g *gate, reply line.Reply, err error) {
	var status a4.Status
	if err == nil {
		status, err = a4.ParseStatus(reply.Frame)
	}
	if err == nil && reply.Doubtful {
		err = errors.New("its status may be the late answer to an earlier request")
	}
	g.polled(reply.At, status, err)
	m.probed = true
	if !m.line.EchoKnown() {
		for _, o := range g.orders {
			if o.tries == 0 {
				o.failure = errEchoUnknown
			}
		}
	}
}

// refusalIn returns nil if the reply acknowledges a command.
func refusalIn(reply line.Reply, err error) error {
	refusal, refused := a4.ParseException(reply.Frame)
	switch {
	case !refused:
		return err
	case reply.Doubtful:
		// An exception does not say which coil it is about, so it must not end this command.
		return fmt.Errorf("%s, perhaps to an earlier request", refusal.Error())
	}
	return refusal
}
