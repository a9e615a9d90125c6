package sim

import (
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"go.einride.tech/can"

	"manifold/services/gyro/dus"
)

const (
	bootTime       = 150 * time.Millisecond
	bootloaderTime = 2 * time.Second
	// maxBacklog bounds the samples that a stalled simulator makes up for.
	maxBacklog = time.Second
	maxReplies = 64

	selfTestRateDegS = 25
	selfTestAccelMS2 = 4
)

// Sensor is one simulated gyro. Its methods may be called at any time, from
// any goroutine.
type Sensor struct {
	mu      sync.Mutex
	dialect dus.Dialect
	faults  SensorFaults
	adapter *Adapter

	rateDegS, accelXMS2, accelYMS2 float64 // the truth

	ram, flash map[dus.Address]uint32
	node       uint8
	bitrate    int
	state      dus.State

	now, bootAt, sampleAt, heartbeatAt, bootloaderAt time.Duration

	booting      bool
	timeMs       uint32
	headingDeg   float64
	incrementDeg float64
	zeroDegS     float64
	zeroSum      float64
	zeroSamples  int
	zeroLeft     int

	replies       []reply
	out           []can.Frame
	writes        map[dus.Address]int
	flashFreeAt   time.Duration
	flashAbuses   int
	reportedError dus.Status
}

// withNextRequest is the time of a reply that is held back.
const withNextRequest = time.Duration(math.MaxInt64)

type reply struct {
	at  time.Duration
	sdo dus.SDO
}

// SensorFaults are the ways in which a [Sensor] can misbehave. The zero value is healthy.
type SensorFaults struct {
	Unplugged     bool          // without power; it boots when this ends
	Errors        dus.Status    // reported by an emergency message and in the status
	BiasDegS      float64       // added to the rate, until zeroing takes it out
	DropSamples   int           // the next samples are not sent
	DropReplies   int           // the next SDO requests are carried out but not answered
	ReplyDelay    time.Duration // of each SDO reply
	LateReplies   int           // the next SDO replies wait for the request after them
	CableCut      bool          // it runs, but neither hears nor is heard
	IgnoresReset  bool
	RefuseWrites  bool
	CANopenAcks   bool // writes are acknowledged with 0x60
	SilentBoot    bool // no boot-up message
	WaitsForStart bool // it boots into pre-operational
	StuckAccelY   bool // the Y axis ignores the self-test
	NotANumber    bool // the rate is NaN
}

// NewSensor returns a sensor with factory settings but for its node and bit rate.
func NewSensor(node uint8, bitrate int, dialect dus.Dialect) *Sensor {
	s := &Sensor{dialect: dialect, flash: defaults(), writes: map[dus.Address]int{}}
	for _, o := range dus.Objects() {
		if o.Access == dus.Factory {
			s.flash[o.Address] = math.Float32bits(float32(o.Address.Sub) / 7)
		}
		if o.Address.Sub > 0 {
			s.flash[dus.Address{Index: o.Address.Index}] = uint32(o.Address.Sub)
		}
	}
	s.flash[dus.DeviceType.Address] = dus.GyroDeviceType
	s.flash[dus.SerialNumber.Address] = 240_000 + uint32(node)
	s.flash[dus.NodeID.Address] = uint32(node)
	s.flash[dus.BitrateCode.Address] = uint32(max(0, slices.Index(dus.Bitrates(), bitrate)))
	s.ram = maps.Clone(s.flash)
	s.reset()
	s.bootAt = 0
	return s
}

func defaults() map[dus.Address]uint32 {
	one := math.Float32bits(1)
	return map[dus.Address]uint32{
		dus.NodeID.Address: dus.DefaultNode, dus.BitrateCode.Address: 4, dus.ModeBits.Address: 0, dus.ZeroSeconds.Address: 10,
		dus.RateOffset.Address: 0, dus.AccelXOffset.Address: 0, dus.AccelYOffset.Address: 0,
		dus.RateScale.Address: one, dus.AccelXScale.Address: one, dus.AccelYScale.Address: one,
	}
}

// SetMotion sets what the sensor really undergoes. It sums the heading itself.
func (s *Sensor) SetMotion(rateDegS, accelXMS2, accelYMS2 float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rateDegS, s.accelXMS2, s.accelYMS2 = rateDegS, accelXMS2, accelYMS2
}

// SetFaults replaces the sensor's faults.
func (s *Sensor) SetFaults(f SensorFaults) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.faults.Unplugged && !f.Unplugged {
		s.reset()
	}
	s.faults = f
}

// Reboot restarts the sensor from its flash, also out of the bootloader.
func (s *Sensor) Reboot() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reset()
}

// Crash drops the sensor into its bootloader, as a firmware fault does.
func (s *Sensor) Crash() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state, s.heartbeatAt = dus.Bootloader, s.now
}

// SetClock sets the millisecond counter.
func (s *Sensor) SetClock(timeMs uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.timeMs = timeMs
}

// Store sets an object both in use and in flash, as another tool might have left it.
func (s *Sensor) Store(o dus.Object, bits uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ram[o.Address], s.flash[o.Address] = bits, bits
}

// Value returns an object as an SDO read would.
func (s *Sensor) Value(o dus.Object) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return o.Value(s.read(o))
}

// Writes counts the SDO writes to an object that reached the sensor.
func (s *Sensor) Writes(o dus.Object) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writes[o.Address]
}

// FlashAbuses counts the flash writes and resets that came within two seconds
// of a flash write. Each could have cost a real sensor its settings.
func (s *Sensor) FlashAbuses() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flashAbuses
}

