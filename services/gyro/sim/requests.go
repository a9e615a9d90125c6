package sim

import (
	"maps"
	"math"
	"time"

	"go.einride.tech/can"

	"manifold/services/gyro/dus"
)

// receive hands the sensor a frame sent at a bit rate, and reports whether the
// sensor acknowledged it on the wire, as every live CAN node does.
func (s *Sensor) receive(now time.Duration, f can.Frame, bitrate int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.now = now
	if s.faults.Unplugged || s.faults.CableCut || s.booting || bitrate != s.bitrate {
		return false
	}
	m, err := s.dialect.Decode(f)
	switch {
	case err != nil || s.state == dus.Bootloader || s.bootloaderAt > 0:
	case m.Kind == dus.KindNMT && (m.Node == 0 || m.Node == s.node):
		s.obey(m.Command)
	case m.Kind == dus.KindRequest && m.Node == s.node && s.state != dus.Stopped:
		s.schedule(s.answer(m.SDO))
	}
	return true
}

// schedule queues a reply. Replies keep their order.
func (s *Sensor) schedule(answer dus.SDO) {
	if last := len(s.replies) - 1; last >= 0 && s.replies[last].at == withNextRequest {
		s.replies[last].at = s.now
	}
	switch {
	case len(s.replies) == maxReplies:
	case s.faults.DropReplies > 0:
		s.faults.DropReplies--
	case s.faults.LateReplies > 0:
		s.faults.LateReplies--
		s.replies = append(s.replies, reply{withNextRequest, answer})
	default:
		s.replies = append(s.replies, reply{s.now + s.faults.ReplyDelay, answer})
	}
}

func (s *Sensor) obey(command dus.NMTCommand) {
	switch command {
	case dus.Start:
		s.state = dus.Operational
	case dus.Stop:
		s.state = dus.Stopped
	case dus.EnterPreOperational:
		s.state = dus.PreOperational
	case dus.Reset:
		if !s.faults.IgnoresReset {
			s.reset()
		}
	}
}

func (s *Sensor) answer(request dus.SDO) dus.SDO {
	refusal := dus.SDO{Op: dus.OpRefused, Address: request.Address}
	o, known := dus.At(request.Address)
	if !known {
		return refusal
	}
	if request.Op == dus.OpRead {
		return s.dialect.Pack(dus.OpDone, o.Address, o.Type, s.read(o))
	}
	s.writes[o.Address]++
	bits, err := s.dialect.Unpack(request, o.Type)
	if err == nil && o.Access != dus.Factory {
		_, err = o.Bits(o.Value(bits))
	}
	if err != nil || request.Size != o.Type.Size() || s.faults.RefuseWrites {
		return refusal
	}
	s.write(o, bits)
	if s.faults.CANopenAcks {
		return dus.SDO{Op: dus.OpWritten, Address: o.Address}
	}
	return dus.SDO{Op: dus.OpDone, Address: o.Address}
}

func (s *Sensor) read(o dus.Object) uint32 {
	switch {
	case o == dus.StatusBits:
		return uint32(s.faults.Errors)
	case o == dus.TimeMs:
		return s.timeMs
	case o.Access == dus.Measured:
		return math.Float32bits(float32(s.reading(o)))
	}
	return s.ram[o.Address]
}

func (s *Sensor) write(o dus.Object, bits uint32) {
	switch o {
	case dus.Zero:
		s.zeroSamples = int(time.Duration(s.ram[dus.ZeroSeconds.Address]) * time.Second / dus.SamplePeriod)
		s.zeroLeft, s.zeroSum = s.zeroSamples, 0
	case dus.Save:
		if s.now < s.flashFreeAt {
			s.flashAbuses++
		}
		s.flashFreeAt, s.flash = s.now+dus.FlashPause, maps.Clone(s.ram)
		delete(s.flash, dus.HeartbeatMs.Address)
	case dus.FactoryReset:
		maps.Copy(s.ram, defaults())
	case dus.EnterBootloader:
		s.bootloaderAt = s.now + bootloaderTime
	case dus.ModeBits:
		// The reset bits read back as set: the worse of the two possible
		// readings, since writing them back then resets the heading again.
		s.ram[o.Address] = bits
		if dus.Mode(bits) != dus.Mode(bits).Settings() {
			s.timeMs, s.headingDeg = 0, 0
		}
	default:
		s.ram[o.Address] = bits
	}
}
