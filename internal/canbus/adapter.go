package canbus

import (
	"cmp"
	"errors"
	"sync"
	"time"

	"go.einride.tech/can"

	"manifold/internal/canbus/slcan"
	"manifold/internal/line"
	"manifold/internal/mono"
)

const (
	answerLimit = 200 * time.Millisecond
	flagsPeriod = 500 * time.Millisecond
	// flagsTries is how many unanswered requests show that an adapter has no status flags.
	flagsTries = 3
	// resync ends whatever half line the adapter holds. A bare line end could
	// complete an old frame; V, the harmless version request, is no hex digit.
	resync = "V\r"
)

// adapter waits for no answer to its commands, because many adapters give none.
type adapter struct {
	line       *line.Line
	device     string
	listenOnly bool
	bitrate    int

	// Receive's own.
	scanner slcan.Scanner
	unread  []byte
	arrived mono.Time
	askAt   mono.Time

	// turn holds a token while nobody writes.
	turn chan struct{}

	mu             sync.Mutex
	flagsAsked     int       // since the last answer
	bellExcusedEnd mono.Time // a bell until then answers a command that is allowed to fail
}

func openAdapter(o Options) (Conn, error) {
	a := &adapter{line: o.Line, device: o.Device, listenOnly: o.ListenOnly, bitrate: o.Bitrate, turn: make(chan struct{}, 1), askAt: mono.Now().Add(flagsPeriod)}
	a.release()
	if err := a.Restart(0); err != nil {
		a.line.Close()
		return nil, err
	}
	return a, nil
}

func (a *adapter) release() { a.turn <- struct{}{} }

func (a *adapter) write(text []byte) error {
	<-a.turn
	defer a.release()
	return a.line.Send(a.device, text)
}

func (a *adapter) Restart(bitrate int) error {
	bitrate = cmp.Or(bitrate, a.bitrate)
	setBitrate, err := slcan.SetBitrate(bitrate)
	if err != nil {
		return err
	}
	open := slcan.Open
	if a.listenOnly {
		open = slcan.ListenOnly
	}
	a.bitrate = bitrate
	a.mu.Lock()
	a.flagsAsked, a.bellExcusedEnd = 0, mono.Now().Add(answerLimit) // closing a closed channel rings the bell
	a.mu.Unlock()
	return a.write([]byte(resync + slcan.Close + setBitrate + open))
}

// askFlags polls for errors, which most adapters do not report unasked.
func (a *adapter) askFlags() error {
	a.askAt = mono.Now().Add(flagsPeriod)
	a.mu.Lock()
	worthAsking := a.flagsAsked < flagsTries
	if worthAsking {
		a.flagsAsked, a.bellExcusedEnd = a.flagsAsked+1, mono.Now().Add(answerLimit)
	}
	a.mu.Unlock()
	if !worthAsking {
		return nil
	}
	return a.write([]byte(slcan.ReadFlags))
}

func (a *adapter) Send(f can.Frame) error {
	if a.listenOnly {
		return ErrListenOnly
	}
	if err := f.Validate(); err != nil {
		return err
	}
	return a.write(slcan.AppendFrame(nil, f))
}

func (a *adapter) Receive() (Event, error) {
	var parsed slcan.Line
	for {
		for len(a.unread) > 0 {
			ended := a.scanner.Feed(a.unread[0], &parsed)
			a.unread = a.unread[1:]
			if !ended {
				continue
			}
			if parsed.Kind == slcan.Frame {
				return Event{Frame: parsed.Frame, At: a.arrived}, nil
			}
			if trouble := a.troubleOf(parsed); trouble != None {
				return Event{Trouble: trouble, At: a.arrived}, nil
			}
		}
		var err error
		if mono.Now() >= a.askAt {
			err = a.askFlags()
		}
		if err == nil {
			a.unread, a.arrived, err = a.line.Receive(a.device, slcan.Find, a.askAt)
		}
		if err != nil {
			return Event{}, err
		}
	}
}

func (a *adapter) troubleOf(parsed slcan.Line) Trouble {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch parsed.Kind {
	case slcan.Garbled:
		return Garbled
	case slcan.Refused:
		if mono.Now() > a.bellExcusedEnd {
			return Refused
		}
	case slcan.Flags:
		a.flagsAsked, a.bellExcusedEnd = 0, 0
		return troubleOfFlags(parsed.Code)
	case slcan.State:
		return map[byte]Trouble{'a': Recovered, 'w': ErrorFrame, 'p': Passive, 'b': BusOff}[parsed.Code]
	case slcan.BusError:
		if trouble, named := map[byte]Trouble{'a': NoAck, 'o': Overrun, 'O': QueueFull}[parsed.Code]; named {
			return trouble
		}
		return ErrorFrame
	case slcan.Frame, slcan.Accepted, slcan.Other:
	}
	return None
}

func troubleOfFlags(flags byte) Trouble {
	switch {
	case flags&slcan.FlagTransmitFull != 0:
		return QueueFull
	case flags&slcan.FlagPassive != 0:
		return Passive
	case flags&(slcan.FlagReceiveFull|slcan.FlagOverrun) != 0:
		return Overrun
	case flags&(slcan.FlagWarning|slcan.FlagBusError) != 0:
		return ErrorFrame
	}
	return None
}

// Close closes the CAN channel too, or the adapter would go on repeating an unacknowledged frame.
func (a *adapter) Close() error {
	<-a.turn
	defer a.release()
	defer a.line.Close()
	if err := a.line.Send(a.device, []byte(slcan.Close)); !errors.Is(err, line.ErrClosed) {
		return err
	}
	return nil
}
