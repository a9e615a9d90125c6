package dispatch

import (
	"time"

	"manifold/services/link/internal/wire"
)

// A queue this long threatens the lease, so only controls and calls join it.
const longQueue = 60 * time.Millisecond

// path is one session's use of one lane.
type path struct {
	Lane
	quality
	index int
	addr  Addr
	dials bool

	peerMs   uint64        // the newest SentMs heard here
	peerMsAt time.Duration // and when

	// The frames without parts: what is left of a half-duplex cycle is spare.
	ownBareBytes, peerBareBytes int

	beatAt, beatDue time.Duration
	paceAt          time.Duration // when the channel will have passed all that it was given
	rate            float64       // bytes a second that it is trusted with, up to BytesPerSecond
	rateChangedAt   time.Duration
	rateWasCut      bool
	loadedBytes     int // since the rate changed

	out   [wire.Streams]outStream
	in    [wire.Streams]inStream
	owed  []uint64 // ids of calls whose answer goes here
	wants []wire.Message

	repeated, late uint64
}

func newPath(index int, l Lane, dials bool) *path {
	return &path{
		Lane: l, index: index, dials: dials, rate: float64(l.BytesPerSecond) / 4,
		peerBareBytes: bareFrameBytes, quality: quality{timelyAt: never, fellAt: never},
	}
}

// reachable reports whether we know where to send. A machine learns it from the station's packets.
func (p *path) reachable() bool { return p.dials || p.peerMs != 0 }

// heard notes a genuine packet, however old. Only the newest may move the address: an old one may be a copy sent from elsewhere.
func (p *path) heard(now time.Duration, from Addr, header wire.Header, body *wire.Body) {
	if body.SentMs <= p.peerMs {
		return
	}
	p.peerMs, p.peerMsAt = body.SentMs, now
	if !p.dials {
		p.addr = from
	}
	if p.HalfDuplex {
		bare := *body
		bare.Parts = nil
		p.peerBareBytes = wire.FrameBytes(header.Size() + len(bare.Append(nil)) + wire.TagBytes)
	}
}

// echoMs returns a time that the other end's clock has surely reached, or 0.
func (p *path) echoMs(now time.Duration) uint64 {
	if p.peerMs == 0 {
		return 0
	}
	wait := now - p.peerMsAt
	return p.peerMs + wholeMillis(wait-wait/driftParts)
}

// transit estimates how long the channel takes to pass a message beside the controls.
func (p *path) transit(bytes int) time.Duration {
	if !p.HalfDuplex {
		return p.airtime(bytes)
	}
	const partHeader, messageHeader = 3, 8
	spare := max((p.cycleBytes()-p.ownBareBytes-p.peerBareBytes-partHeader)*2/3, 1)
	return time.Duration((bytes+messageHeader+spare-1)/spare) * p.Period
}

// packetBytes keeps a packet short enough not to hold up the next controls.
func (p *path) packetBytes() int {
	const fewest = 160
	return min(max(p.bytesIn(p.Period/4), fewest), wire.MaxPacketBytes)
}

// maySend reports whether the stream may add to the channel's load.
func (p *path) maySend(now time.Duration, stream uint8) bool {
	switch {
	case stream != streamCalls && p.health == Down:
		return false
	case p.HalfDuplex:
		return true // the turn is the limit
	case stream == streamCalls:
		return p.paceAt <= now+p.Period
	default:
		return p.paceAt <= now && p.queueDelay < longQueue
	}
}

// pace books a packet's time on the channel, so that at most one waits in front of the next controls.
func (p *path) pace(now time.Duration, packetBytes int, loaded bool) {
	const (
		headerBytes = 66               // of Ethernet, IP and UDP or TCP, roughly
		timerSlack  = time.Millisecond // made up for, or coarse timers would halve the rate
	)
	rate := float64(p.BytesPerSecond)
	if loaded {
		rate = p.rate
		p.loadedBytes += packetBytes + headerBytes
	}
	cost := time.Duration(float64(packetBytes+headerBytes) / rate * float64(time.Second))
	p.paceAt = min(max(p.paceAt, now-timerSlack)+cost, now+maxPacketAge)
}

// adaptRate finds what the channel can really carry. A rate that is in use
// grows, quickly at first, until round trips show a queue.
func (p *path) adaptRate(now time.Duration) {
	const queuedSamples, cut, firstGrowth, growth, floor = 3, 0.7, 1.15, 1.02, 1.0 / 64
	elapsed := now - p.rateChangedAt
	if elapsed < max(p.roundTrip, p.Period) {
		return
	}
	limit := float64(p.BytesPerSecond)
	switch inUse := float64(p.loadedBytes) >= p.rate*elapsed.Seconds()/2; {
	case p.queued >= queuedSamples && p.loadedBytes > 0:
		p.rate, p.rateWasCut = max(p.rate*cut, limit*floor), true
	case inUse && p.rateWasCut:
		p.rate = min(p.rate*growth, limit)
	case inUse:
		p.rate = min(p.rate*firstGrowth, limit)
	}
	p.rateChangedAt, p.loadedBytes = now, 0
}

// retryAfter is how long to wait for the answer to a message that has left.
func (p *path) retryAfter() time.Duration { return p.roundTrip + 4*p.jitter + p.Period }
