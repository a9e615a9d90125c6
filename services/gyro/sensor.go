package gyro

import (
	"errors"
	"time"

	"go.einride.tech/can"

	"manifold/services/gyro/dus"
)

const (
	missedHeartbeats  = 3
	bootloaderSilence = missedHeartbeats * time.Second
	idlePeriod        = 100 * time.Millisecond // between states that carry no sample
	checkPeriod       = time.Second
	// bootGap is a pause in the samples that could hide a restart, and so a change of units.
	bootGap = 100 * time.Millisecond
	// longGapSamples is the most lost increments that a summed heading is trusted to bridge.
	longGapSamples = 50
)

var (
	errRebooted   = errors.New("the sensor restarted")
	errBootloader = errors.New("the sensor is in its bootloader: load firmware, or switch it off and on")
)

// sensor is what the service knows of one gyro.
type sensor struct {
	net     *network
	config  *SensorConfig
	dialect dus.Dialect
	node    uint8
	epoch   time.Time // of the joiner's clock

	heardAt     time.Time
	state       dus.State // by its last heartbeat
	wanted      dus.State
	ready       bool // it has been set up since it last appeared
	setUpErr    error
	mode        dus.Mode
	modeKnown   bool
	modeAt      time.Time // since when it has been known
	errors      dus.Status
	emergencyID uint32 // 0 is the default
	serial      uint32
	flashFreeAt time.Time

	joiner   dus.Joiner
	joinedAt time.Time // of the last whole sample, used or not
	sampleAt time.Time // zero while there is none in known units
	// ownResetUntil is how long a jump of the sensor's clock is put down to our own reset.
	ownResetUntil time.Time
	observe       func(dus.Sample)

	sdo       sdoChannel
	task      *task
	choreAt   time.Time // of the next set-up or check
	pending   *request
	operation operation
	held      bool // by another sensor's command

	samples, lost          uint64
	reboots, headingResets uint32
	publishedAt            time.Time
	reported               string
}

func newSensor(n *network, c *SensorConfig) *sensor {
	return &sensor{
		net: n, config: c, dialect: c.Dialect(), node: c.Node, epoch: n.now,
		sdo: sdoChannel{overdue: map[dus.Address]time.Time{}},
		// The run before this one may have written flash a moment ago.
		flashFreeAt: n.now.Add(dus.FlashPause),
	}
}

func (s *sensor) owns(f can.Frame) bool {
	switch {
	case f.IsExtended:
		return false
	case f.ID == uint32(dus.KindNMT):
		return f.Data[1] == 0 || f.Data[1] == s.node
	}
	return f.ID == s.emergencyID || f.ID&dus.MaxNode == uint32(s.node) && !s.net.isMovedEmergency(f.ID)
}

func (n *network) isMovedEmergency(id uint32) bool {
	for _, s := range n.sensors {
		if s.emergencyID == id {
			return true
		}
	}
	return false
}

func (s *sensor) receive(f can.Frame, at time.Time) {
	if s.emergencyID != 0 && f.ID == s.emergencyID {
		f.ID = uint32(dus.KindEmergency) | uint32(s.node)
	}
	m, err := s.dialect.Decode(f)
	switch {
	case errors.Is(err, dus.ErrForeign), err == nil && m.Kind == dus.KindNMT:
		return
	case err != nil:
		s.net.counts.garbled++
		s.joiner.Discard()
		return
	case m.Kind == dus.KindRequest:
		// Another master is changing the units, unless this is the echo of our own write.
		if m.SDO.Op == dus.OpWrite && m.SDO.Address == dus.ModeBits.Address && s.modeKnown {
			s.doubtMode()
			s.choreAt = at.Add(tickPeriod)
		}
		return
	}
	s.heardAt = at
	switch m.Kind {
	case dus.KindHeartbeat:
		s.heartbeat(m.State)
	case dus.KindEmergency:
		s.errors = m.Errors
	case dus.KindReply:
		s.sdo.take(m.SDO)
	default:
		s.measure(m, at)
	}
}

