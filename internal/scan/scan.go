// Package scan finds out what is on a line, and watches one. It moves nothing: it
// listens first, leaves a line with another master alone, and sends only reads
// and all-zero outputs.
package scan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/services/slavebus/avsuro"
	"manifold/services/throttle/rus225"
)

// Options steer a scan. The zero value addresses no engine block.
type Options struct {
	// Open is nil for real ports.
	Open  line.Opener
	RS485 line.RS485
	// ReadsOnly leaves out the blocks that cannot be asked without setting their outputs.
	ReadsOnly bool
	// Wait, if set, is how long every address gets to answer.
	Wait time.Duration
	// MayAddressEngines is asked once, before the first frame to an engine or motor block.
	MayAddressEngines func() bool
	// Progress hears of each step of each stage.
	Progress func(stage string, done, total int)
}

// Found is one device.
type Found struct {
	decode.Device
	// Block has a slave-bus block's dialect and, if its master was heard, its analog outputs.
	Block avsuro.Block
	// Azimuth marks a lever whose first field is too large for a speed.
	Azimuth bool
}

// Result is what a scan found. All its devices have one protocol.
type Result struct {
	Port string
	// Baud is the serial rate, and Bitrate that of a CAN adapter's bus.
	Baud, Bitrate int
	Devices       []Found
	// Echo is nil if nothing was asked.
	Echo *bool
	// KernelRS485 means that the kernel switched the line driver.
	KernelRS485 bool
	// OtherMaster means that the scan heard one and sent nothing from then on.
	OtherMaster bool
	// Notes are what the person should know besides.
	Notes []string
}

type scanner struct {
	Options
	Result
	prober *Prober
	asked  map[string]bool
}

// Run scans a serial port, tcp://HOST:PORT, slcan:PORT or a SocketCAN interface.
// With an error, the result holds what was found until then.
func Run(ctx context.Context, port string, o Options) (Result, error) {
	if o.Progress == nil {
		o.Progress = func(string, int, int) {}
	}
	s := &scanner{Options: o, Result: Result{Port: port, KernelRS485: o.RS485.Enabled}, prober: &Prober{Port: port, Open: o.Open, RS485: o.RS485}, asked: map[string]bool{}}
	defer s.prober.Close()
	address, isCAN, err := CANAddress(port)
	switch {
	case err != nil:
	case isCAN:
		s.Port, s.Baud = address.Name(), address.Baud
		err = s.scanCAN(ctx, address, true)
	default:
		err = s.scanSerial(ctx)
	}
	if errors.Is(err, ErrOtherMaster) {
		s.OtherMaster, err = true, nil
	}
	slices.SortStableFunc(s.Devices, func(a, b Found) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), a.Address-b.Address) })
	s.dropMinorityDialect()
	return s.Result, err
}

func (s *scanner) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(s.Notes, text) {
		s.Notes = append(s.Notes, text)
	}
}

func (s *scanner) has(device decode.Device) bool {
	return slices.ContainsFunc(s.Devices, func(f Found) bool { return f.Device == device })
}

func (s *scanner) scanSerial(ctx context.Context) error {
	tried := 0
	traffic, err := s.prober.Listen(ctx, listenRates[0], func(baud int) {
		s.Progress(fmt.Sprintf("listening at %d baud", baud), tried, len(listenRates))
		tried++
	})
	switch {
	case err != nil:
		return err
	case traffic.Unreadable:
		return errors.New("something talks on this line in no known protocol at any baud rate, so nothing was sent; " +
			"swap the A and B wires and try again, or look at the bytes with `manifold sniff --baud N`")
	case traffic.Frames != nil && traffic.Frames[0].Protocol == decode.Gyro: // an adapter that was left open
		s.Baud = traffic.Baud
		return s.scanAdapter(ctx, true)
	case traffic.Frames != nil:
		s.Baud = traffic.Baud
		s.overhear(traffic.Frames)
		s.OtherMaster = traffic.Frames[0].Protocol != decode.Throttle
		return nil
	}
	for _, stage := range s.stages() {
		if err := stage(ctx); err != nil || len(s.Devices) > 0 {
			return err
		}
	}
	return nil
}

// overhear lists the devices that spoke, and the cameras that were spoken to.
func (s *scanner) overhear(frames []decode.Frame) {
	longRequests := slices.ContainsFunc(frames, func(f decode.Frame) bool { return f.Block.LongPUDRequest })
	for _, f := range frames {
		if f.Kind == "" || s.has(f.Device) || (f.Sender != decode.Slave && f.Protocol != decode.Video) {
			continue
		}
		found := Found{Device: f.Device, Block: f.Block}
		found.Block.LongPUDRequest = longRequests
		if sentence, err := rus225.Parse(f.Bytes); err == nil {
			found.Azimuth = sentence.First > 100
		}
		s.Devices = append(s.Devices, found)
	}
	for _, f := range frames {
		if f.Sender == decode.Master && f.Address != 0 && !s.has(f.Device) {
			s.note("The other master addresses %v, which does not answer.", f.Device)
		}
	}
}

