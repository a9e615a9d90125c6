// Package dispatch is one end of the link: it decides what goes on which
// channel, and what an arriving packet may do.
//
// It is pure. An Endpoint has no goroutine, socket, disk or clock: its owner
// passes in the time and the packets, calls Step when asked to, sends the
// datagrams and handles the events. Times are readings of one monotonic clock.
package dispatch

import (
	"time"

	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

const (
	// A packet older than this proves no channel alive and carries no command.
	maxPacketAge = time.Second
	// After this much silence a station asks for a new session, in case the machine restarted.
	greetAfter = time.Second
	// After this much silence a session is forgotten.
	sessionTimeout = 10 * time.Second
	// Step wants to run at least this often.
	maxStepInterval = 20 * time.Millisecond
	// Two monotonic clocks differ in rate by at most one part in this many: NTP slews each by up to 500 ppm.
	driftParts = 1000

	never = time.Duration(-1 << 62)
)

// Config describes one end of a link.
type Config struct {
	// Machine is true at the machine's end.
	Machine bool
	// Stations holds every paired station on a machine, and itself alone on a station.
	Stations []Station
	// Lanes are the channels, at most wire.MaxLanes. The ends may list them in different orders.
	Lanes []Lane
	// Layout identifies the meaning of the control bytes; 0 is no controls.
	// A machine ignores the controls of a station whose layout differs.
	Layout uint32
	// Lease is how long after they were provably made the machine uses controls.
	Lease time.Duration
}

// Station is a paired station.
type Station struct {
	Name string
	Key  secure.Key
}

// Lane describes a channel.
type Lane struct {
	Name string
	// Period is the time between control packets.
	Period time.Duration
	// BytesPerSecond is the most that the channel is asked to carry: in each direction, or in all if HalfDuplex.
	BytesPerSecond int
	// HalfDuplex makes the ends take turns: the station speaks once a Period, and the machine answers.
	HalfDuplex bool
	// Turnaround is the quiet time between turns.
	Turnaround time.Duration
}

// Bytes of a frame that holds only the header, two times, the flags and the tag, in a session under three days old.
const bareFrameBytes = 3 + 3 + 4 + 4 + 1 + wire.TagBytes

// ShortestPeriod returns the shortest half-duplex Period that fits controls of
// the given size one way and the longest fault vector back.
func (l Lane) ShortestPeriod(controlBytes int) time.Duration {
	const controlsRecord, vectorRecord = 2, 12
	return l.airtime(2*bareFrameBytes+controlsRecord+controlBytes+vectorRecord) + 2*l.Turnaround
}

func (l Lane) airtime(bytes int) time.Duration {
	return time.Duration(bytes) * time.Second / time.Duration(l.BytesPerSecond)
}

func (l Lane) bytesIn(d time.Duration) int {
	return int(d * time.Duration(l.BytesPerSecond) / time.Second)
}

// cycleBytes is what both ends together may send in one half-duplex period.
func (l Lane) cycleBytes() int { return l.bytesIn(l.Period - 2*l.Turnaround) }

// Addr is where on a channel a packet came from, in the channel's own terms.
type Addr any

// Datagram is a packet to send.
type Datagram struct {
	Lane int
	// To is nil on a station, which has only one place to send to.
	To     Addr
	Packet []byte
}

func millis(ms uint64) time.Duration { return time.Duration(ms) * time.Millisecond }

// wholeMillis rounds down, and takes a negative time for 0.
func wholeMillis(d time.Duration) uint64 { return uint64(max(d.Milliseconds(), 0)) }
