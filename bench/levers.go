package main

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/mono"
)

// What the hand on the levers does.
const (
	neutral = iota
	holding
	// sweeping gives each sentence a new value, by which its valve frame is known.
	sweeping
)

const (
	sweepLow, sweepSteps = 10, 90
	// Sentences come 15 to 25 ms apart, so they meet every phase of the bus's round.
	leastLeverPeriod, leverJitter = 15 * time.Millisecond, 10 * time.Millisecond
	hostStall                     = 10 * time.Millisecond
)

// sentence is a lever position, and when its last byte arrived.
type sentence struct {
	at      mono.Time
	percent byte
}

// levers plays a RUS-225.
type levers struct {
	device
	hand atomic.Int32
	sent diary[sentence]
	// stalls holds the times that even this real-time thread was held up, which no gateway can help.
	stalls diary[time.Duration]
}

func newLevers() *levers {
	l := &levers{}
	l.open(l.play)
	return l
}

func (l *levers) play() {
	check(unix.SetNonblock(l.fd, true)) // what nobody reads is lost, as on a wire
	for step := 0; !l.closing.Load(); step++ {
		hand := l.hand.Load()
		percent := [...]int{neutral: 0, holding: 50, sweeping: sweepLow + step%sweepSteps}[hand]
		text := nmea(fmt.Sprintf("LAT0,%d.0,%d.0,0,-15348,-15320,24340,24389", percent, min(hand, holding)*50))
		due := mono.Now().Add(leastLeverPeriod + rand.N(leverJitter))
		sleepUntil(due, 0)
		at := mono.Now()
		if late := at.Sub(due); late >= hostStall {
			l.stalls.add(late)
		}
		_, _ = unix.Write(l.fd, text)
		l.sent.add(sentence{at, byte(percent)})
	}
}

// describeStalls is empty for a host that kept time.
func (l *levers) describeStalls() string {
	stalls := sample(l.stalls.take())
	if len(stalls) == 0 {
		return ""
	}
	return fmt.Sprintf("; host stalls: %d, worst %s", len(stalls), ms(stalls.percentile(100)))
}

func nmea(body string) []byte {
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Appendf(nil, "$%s*%02X\r\n", body, sum)
}

// latencies gives each sentence's time to the first valve frame that carries it or a later one.
// A sentence that no frame follows is left out.
func latencies(sent []sentence, heard []request) (times sample) {
	next := 0
	for _, r := range heard {
		if r.block != valves {
			continue
		}
		for i := next; i < len(sent) && sent[i].at < r.ended; i++ {
			if sent[i].percent == r.duty {
				for ; next <= i; next++ {
					times = append(times, r.ended.Sub(sent[next].at))
				}
				break
			}
		}
	}
	return times
}
