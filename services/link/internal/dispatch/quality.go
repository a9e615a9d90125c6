package dispatch

import (
	"math"
	"time"

	"manifold/services/link/internal/wire"
)

// Health is how far a channel is trusted. Controls go on every channel whatever its health.
type Health int

// The healths.
const (
	Down Health = iota
	// Recovering is heard again, and used only if no channel is Up.
	Recovering
	Up
)

func (h Health) String() string { return [...]string{"down", "recovering", "up"}[h] }

const (
	// A channel that returns is on probation, twice as long after each fall that follows another closely.
	firstProbation = time.Second
	lastProbation  = 16 * time.Second
	forgiveAfter   = 30 * time.Second

	lossyAbove, soundBelow = 0.2, 0.1
	lossSteps              = wire.Deaf - 1

	// Another channel becomes the best by costing this much less for this long.
	betterShare  = 0.7
	betterMargin = 5 * time.Millisecond
	betterFor    = 2 * time.Second
)

// meter is a sum that fades with a time constant of meterTime.
type meter struct {
	sum float64
	at  time.Duration
}

const meterTime = 2 * time.Second

func (m *meter) value(now time.Duration) float64 {
	return m.sum * math.Exp(-float64(max(now-m.at, 0))/float64(meterTime))
}
func (m *meter) add(now time.Duration, n float64)    { m.sum, m.at = m.value(now)+n, now }
func (m *meter) perSecond(now time.Duration) float64 { return m.value(now) / meterTime.Seconds() }

// quality is what a path's packets say of it.
type quality struct {
	health            Health
	timelyAt          time.Duration
	upAt, fellAt      time.Duration
	probation         time.Duration
	outages           uint64
	roundTrip, jitter time.Duration

	fastest, fastestAt time.Duration
	queueDelay         time.Duration // of the last round trip, over the fastest
	queued             int           // round trips in a row that showed a queue

	highest           uint64
	expected, arrived meter
	peerLoss          uint8
	lossy             bool
}

// silenceLimit is long enough for heavy random loss not to pass for a cut.
func (p *path) silenceLimit() time.Duration { return max(6*p.Period, 250*time.Millisecond) }

func (p *path) hears(now time.Duration) bool       { return now-p.timelyAt <= p.silenceLimit() }
func (p *path) heardByPeer(now time.Duration) bool { return p.hears(now) && p.peerLoss != wire.Deaf }

// measure takes the round trip that a timely packet shows.
func (p *path) measure(now, roundTrip time.Duration, header wire.Header, peerLoss uint8) {
	const queueSign, fastestLife = 10 * time.Millisecond, 10 * time.Second
	if !p.hears(now) { // start afresh: the outage is not this channel's present loss
		p.roundTrip, p.jitter, p.fastest = roundTrip, 0, roundTrip
		p.highest, p.expected, p.arrived = header.Counter-1, meter{}, meter{}
	}
	p.timelyAt = now
	p.jitter += ((roundTrip - p.roundTrip).Abs() - p.jitter) / 8
	p.roundTrip += (roundTrip - p.roundTrip) / 8

	p.arrived.add(now, 1)
	if header.Counter > p.highest {
		p.expected.add(now, float64(header.Counter-p.highest))
		p.highest, p.peerLoss = header.Counter, peerLoss
	}

	if roundTrip <= p.fastest || now-p.fastestAt > fastestLife {
		p.fastest, p.fastestAt = roundTrip, now
	}
	p.queueDelay = roundTrip - p.fastest
	if p.queued++; p.queueDelay < queueSign+min(2*p.jitter, longQueue/2)+2*p.airtime(p.packetBytes()) {
		p.queued = 0
	}
	p.adaptRate(now)
}

func (p *path) inboundLoss(now time.Duration) float64 {
	const fewestPackets = 10 // or one early loss would read as half
	expected := p.expected.value(now)
	return max(expected-p.arrived.value(now), 0) / max(expected, fewestPackets)
}

func (p *path) lossReport(now time.Duration) uint8 {
	if !p.hears(now) {
		return wire.Deaf
	}
	return uint8(math.Round(p.inboundLoss(now) * lossSteps))
}

func (p *path) loss(now time.Duration) float64 {
	return min(max(p.inboundLoss(now), float64(p.peerLoss)/lossSteps), 1)
}

func (p *path) judge(now time.Duration) {
	switch alive := p.heardByPeer(now); {
	case !alive && p.health != Down:
		if now-p.fellAt > forgiveAfter {
			p.probation = firstProbation
		} else {
			p.probation = min(2*p.probation, lastProbation)
		}
		p.health, p.fellAt = Down, now
		p.outages++
		p.out, p.wants = [wire.Streams]outStream{}, nil // nothing waits out an outage
	case alive && p.health == Down:
		p.health, p.upAt = Recovering, now+p.probation
	}
	if p.health == Recovering && now >= p.upAt {
		p.health = Up
	}
	if loss := p.loss(now); loss > lossyAbove || loss < soundBelow {
		p.lossy = loss > lossyAbove
	}
}

// cost is roughly how long a message of a usual size takes to get through.
func (p *path) cost(now time.Duration) time.Duration {
	const usualBytes, lossPenalty = 500, 300 * time.Millisecond
	return p.roundTrip + 2*p.jitter + p.transit(usualBytes) + time.Duration(p.loss(now)*float64(lossPenalty))
}

// choice is a session's best path, and the one that is about to replace it.
type choice struct {
	best, rival *path
	rivalSince  time.Duration
}

// cheapest returns the healthiest path that passes the test, and of those the cheapest.
func (p *peer) cheapest(now time.Duration, test func(*path) bool) (found *path) {
	for _, path := range p.paths {
		if path.health != Down && test(path) && (found == nil || path.health > found.health ||
			path.health == found.health && path.cost(now) < found.cost(now)) {
			found = path
		}
	}
	return found
}

func (p *peer) judgePaths(now time.Duration) {
	for _, path := range p.paths {
		path.judge(now)
	}
	c := &p.choice
	top := p.cheapest(now, func(*path) bool { return true })
	switch {
	case top == nil || c.best == nil || top.health > c.best.health:
		*c = choice{best: top}
	case float64(top.cost(now)+betterMargin) > betterShare*float64(c.best.cost(now)):
		c.rival = nil
	case c.best.HalfDuplex && !top.HalfDuplex: // no close call, so nothing to wait for
		*c = choice{best: top}
	case c.rival == nil:
		c.rival, c.rivalSince = top, now
	case now-c.rivalSince >= betterFor:
		*c = choice{best: top}
	}
}

// carrier returns the path for single copies: the best, or a stand-in while the
// best has gone quiet and is not yet known to be down. It is nil while offline.
func (p *peer) carrier(now time.Duration) *path {
	lively := func(path *path) bool { return now-path.timelyAt <= 3*path.Period }
	if best := p.choice.best; best != nil && !lively(best) {
		if standIn := p.cheapest(now, lively); standIn != nil {
			return standIn
		}
	}
	return p.choice.best
}

func (p *peer) online() bool { return p.choice.best != nil }
