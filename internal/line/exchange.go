package line

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// A USB adapter may hand a frame over in pieces 16 ms apart.
const piecePatience = 25 * time.Millisecond

// Why an exchange has no reply, with the port still open.
var (
	ErrSilent  = errors.New("no answer; check its power, wiring and address")
	ErrGarbled = errors.New("bytes came back but no valid answer; check the baud rate, the A and B wires, and that no other device has its address")
	// ErrCut means that Request.NotAfter came first. The frame may have been sent.
	ErrCut = errors.New("the time for the request ran out")
)

// Request is one frame and the way to know its reply.
type Request struct {
	// Device names whom it is for.
	Device string
	Frame  []byte
	// Reply finds this request's reply, checksum and all, and no other device's.
	Reply Finder
	// ReplyBytes is the usual length of the reply, whose wire time is added to the timeout.
	ReplyBytes int
	// Timeout replaces the line's.
	Timeout time.Duration
	// NotAfter, if set, is when to give up whatever the timeout. The frame is never sent after it.
	NotAfter mono.Time
	// Urgent sends at once to a device that may still answer an earlier request,
	// and takes the first reply that fits. Otherwise Exchange waits for ReadyAt.
	Urgent bool
}

// Reply is a device's answer.
type Reply struct {
	// Frame is good until the line's next call.
	Frame []byte
	At    mono.Time
	// Doubtful means that it may answer an earlier request. Only an urgent request gets one.
	Doubtful bool
}

// ReadyAt is when a device that missed a request can be asked again with no
// fear that its late answer will pass for the new one.
func (l *Line) ReadyAt(device string) mono.Time { return l.unanswered[device] }

// Exchange sends a request after the gap, and waits for its reply. It tries once.
func (l *Line) Exchange(r Request) (Reply, error) {
	readyAt, owed := l.unanswered[r.Device]
	if owed && !r.Urgent {
		l.sleeper.Until(min(readyAt, cmp.Or(r.NotAfter, readyAt)))
	}
	if err := l.clearWire(); err != nil {
		return Reply{}, err
	}
	if r.NotAfter != 0 && mono.Now() >= r.NotAfter {
		return Reply{}, ErrCut
	}
	sentBy, err := l.write(r.Device, r.Frame)
	if err != nil {
		return Reply{}, err
	}
	timeout := cmp.Or(r.Timeout, l.Timeout)
	// A device that owes an answer may give two now, and then the second is ours.
	linger := time.Duration(0)
	if owed && !r.Urgent {
		linger = timeout/4 + l.WireTime(r.ReplyBytes)
	}
	h, cut, err := l.listen(r, sentBy.Add(timeout+l.WireTime(r.ReplyBytes)), linger)
	if err != nil {
		return Reply{}, err
	}
	if !cut || h.reply != nil {
		l.learnEcho(h)
	}
	l.countNoise(h.noise)
	l.input.start = l.input.end
	if h.reply == nil {
		l.unanswered[r.Device] = max(mono.Now(), sentBy.Add(timeout)).Add(timeout)
		return Reply{}, l.explainMiss(h, cut)
	}
	l.mu.Lock()
	if h.differing > 0 {
		l.lastByte = mono.Now() // the answer proves that the request has left, however fast the port
	}
	l.mu.Unlock()
	l.countFrame(r.Device, h.reply)
	if !r.Urgent || sentBy > readyAt.Add(timeout) {
		delete(l.unanswered, r.Device)
		owed = false
	}
	return Reply{Frame: h.reply, At: l.input.arrived, Doubtful: owed}, nil
}

// clearWire keeps the gap and empties the input, so that nothing old can pass for a reply.
func (l *Line) clearWire() error {
	l.AwaitQuiet()
	heard, err := l.drain()
	if heard && l.Gap < piecePatience {
		// Someone spoke just now. Behind a long gap, waiting again for noise would starve the line.
		l.AwaitQuiet()
		_, err = l.drain()
	}
	return err
}

func (l *Line) explainMiss(h hearing, cut bool) error {
	if cut {
		return ErrCut
	}
	l.count(func(c *pb.LineCounters) {
		if c.Timeouts++; h.garbled > 0 {
			c.GarbledReplies++
		}
	})
	if h.garbled > 0 {
		return ErrGarbled
	}
	return ErrSilent
}

func (l *Line) listen(r Request, deadline mono.Time, linger time.Duration) (h hearing, cut bool, err error) {
	latest := deadline.Add(4 * piecePatience)
	l.input.arrived = mono.Now()
	for {
		until := min(deadline, cmp.Or(r.NotAfter, deadline))
		n, err := l.fill(until)
		if err != nil {
			return h, false, err
		}
		now := mono.Now()
		if n > 0 {
			// If we were held up, the reply is as old as the wait.
			l.input.arrived = min(now, until)
		}
		answered := h.replies
		h = hear(l.input.bytes(), r, l.echo != echoAbsent)
		switch {
		case h.replies > 1 || (h.replies == 1 && linger == 0):
			return h, false, nil
		case h.replies > answered:
			deadline = now.Add(linger)
		case n > 0 && h.partial:
			deadline = max(deadline, min(now.Add(piecePatience), latest))
		}
		if now >= min(deadline, cmp.Or(r.NotAfter, deadline)) {
			if h.partial {
				h.reply = nil // a newer answer was on its way
			}
			return h, now < deadline, nil
		}
	}
}

// hearing sorts the bytes that followed a request.
type hearing struct {
	reply   []byte // the last one
	replies int
	// copies counts repeats of the request, differing the replies that are not.
	copies, differing int
	// mirrors means that the request would pass for its own reply.
	mirrors bool
	// partial means that the bytes end with what may be the start of a frame.
	partial bool
	// noise counts the bytes of no frame, and garbled those that are not the 00 and FF of an idle line.
	noise, garbled int
}

func hear(heard []byte, r Request, expectEcho bool) hearing {
	var h hearing
	for len(heard) > 0 {
		if bytes.HasPrefix(heard, r.Frame) {
			h.mirrors = r.Reply(r.Frame) == len(r.Frame)
			// A longer reply can begin with the request's bytes. But so can an echo with the
			// start of the reply, whose checksum fits by chance, so the echo is taken off first.
			if n := r.Reply(heard); n <= len(r.Frame) || (expectEcho && h.copies == 0) {
				if h.copies++; h.mirrors && (h.copies > 1 || !expectEcho) {
					h.reply, h.replies = heard[:len(r.Frame)], h.replies+1
				} else {
					h.reply, h.replies, h.differing = nil, 0, 0 // what came before our own request cannot answer it
				}
				h.partial, heard = n == NeedMore, heard[len(r.Frame):]
				continue
			}
		}
		n := r.Reply(heard)
		if n > 0 {
			h.reply, h.replies, h.differing = heard[:n], h.replies+1, h.differing+1
			h.partial, heard = false, heard[n:]
			continue
		}
		h.partial = h.partial || n == NeedMore || bytes.HasPrefix(r.Frame, heard)
		if heard[0] != 0x00 && heard[0] != 0xFF {
			h.garbled++
		}
		h.noise, heard = h.noise+1, heard[1:]
	}
	return h
}
