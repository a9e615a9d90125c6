package scan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"manifold/internal/canbus"
	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/gyro/dus"
)

const (
	canListenTime = 300 * time.Millisecond
	// Time for one request and its reply at the slowest bit rate.
	nodePause = 25 * time.Millisecond
)

// Bitrates lists the rates that a gyro can have, the factory's first.
func Bitrates() []int {
	return []int{125_000, 250_000, 500_000, 1_000_000, 100_000, 50_000, 20_000, 10_000}
}

var versionAnswer = regexp.MustCompile(`[Vv][[:alnum:]]{4}\r`)

// CANAddress tells whether a port as a person names it is a CAN bus: slcan:PORT, or a bare name that is no file.
func CANAddress(port string) (address canbus.Address, isCAN bool, err error) {
	if _, statErr := os.Lstat(port); !strings.HasPrefix(port, "slcan:") && (statErr == nil || strings.Contains(port, "/")) {
		return address, false, nil
	}
	address, err = canbus.ParseAddress(port)
	return address, true, err
}

// canSession is an open bus whose frames arrive on a channel.
type canSession struct {
	canbus.Conn
	events chan canbus.Event
	err    error // why events was closed
}

func openCAN(ctx context.Context, address canbus.Address, open line.Opener, bitrate int, listenOnly bool) (*canSession, error) {
	options := canbus.Options{Bitrate: bitrate, ListenOnly: listenOnly}
	if address.Port != "" && open != nil {
		options.Line = line.New(address.LineSettings(), line.Hooks{Open: open})
	}
	conn, err := canbus.Open(ctx, address, options)
	if err != nil {
		return nil, err
	}
	c := &canSession{Conn: conn, events: make(chan canbus.Event)}
	go func() {
		defer close(c.events)
		for c.err == nil {
			var event canbus.Event
			if event, c.err = conn.Receive(); c.err == nil {
				c.events <- event
			}
		}
	}()
	return c, nil
}

func (c *canSession) close() {
	_ = c.Close()
	for range c.events { // until the reader has gone
	}
}

// listen passes on each event for a time.
func (c *canSession) listen(ctx context.Context, length time.Duration, each func(canbus.Event)) error {
	timer := time.NewTimer(length)
	defer timer.Stop()
	for {
		select {
		case event, open := <-c.events:
			if !open {
				return c.err
			}
			each(event)
		case <-timer.C:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// ListenCAN finds the bit rate at which a bus carries frames, trying first the one given. It sends none.
func ListenCAN(ctx context.Context, address canbus.Address, open line.Opener, first int, step func(bitrate int)) (bitrate int, frames []decode.Frame, err error) {
	others := slices.DeleteFunc(Bitrates(), func(rate int) bool { return rate == first || address.Interface != "" })
	for _, bitrate := range append([]int{first}, others...) {
		if step != nil {
			step(bitrate)
		}
		c, err := openCAN(ctx, address, open, bitrate, true)
		if err != nil {
			return 0, nil, err
		}
		collect := func(e canbus.Event) {
			if e.Trouble == canbus.None {
				frames = append(frames, decode.CAN(e.Frame))
			}
		}
		if err = c.listen(ctx, canListenTime, collect); err == nil && frames != nil {
			err = c.listen(ctx, listenTime, collect) // for a master that speaks seldom
		}
		if c.close(); err != nil || frames != nil {
			return bitrate, frames, err
		}
	}
	return 0, nil, nil
}

// scanAnsweringAdapter asks for an SLCAN adapter's version, which no other device takes for anything.
func (s *scanner) scanAnsweringAdapter(ctx context.Context) error {
	s.Progress("CAN adapter", 0, 1)
	if err := s.prober.Tune(ctx, canbus.DefaultBaud, 1); err != nil {
		return err
	}
	if err := s.prober.write([]byte("V\rV\r")); err != nil { // the first ends any half line
		return err
	}
	heard, err := s.prober.gather(ctx, mono.Now().Add(4*sweepWait), versionAnswer.Match)
	if err != nil || !versionAnswer.Match(heard) {
		return err
	}
	if err := s.scanAdapter(ctx, true); err != nil || len(s.Devices) > 0 {
		return err
	}
	return errors.New("this is an SLCAN adapter, and no gyro answers at any bit rate; check its power, CAN-H and CAN-L, and the two 120 Ω terminators")
}

func (s *scanner) scanAdapter(ctx context.Context, certain bool) error {
	s.prober.Close()
	address := canbus.Address{Port: s.Port, Baud: cmp.Or(s.Baud, canbus.DefaultBaud)}
	err := s.scanCAN(ctx, address, certain)
	if len(s.Devices) > 0 {
		s.Baud, s.Echo = address.Baud, nil
	}
	return err
}

// scanCAN asks the nodes of a bus that it has heard, and those of a silent one only if it surely is a CAN bus.
func (s *scanner) scanCAN(ctx context.Context, address canbus.Address, certain bool) error {
	rates := Bitrates()
	bitrate, frames, err := ListenCAN(ctx, address, s.Open, rates[0], func(bitrate int) {
		s.Progress(fmt.Sprintf("listening to CAN at %d bit/s", bitrate), slices.Index(rates, bitrate), len(rates))
	})
	switch s.Bitrate = bitrate; {
	case err != nil || (frames == nil && !certain):
		return err
	case Traffic{Frames: frames}.HasMaster():
		s.overhear(frames)
		s.note("These nodes speak as a gyro does, but were not asked what they are.")
		return ErrOtherMaster
	case frames != nil || address.Interface != "":
		rates = []int{cmp.Or(bitrate, rates[0])}
	}
	for _, s.Bitrate = range rates {
		if err := s.askNodes(ctx, address); err != nil || len(s.Devices) > 0 {
			return err
		}
	}
	return nil
}

// askNodes reads the device type of every node.
func (s *scanner) askNodes(ctx context.Context, address canbus.Address) error {
	c, err := openCAN(ctx, address, s.Open, s.Bitrate, false)
	if err != nil {
		return err
	}
	defer c.close()
	var dialect dus.Dialect
	unheard := false
	take := func(e canbus.Event) {
		unheard = unheard || slices.Contains([]canbus.Trouble{canbus.NoAck, canbus.Passive, canbus.QueueFull, canbus.BusOff}, e.Trouble)
		m, err := dialect.Decode(e.Frame)
		if e.Trouble != canbus.None || err != nil || m.Kind != dus.KindReply || m.SDO.Address != dus.DeviceType.Address {
			return
		}
		switch kind, _ := dialect.Unpack(m.SDO, dus.DeviceType.Type); {
		case kind != dus.GyroDeviceType:
			s.note("Node %d is no gyro: its device type is %d. If it is one, add it with device_type: 0.", m.Node, kind)
		case !s.has(decode.GyroAt(int(m.Node))):
			s.Devices = append(s.Devices, Found{Device: decode.GyroAt(int(m.Node))})
		}
	}
	for node := dus.MinNode; node <= dus.MaxNode && !unheard; node++ {
		s.Progress(fmt.Sprintf("CAN nodes at %d bit/s", s.Bitrate), node-1, dus.MaxNode)
		err := c.Send(dialect.Encode(dus.Message{Kind: dus.KindRequest, Node: uint8(node), SDO: dus.SDO{Op: dus.OpRead, Address: dus.DeviceType.Address}}))
		if errors.Is(err, canbus.ErrQueueFull) {
			return nil
		}
		if err = cmp.Or(err, c.listen(ctx, nodePause, take)); err != nil {
			return err
		}
	}
	return c.listen(ctx, max(canListenTime, s.Wait), take)
}
