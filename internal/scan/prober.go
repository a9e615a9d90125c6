package scan

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/slavebus/avsuro"
)

const (
	// A pause this long ends a burst of bytes, even from an adapter that holds them for 16 ms.
	burstPause = 25 * time.Millisecond
	// The most that is kept of what one listening or one question brings.
	maxHeardBytes = 64 << 10
	lookEvery     = 100 * time.Millisecond
)

// Why a probe was not sent, or no more may be.
var (
	ErrOtherMaster = errors.New("another master is on the line")
	ErrAmbiguous   = errors.New("its request would be a command to another kind of device")
)

// Prober listens and asks on one serial port, at whatever rate each step needs.
type Prober struct {
	Port string
	// RS485 is the kernel's direction control, if the port needs it.
	RS485 line.RS485
	// Open is nil for real ports.
	Open line.Opener
	// Echo is true once a request has come back from the adapter.
	Echo bool

	port     line.Port
	endpoint line.Endpoint
	lastSent []byte
}

// Close frees the port. The next step opens it again.
func (p *Prober) Close() {
	if p.port != nil {
		_ = p.port.Close()
		p.port = nil
	}
}

func (p *Prober) isTCP() bool { return line.Endpoint{Port: p.Port}.IsTCP() }

// Tune opens the port at a rate.
func (p *Prober) Tune(ctx context.Context, baud, stopBits int) (err error) {
	endpoint := line.Endpoint{Port: p.Port, Baud: baud, StopBits: stopBits}
	if endpoint != p.endpoint && !p.isTCP() {
		p.Close()
	}
	if p.endpoint = endpoint; p.port != nil {
		return ctx.Err()
	}
	open := p.Open
	if open == nil {
		open = line.Open
	}
	port, err := open(ctx, line.Settings{Endpoint: endpoint, RS485: p.RS485})
	if err == nil {
		p.port = port
	}
	return err
}

// read returns what arrives next, or nothing at the deadline.
func (p *Prober) read(ctx context.Context, deadline mono.Time) ([]byte, error) {
	buf := make([]byte, line.MaxFrameBytes)
	for ctx.Err() == nil {
		n, err := p.port.Read(buf, min(deadline, mono.Now().Add(lookEvery)))
		if err != nil {
			return nil, fmt.Errorf("lost %s (%w); check the adapter and its cable", p.Port, err)
		}
		if n > 0 || mono.Now() >= deadline {
			return buf[:n], nil
		}
	}
	return nil, ctx.Err()
}

// gather reads until the deadline, and a little longer while bytes still come.
func (p *Prober) gather(ctx context.Context, deadline mono.Time, enough func([]byte) bool) (heard []byte, err error) {
	for latest := deadline.Add(4 * burstPause); mono.Now() < deadline && len(heard) < maxHeardBytes; {
		data, err := p.read(ctx, deadline)
		if heard = append(heard, data...); err != nil || (len(data) > 0 && enough(heard)) {
			return heard, err
		}
		if !decode.Idle(data) {
			deadline = max(deadline, min(mono.Now().Add(burstPause), latest))
		}
	}
	return heard, nil
}

func (p *Prober) write(frame []byte) error {
	if err := p.port.Write(frame, mono.Now().Add(p.endpoint.WireTime(len(frame))+lookEvery)); err != nil {
		return fmt.Errorf("%s takes no bytes (%w); check the adapter or serial server", p.Port, err)
	}
	return nil
}

// Probe is one request.
type Probe struct {
	Device         decode.Device
	Baud, StopBits int
	Frame          []byte
	// Reply finds the device's reply, which is about ReplyBytes long.
	Reply      line.Finder
	ReplyBytes int
	// Wait is how long the device may take, and Rest the quiet that it needs after its reply.
	Wait, Rest time.Duration
	// Dialect is that of a slave-bus request.
	Dialect avsuro.Dialect
}

// Answer is what a probe brought.
type Answer struct {
	// Replied means that the device answered, Took after the request began.
	Replied bool
	Took    time.Duration
	// Garbled means that bytes came which were no frame, and no idle noise.
	Garbled bool
	// Others are devices whose replies came meanwhile, late for an earlier probe.
	Others []decode.Device
}

// foreignCommand reports whether a device of another protocol could take part of the probe for a command.
func (probe Probe) foreignCommand() bool {
	for start := range probe.Frame {
		for _, f := range (decode.Hints{}).Readings(probe.Frame[start:]) {
			// Blocks have one rate, and at any other a Modbus read is only noise to them.
			if f.Acts && f.Protocol != probe.Device.Protocol && (f.Protocol != decode.SlaveBus || probe.Baud == avsuro.Baud) {
				return true
			}
		}
	}
	return false
}

// Ask sends a probe, and once more if the answer is garbled.
func (p *Prober) Ask(ctx context.Context, probe Probe) (Answer, error) {
	if probe.foreignCommand() {
		return Answer{}, ErrAmbiguous
	}
	if err := p.Tune(ctx, probe.Baud, probe.StopBits); err != nil {
		return Answer{}, err
	}
	first, err := p.askOnce(ctx, probe)
	if err != nil || first.Replied || !first.Garbled {
		return first, err
	}
	second, err := p.askOnce(ctx, probe)
	second.Others = append(second.Others, first.Others...)
	return second, err
}

func (p *Prober) askOnce(ctx context.Context, probe Probe) (a Answer, err error) {
	// What came since the last question is no answer to this one, but may be a late one to that.
	waiting, err := p.read(ctx, 0)
	if err != nil {
		return a, err
	}
	earlier, began := p.lastSent, mono.Now()
	if err := p.write(probe.Frame); err != nil {
		return a, err
	}
	p.lastSent = probe.Frame
	// A remote's reply can equal its request. The reads that go first have settled the echo by then.
	mirrors := probe.Reply(probe.Frame) == len(probe.Frame)
	withoutEcho := func(heard []byte) []byte {
		if before, after, found := bytes.Cut(heard, probe.Frame); found && (p.Echo || !mirrors) {
			p.Echo, heard = true, slices.Concat(before, after)
		}
		return heard
	}
	heard, err := p.gather(ctx, began.Add(p.endpoint.WireTime(len(probe.Frame)+probe.ReplyBytes)+probe.Wait), func(heard []byte) bool {
		for rest := withoutEcho(heard); len(rest) > 0 && !a.Replied; rest = rest[1:] {
			a.Replied = probe.Reply(rest) > 0
		}
		return a.Replied
	})
	if a.Took = mono.Since(began); err != nil {
		return a, err
	}
	for _, f := range (decode.Hints{}).Split(append(waiting, withoutEcho(heard)...)) {
		switch {
		case !f.Valid():
			a.Garbled = a.Garbled || !decode.Idle(f.Bytes)
		case f.Device == probe.Device && a.Replied, f.Protocol == decode.Video && a.Garbled: // a one-byte checksum fits by chance
		case f.Sender == decode.Master && bytes.Equal(f.Bytes, earlier):
			p.Echo = true
		case f.Sender == decode.Master:
			return a, ErrOtherMaster
		case f.Protocol == probe.Device.Protocol:
			a.Others = append(a.Others, f.Device)
		}
	}
	if a.Replied || a.Garbled || a.Others != nil {
		mono.Wait(ctx, probe.Rest)
	}
	return a, nil
}
