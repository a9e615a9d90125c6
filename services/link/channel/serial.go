package channel

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/link/internal/wire"
)

// Serial is either end of a modem's or an RS-485 line. Taking turns is its user's work.
type Serial struct {
	keeper
	queue
	line      *line.Line
	device    string
	partialAt atomic.Int64
}

// NewSerial returns a channel on a line, whose frames are traced under the device's name.
func NewSerial(l *line.Line, device string) *Serial {
	return &Serial{queue: newQueue(), line: l, device: device}
}

// ExplainFrame says what can be seen of a frame on the line.
func ExplainFrame(_ string, frame []byte, _ bool) string {
	meaning := "noise"
	new(wire.Deframer).Feed(frame, func(packet []byte) { meaning = wire.Explain(packet) })
	return meaning
}

// Receiving reports whether a frame is coming in just now.
func (s *Serial) Receiving() bool {
	const betweenPieces = 20 * time.Millisecond // a USB adapter holds bytes back for 16 ms
	return mono.Since(mono.Time(s.partialAt.Load())) < betweenPieces
}

// Run implements Channel.
func (s *Serial) Run(ctx context.Context, deliver Deliver) {
	s.keep(ctx, func() error {
		if open, _ := s.line.Connect(ctx); !open {
			return errors.New(s.line.Port + " is not open; `manifold status` says why")
		}
		s.opened()
		reading, interrupt := context.WithCancel(context.WithoutCancel(ctx))
		write := func(_ any, packet []byte) error { return s.line.Send(s.device, wire.AppendFrame(nil, packet)) }
		return s.pump(ctx, func() error { return s.read(reading, deliver) }, write, interrupt)
	})
}

func (s *Serial) read(ctx context.Context, deliver Deliver) error {
	const slice = 50 * time.Millisecond
	var frames wire.Deframer
	partial := 0
	find := func(buf []byte) int {
		n := wire.FindFrame(buf)
		if n != line.NeedMore {
			partial = 0
		} else if len(buf) != partial {
			partial = len(buf)
			s.partialAt.Store(int64(mono.Now()))
		}
		return n
	}
	for ctx.Err() == nil {
		frame, _, err := s.line.Receive(s.device, find, mono.Now().Add(slice))
		if err != nil {
			return err
		}
		frames.Feed(frame, func(packet []byte) { deliver(nil, packet) })
	}
	return nil
}
