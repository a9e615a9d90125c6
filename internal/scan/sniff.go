package scan

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"manifold/internal/canbus"
	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/internal/mono"
)

// Sniffer watches a line and sends nothing onto it.
type Sniffer struct {
	// Open is nil for real ports.
	Open  line.Opener
	Hints decode.Hints
	// Rate is the baud rate, or a CAN adapter's bit rate. With 0 it is found by listening.
	Rate int
	// OnlyChanges leaves out a frame that equals the last of its kind.
	OnlyChanges bool
	// Status hears what the sniffer is doing, and Frame each frame.
	Status func(text string)
	Frame  func(decode.Frame)
}

// Run returns when ctx ends or the port fails.
func (s Sniffer) Run(ctx context.Context, port string) error {
	if s.OnlyChanges {
		s.Frame = onlyChanges(s.Frame)
	}
	address, isCAN, err := CANAddress(port)
	switch {
	case err != nil:
	case isCAN:
		err = s.sniffCAN(ctx, address)
	default:
		err = s.sniffSerial(ctx, port)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func onlyChanges(show func(decode.Frame)) func(decode.Frame) {
	const maxKinds = 4096
	last := map[string]string{}
	return func(f decode.Frame) {
		kind := fmt.Sprint(f.Protocol, f.Device, f.Sender, len(f.Fields))
		if f.Protocol == decode.Gyro {
			kind, _, _ = strings.Cut(f.Spelling(), "#")
		}
		if len(last) == maxKinds {
			clear(last)
		}
		if last[kind] != f.Spelling() {
			last[kind] = f.Spelling()
			show(f)
		}
	}
}

func (s Sniffer) sniffSerial(ctx context.Context, port string) error {
	p := &Prober{Port: port, Open: s.Open}
	defer p.Close()
	if s.Rate == 0 && p.isTCP() {
		s.Rate = listenRates[0] // the server has its own
	} else if s.Rate == 0 {
		s.Status("waiting for frames, to find the baud rate; a CAN adapter is named slcan:PORT")
	}
	for s.Rate == 0 {
		traffic, err := p.Listen(ctx, listenRates[0], nil)
		if err != nil {
			return err
		}
		if s.Rate = traffic.Baud; traffic.Unreadable {
			s.Status("bytes arrive but no frame at any rate; swap the A and B wires, or give --baud to see them")
		}
	}
	if err := p.Tune(ctx, s.Rate, 1); err != nil {
		return err
	}
	if !p.isTCP() {
		s.Status(fmt.Sprintf("listening at %d baud", s.Rate))
	}
	splitter := decode.Splitter{Hints: s.Hints}
	for {
		data, err := p.read(ctx, mono.Now().Add(burstPause+p.endpoint.WireTime(64))) // a UART hands over up to 64 bytes at once
		frames := splitter.Feed(data)
		if len(data) == 0 {
			frames = splitter.Flush()
		}
		for _, f := range frames {
			s.Frame(f)
		}
		if err != nil {
			return err
		}
	}
}

func (s Sniffer) sniffCAN(ctx context.Context, address canbus.Address) (err error) {
	if address.Port != "" && s.Rate == 0 {
		s.Status("waiting for frames, to find the bit rate")
	}
	for address.Port != "" && s.Rate == 0 {
		if s.Rate, _, err = ListenCAN(ctx, address, s.Open, Bitrates()[0], nil); err != nil {
			return err
		}
	}
	c, err := openCAN(ctx, address, s.Open, s.Rate, true)
	if err != nil {
		return err
	}
	defer c.close()
	if address.Port != "" {
		s.Status(fmt.Sprintf("listening at %d bit/s", s.Rate))
	}
	return c.listen(ctx, time.Duration(math.MaxInt64), func(e canbus.Event) {
		if e.Trouble != canbus.None {
			s.Status(e.Trouble.String())
		} else {
			s.Frame(decode.CAN(e.Frame))
		}
	})
}