func (s *sensor) heartbeat(state dus.State) {
	s.state = state
	switch {
	case state == dus.BootUp:
		clear(s.sdo.overdue)
		s.rebooted()
	case state == dus.Bootloader:
		s.interrupt(errBootloader)
	case s.ready && state != s.wanted:
		s.choreAt = s.net.now
	}
}

func (s *sensor) measure(m dus.Message, at time.Time) {
	if s.state == dus.Bootloader {
		s.state = dus.BootUp // new firmware that sent no boot-up message
	}
	sample, result := s.joiner.Add(m, s.mode, at.Sub(s.epoch))
	switch {
	case result == dus.Restarted && at.After(s.ownResetUntil):
		s.rebooted()
	case result == dus.Restarted:
		s.ownResetUntil = time.Time{}
		s.headingResets++
	case result == dus.Complete:
		s.lost += uint64(sample.Lost)
		if sample.Lost > longGapSamples && s.mode&dus.HeadingIncrement != 0 {
			s.headingResets++
		}
		if at.Sub(s.joinedAt) > bootGap && s.modeKnown {
			s.doubtMode()
			s.choreAt = at
		}
		if s.joinedAt = at; !s.ready || !s.modeKnown {
			return
		}
		s.samples++
		s.sampleAt = at
		if s.observe != nil {
			s.observe(sample)
		}
		s.publishState(at, &sample)
	}
}

func (s *sensor) rebooted() {
	s.reboots++
	s.errors, s.emergencyID = 0, 0
	s.restartHeading()
	s.interrupt(errRebooted)
}

func (s *sensor) restartHeading() {
	s.joiner = dus.Joiner{}
	s.headingResets++
}

// interrupt ends what was under way with a sensor that has lost its set-up.
func (s *sensor) interrupt(why error) {
	s.forget()
	if s.task != nil && !s.task.expectsBoot {
		s.task.abort(why)
	}
}

// forget withholds the sensor's readings until it has been set up again.
func (s *sensor) forget() {
	s.doubtMode()
	s.ready, s.choreAt = false, time.Time{}
}

func (s *sensor) doubtMode() {
	if !s.sampleAt.IsZero() {
		s.publishedAt = time.Time{} // so that the loss of the readings is told at once
	}
	s.modeKnown, s.sampleAt = false, time.Time{}
}

func (s *sensor) learnMode(mode dus.Mode) {
	if mode = mode.Settings(); mode != s.mode {
		s.restartHeading()
	}
	if !s.modeKnown {
		s.modeAt = s.net.now
	}
	s.mode, s.modeKnown = mode, true
}

func (s *sensor) heard() bool {
	limit := missedHeartbeats * s.config.Heartbeat
	if s.state == dus.Bootloader {
		limit = bootloaderSilence
	}
	return s.net.now.Sub(s.heardAt) <= limit
}

func (s *sensor) inBootloader() bool { return s.state == dus.Bootloader && s.heard() }

func (s *sensor) fresh() bool { return s.net.now.Sub(s.sampleAt) <= s.config.StaleAfter }

// advance does whatever time or the last frames have made due.
func (s *sensor) advance() {
	if s.ready && !s.heard() {
		s.forget()
	}
	for s.task != nil || s.startTask() {
		if !s.task.poll() {
			break
		}
		s.task = nil
	}
	if !s.fresh() && s.net.now.Sub(s.publishedAt) >= min(idlePeriod, s.config.StaleAfter) {
		s.publishState(s.net.now, nil)
	}
}

func (s *sensor) startTask() bool {
	var body func(*task)
	switch {
	case s.held:
		return false
	case s.pending != nil:
		body = s.carryOut
	case s.net.conn == nil, s.inBootloader(), s.net.now.Before(s.choreAt):
		return false
	case !s.ready:
		body = s.setUpChore
	default:
		body = s.check
	}
	s.task = newTask(&s.net.now, body)
	return true
}