// stages go from the likely to the unlikely. The first that finds anything is the last.
func (s *scanner) stages() []func(context.Context) error {
	const firstFew = 4
	sweep := func(usualRate bool, last int) (stages []func(context.Context) error) {
		for _, protocol := range []decode.Protocol{decode.Antenna, decode.Gate} {
			for i, baud := range Rates(protocol) {
				if (i == 0) == usualRate && (usualRate || !s.prober.isTCP()) {
					stages = append(stages, func(ctx context.Context) error { return s.scanAddresses(ctx, protocol, baud, last) })
				}
			}
		}
		return stages
	}
	const all = 255
	return slices.Concat(
		[]func(context.Context) error{s.scanAnsweringAdapter}, sweep(true, firstFew), []func(context.Context) error{s.scanBlocks}, sweep(false, firstFew),
		[]func(context.Context) error{func(ctx context.Context) error { return s.scanAdapter(ctx, false) }}, sweep(true, all), sweep(false, all))
}

// scanAddresses asks up to last, and all the rest if any of those answers.
func (s *scanner) scanAddresses(ctx context.Context, protocol decode.Protocol, baud, last int) error {
	stage := fmt.Sprintf("%s at %d baud", protocol, baud)
	if err := s.ask(ctx, stage, addressProbes(protocol, baud, 1, min(last, lastAddress(protocol)))); err != nil || len(s.Devices) == 0 {
		return err
	}
	return s.ask(ctx, stage+", other addresses", addressProbes(protocol, baud, 1, lastAddress(protocol)))
}

func (s *scanner) scanBlocks(ctx context.Context) error {
	if err := s.ask(ctx, "slave bus, sensors", blockProbes(avsuro.Tilt, avsuro.Inputs8)); err != nil {
		return err
	}
	if s.ReadsOnly {
		s.note("Only reads were sent, so blocks other than XYZ and 8AI8DI2FDI were not looked for.")
		return nil
	}
	before := len(s.Devices)
	err := s.ask(ctx, "slave bus, outputs", blockProbes(avsuro.Outputs12, avsuro.Mixed8, avsuro.Cameras, avsuro.Remote))
	if slices.ContainsFunc(s.Devices[before:], func(f Found) bool { return f.Block.Type.Traits().Outputs > 0 }) {
		s.note("Every output of these blocks is now off, a cooling fan's too. Give such an output a safe value, as in safe: {do5: 1}.")
	}
	if err != nil {
		return err
	}
	if s.MayAddressEngines == nil || !s.MayAddressEngines() {
		s.note("Engine and motor blocks (PUD DVS, PUD AD) were not looked for; give --yes to do so.")
		return nil
	}
	// Someone may have started the machine while the question stood.
	if traffic, err := s.prober.Listen(ctx, avsuro.Baud, nil); err != nil || traffic.HasMaster() {
		return cmp.Or(err, ErrOtherMaster)
	}
	return s.ask(ctx, "slave bus, engines", blockProbes(avsuro.Engine, avsuro.Motor))
}

func (s *scanner) ask(ctx context.Context, stage string, probes []Probe) error {
	for i, probe := range probes {
		s.Progress(stage, i, len(probes))
		key := fmt.Sprintf("%d %X", probe.Baud, probe.Frame)
		if s.has(probe.Device) || s.asked[key] {
			continue
		}
		s.asked[key], probe.Wait = true, max(probe.Wait, s.Wait)
		answer, err := s.prober.Ask(ctx, probe)
		if errors.Is(err, ErrAmbiguous) {
			s.note("%v was not looked for at %d baud: %v.", probe.Device, probe.Baud, err)
			continue
		} else if err != nil {
			return err
		}
		s.Echo = new(s.prober.Echo)
		if answer.Replied {
			s.add(probe)
		} else if answer.Garbled && answer.Others == nil {
			s.note("Asking %v at %d baud brings bytes but no frame: two devices may have that address, or A and B are swapped.", probe.Device, probe.Baud)
		}
		for _, late := range answer.Others {
			for _, earlier := range slices.Backward(probes[:i]) {
				if earlier.Device == late && !s.has(late) {
					s.add(earlier)
					s.note("%v answers late. Others may have been missed: scan again with --wait 500ms, and raise the line's timeout.", late)
				}
			}
		}
	}
	return nil
}

func (s *scanner) add(probe Probe) {
	found := Found{Device: probe.Device}
	if probe.Device.Protocol == decode.SlaveBus {
		found.Block, _ = probe.Dialect.Identify(probe.Frame)
	}
	s.Baud, s.Devices = probe.Baud, append(s.Devices, found)
}

// dropMinorityDialect leaves the blocks that can share a line, which has one CRC order.
func (s *scanner) dropMinorityDialect() {
	balance := 0
	for _, f := range s.Devices {
		if balance--; f.Block.CRCLowFirst {
			balance += 2
		}
	}
	s.Devices = slices.DeleteFunc(s.Devices, func(f Found) bool {
		differs := f.Block.CRCLowFirst != (balance > 0)
		if differs {
			s.note("%v answers only with the other CRC order, so it needs a line of its own.", f.Device)
		}
		return differs
	})
}