// reset starts the sensor again from its flash.
func (s *Sensor) reset() {
	if s.now < s.flashFreeAt {
		s.flashAbuses++
	}
	s.ram = maps.Clone(s.flash)
	s.node, s.bitrate = uint8(s.ram[dus.NodeID.Address]), dus.Bitrates()[s.ram[dus.BitrateCode.Address]]
	s.ram[dus.EmergencyID.Address] = uint32(dus.KindEmergency) + uint32(s.node)
	s.booting, s.bootAt, s.bootloaderAt, s.state = true, s.now+bootTime, 0, dus.BootUp
	s.timeMs, s.headingDeg, s.zeroDegS, s.zeroLeft, s.reportedError, s.replies = 0, 0, 0, 0, 0, nil
}

// step advances the sensor, and returns what it sends and at which bit rate.
// The frames are valid until the next step.
func (s *Sensor) step(now time.Duration) (frames []can.Frame, bitrate int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.now, s.out = now, s.out[:0]
	if s.faults.Unplugged || s.booting && now < s.bootAt {
		return nil, s.bitrate
	}
	if s.booting {
		s.boot()
	}
	if s.bootloaderAt > 0 && now >= s.bootloaderAt {
		s.state, s.bootloaderAt, s.heartbeatAt = dus.Bootloader, 0, now
	}
	for len(s.replies) > 0 && s.replies[0].at <= now {
		s.send(dus.Message{Kind: dus.KindReply, SDO: s.replies[0].sdo})
		s.replies = s.replies[1:]
	}
	s.beat()
	if s.state == dus.Bootloader || s.bootloaderAt > 0 {
		return s.out, s.bitrate
	}
	if s.faults.Errors&^s.reportedError != 0 {
		s.send(dus.Message{Kind: dus.KindEmergency, Errors: s.faults.Errors})
	}
	s.reportedError = s.faults.Errors
	for s.sampleAt = max(s.sampleAt, now-maxBacklog); s.sampleAt <= now; s.sampleAt += dus.SamplePeriod {
		s.sample()
	}
	return s.out, s.bitrate
}

func (s *Sensor) boot() {
	s.booting, s.sampleAt, s.state = false, s.now+dus.SamplePeriod, dus.Operational
	if s.faults.WaitsForStart {
		s.state = dus.PreOperational
	}
	if !s.faults.SilentBoot {
		s.send(dus.Message{Kind: dus.KindHeartbeat, State: dus.BootUp})
	}
}

func (s *Sensor) beat() {
	period := time.Duration(s.ram[dus.HeartbeatMs.Address]) * time.Millisecond
	if s.state == dus.Bootloader {
		period = time.Second
	}
	if period > 0 && s.now >= s.heartbeatAt {
		s.heartbeatAt = s.now + period
		s.send(dus.Message{Kind: dus.KindHeartbeat, State: s.state})
	}
}

func (s *Sensor) sample() {
	s.timeMs += uint32(dus.SamplePeriod.Milliseconds())
	if s.zeroLeft > 0 {
		s.zeroSum += s.rateDegS + s.faults.BiasDegS
		if s.zeroLeft--; s.zeroLeft == 0 {
			s.zeroDegS = s.zeroSum / float64(s.zeroSamples)
		}
	}
	_, toDegS := s.mode().Unit(dus.Rate)
	s.incrementDeg = s.reading(dus.TurnRate) * toDegS * dus.SamplePeriod.Seconds()
	s.headingDeg += s.incrementDeg
	if s.state != dus.Operational {
		return
	}
	if s.faults.DropSamples > 0 {
		s.faults.DropSamples--
		return
	}
	rate := float32(s.reading(dus.TurnRate))
	if s.faults.NotANumber {
		rate = float32(math.NaN())
	}
	s.send(dus.Message{Kind: dus.KindRate, Rate: rate, Heading: float32(s.reading(dus.Heading))})
	s.send(dus.Message{Kind: dus.KindAccel, AccelX: float32(s.reading(dus.AccelX)), AccelY: float32(s.reading(dus.AccelY))})
	s.send(dus.Message{Kind: dus.KindTime, TimeMs: s.timeMs})
}

func (s *Sensor) mode() dus.Mode { return dus.Mode(s.ram[dus.ModeBits.Address]) }

// reading is a measured object in the units of the mode.
func (s *Sensor) reading(o dus.Object) float64 {
	_, toStandard := s.mode().Unit(o.Quantity)
	calibrated := func(value, selfTest float64, offset, scale dus.Object) float64 {
		if s.mode()&dus.TestBits == s.dialect.SelfTest() {
			value += selfTest
		}
		return scale.Value(s.ram[scale.Address]) * (value/toStandard + offset.Value(s.ram[offset.Address]))
	}
	switch {
	case o == dus.TurnRate:
		return calibrated(s.rateDegS+s.faults.BiasDegS-s.zeroDegS, selfTestRateDegS, dus.RateOffset, dus.RateScale)
	case o == dus.AccelX:
		return calibrated(s.accelXMS2, selfTestAccelMS2, dus.AccelXOffset, dus.AccelXScale)
	case o == dus.AccelY && s.faults.StuckAccelY:
		return calibrated(s.accelYMS2, 0, dus.AccelYOffset, dus.AccelYScale)
	case o == dus.AccelY:
		return calibrated(s.accelYMS2, selfTestAccelMS2, dus.AccelYOffset, dus.AccelYScale)
	case s.mode()&dus.HeadingIncrement != 0:
		return s.incrementDeg / toStandard
	}
	return s.headingDeg / toStandard
}

func (s *Sensor) send(m dus.Message) {
	if s.faults.CableCut {
		return
	}
	m.Node = s.node
	f := s.dialect.Encode(m)
	if m.Kind == dus.KindEmergency {
		f.ID = s.ram[dus.EmergencyID.Address]
	}
	s.out = append(s.out, f)
}
