package line

import pb "manifold/proto/manifold/v1"

// echoKnowledge is what we know about the adapter hearing itself. While it is
// unknown, a copy of the request counts as an echo: the safe mistake.
type echoKnowledge int

const (
	echoUnknown echoKnowledge = iota
	echoAbsent
	echoPresent
)

func configuredEcho(setting string) echoKnowledge {
	switch setting {
	case "true":
		return echoPresent
	case "false":
		return echoAbsent
	}
	return echoUnknown
}

// EchoKnown reports whether a reply that equals its request can be told from an
// echo. One exchange whose reply differs from its request settles it, answered or not.
func (l *Line) EchoKnown() bool { return l.echo != echoUnknown }

func (l *Line) setEcho(echo echoKnowledge) {
	l.echo = echo
	l.count(func(c *pb.LineCounters) {
		if c.Echo = new(echo == echoPresent); echo == echoUnknown {
			c.Echo = nil
		}
	})
}

// learnEcho takes the evidence of one exchange.
func (l *Line) learnEcho(h hearing) {
	switch {
	case h.copies > 0 && (!h.mirrors || h.copies > 1 || h.differing > 0):
		if l.echo != echoPresent && l.Echo == "false" {
			l.hooks.Advice("the adapter hears itself although the file says echo: false; set echo: auto")
		}
		if l.echo != echoPresent {
			l.setEcho(echoPresent)
		}
	case h.copies > 0 || l.Echo == "true" || l.echo == echoAbsent:
	case h.differing > 0 && h.garbled == 0, h.replies == 0 && h.garbled == 0 && l.echo == echoUnknown:
		// Silence does not unlearn an echo, since a stalled adapter is silent too.
		l.setEcho(echoAbsent)
	}
}
