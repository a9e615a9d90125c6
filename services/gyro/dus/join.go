package dus

import "time"

// Sample is one measurement, in the same units whatever the sensor is set to.
type Sample struct {
	RateDegS   float64
	HeadingDeg float64 // not wrapped to 0-360
	AccelXMS2  float64
	AccelYMS2  float64
	TimeMs     uint32
	Lost       uint32 // samples missing between the previous one and this
}

// Joined is what a message did to a [Joiner].
type Joined uint8

// The results of [Joiner.Add].
const (
	Incomplete Joined = iota
	Complete
	// Restarted means that the sensor's clock started again, so its units may
	// have changed too. There is no sample.
	Restarted
)

const (
	// maxSpread is the longest that the three frames of one sample may take to
	// arrive. They need 35 ms at 10 kbit/s.
	maxSpread = 50 * time.Millisecond
	// maxClockLead is how far the sensor's clock may run ahead of ours between
	// two samples, as when frames were dropped from a backlog.
	maxClockLead = 10 * time.Second
)

// Joiner puts the three PDOs of one sensor together. They carry no sequence
// number, so it relies on their order: rate, acceleration, time. The zero
// value is ready.
type Joiner struct {
	rate, accel Message
	parts       int // how many of the three have come
	openedAt    time.Duration

	running bool // last and lastAt are set
	last    Sample
	lastAt  time.Duration
}

// Add takes a PDO that arrived at now, on any monotonic clock, from a sensor in
// the given mode. It does not allocate.
func (j *Joiner) Add(m Message, mode Mode, now time.Duration) (Sample, Joined) {
	parts := j.parts
	j.parts = 0
	switch {
	case m.Kind == KindRate:
		j.rate, j.openedAt, j.parts = m, now, 1
	case m.Kind == KindAccel && parts == 1:
		j.accel, j.parts = m, 2
	case m.Kind == KindTime && parts == 2 && now-j.openedAt <= maxSpread:
		return j.close(m.TimeMs, mode, now)
	}
	return Sample{}, Incomplete
}

// Discard drops the half-joined sample, after a PDO that did not decode.
func (j *Joiner) Discard() { j.parts = 0 }

func (j *Joiner) close(timeMs uint32, mode Mode, now time.Duration) (Sample, Joined) {
	s := Sample{
		RateDegS:   mode.standard(Rate, j.rate.Rate),
		HeadingDeg: mode.standard(Angle, j.rate.Heading),
		AccelXMS2:  mode.standard(Acceleration, j.accel.AccelX),
		AccelYMS2:  mode.standard(Acceleration, j.accel.AccelY),
		TimeMs:     timeMs,
	}
	if j.running {
		// Unsigned subtraction steps over the counter's wrap, and makes a step
		// back look like a leap that our own clock contradicts.
		step := time.Duration(timeMs-j.last.TimeMs) * time.Millisecond
		if step > now-j.lastAt+maxClockLead {
			*j = Joiner{}
			return Sample{}, Restarted
		}
		s.Lost = uint32(max(1, (step+SamplePeriod/2)/SamplePeriod) - 1)
		if step == 0 {
			return Sample{}, Incomplete // a repeat is not a new measurement
		}
		// A rate frame that came on time, followed late by the other two, is
		// from before the gap and they are from after it.
		if s.Lost > 0 && now-j.openedAt > SamplePeriod/2 && j.openedAt-j.lastAt < step-SamplePeriod/2 {
			return Sample{}, Incomplete
		}
	}
	if mode&HeadingIncrement != 0 {
		missedDeg := (j.last.RateDegS + s.RateDegS) / 2 * float64(s.Lost) * SamplePeriod.Seconds()
		s.HeadingDeg += j.last.HeadingDeg + missedDeg
	}
	j.running, j.last, j.lastAt = true, s, now
	return s, Complete
}
