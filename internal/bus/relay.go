package bus

import "strconv"

// Relay gives commands on another's behalf. Unlike Request it does not wait, so
// commands reach the bus in the order that they were given.
type Relay struct {
	conn   *Conn
	prefix string
}

// Relay returns a relay whose replies the inbox hands to answered, with the
// command's ticket: an encoded Reply, or ErrNoService. Some commands get none, some several.
func (in *Inbox) Relay(answered func(ticket uint64, reply []byte, err error)) *Relay {
	r := &Relay{in.conn, in.conn.inbox + ".relay." + strconv.FormatUint(in.conn.serial.Add(1), 36) + "."}
	in.Tap(r.prefix+Any, func(e Envelope) {
		ticket, err := strconv.ParseUint(e.Subject[len(r.prefix):], 10, 64)
		switch {
		case err != nil:
		case e.Session == "" && len(e.Payload) == 0: // the broker's own notice
			answered(ticket, nil, ErrNoService)
		default:
			answered(ticket, e.Payload, nil)
		}
	})
	return r
}

// Send queues a command, and reports false if it surely was not sent.
func (r *Relay) Send(ticket uint64, e Envelope) bool {
	e.replyTo = r.prefix + strconv.FormatUint(ticket, 10)
	return r.conn.enqueue(outgoing{Envelope: e})
}
