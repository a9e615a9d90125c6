package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// rounds gives the times between two requests to a block that only polling addresses.
func rounds(heard []request, block int) (times sample) {
	var last mono.Time
	for _, r := range heard {
		if r.block == block {
			if last != 0 {
				times = append(times, r.ended.Sub(last))
			}
			last = r.ended
		}
	}
	return times
}

func (b *blocks) listen(during time.Duration) []request {
	b.heard.take()
	time.Sleep(during)
	return b.heard.take()
}

func measureRound(s *scene, r *report) {
	m := s.machine(1, "")
	b := m.buses[0]
	pollBarely(b, s.time/4)
	bare := rounds(b.heard.take(), motor).mean()
	m.run()
	m.connect()
	m.drive(holding)
	heard := b.listen(s.time / 2)
	round := rounds(heard, motor).mean()
	r.row("Round of the reference bus, mean", ms(round), fmt.Sprintf("the wire: %s; a bare loop on this pty: %s", ms(wireRound()), ms(bare)),
		atMost(ratio(round, wireRound()), 1.10))
	least := slices.MinFunc(heard, func(a, b request) int { return int(a.quiet - b.quiet) }).quiet
	r.row("Shortest gap", fmt.Sprintf("%d µs of %d", least.Microseconds(), len(heard)), "304 µs", atLeast(ratio(least, gap), 1))

	r.begin()
	b.dead.Store(tilt)
	time.Sleep(time.Second) // until it counts as offline
	wounded := rounds(b.listen(s.time/2), motor).mean()
	r.row("Live blocks' rate with one dead", fmt.Sprintf("%.1f polls/s", 1/wounded.Seconds()), fmt.Sprintf("all alive: %.1f", 1/round.Seconds()),
		atLeast(ratio(round, wounded), 0.9))
}

func measureEmergencyStop(s *scene, r *report) {
	m := s.machine(1, "")
	m.run()
	m.connect()
	// The client's own EmergencyStop asks for the time first, which is no part of the stop's way.
	conn := bus.Start(bus.Options{Machine: m.name, Address: m.address, Role: bus.RoleOperator})
	s.onClose(conn.Close)
	await("the broker", conn.Connected)
	b := m.buses[0]
	var times sample
	for end := mono.Now().Add(2 * s.time); mono.Now() < end; {
		m.drive(holding)
		time.Sleep(wireRound()/2 + rand.N(wireRound()))
		b.heard.take()
		if b.moving() < outputBlocks {
			continue
		}
		sent := mono.Now()
		bus.Send(conn, bus.EmergencyStop, "", &pb.EmergencyStop{Reason: "bench"}, 0)
		await("the stop", func() bool { return b.moving() == 0 })
		m.levers.hand.Store(neutral)
		m.insist("reset", func(ctx context.Context) error {
			_, err := bus.Request(ctx, conn, bus.Reset, "", &pb.Empty{}, conn.Now().Add(time.Second))
			return err
		})
		times = append(times, lastZeroed(b.heard.take()).Sub(sent))
	}
	limit := referenceBus[motor].transaction() + wireTime(referenceBus[outputBlocks-1].requestBytes)
	for _, k := range referenceBus[:outputBlocks-1] {
		limit += k.transaction()
	}
	r.row("`estop` to the last of three output blocks zeroed", times.String(), "the wire: "+ms(limit), atMost(ratio(times.percentile(99), limit), 1.25))
}

// lastZeroed is when the last of the output blocks first heard zero.
func lastZeroed(heard []request) (last mono.Time) {
	var zeroed [outputBlocks]bool
	for _, r := range heard {
		if r.block < outputBlocks && r.duty == 0 && !zeroed[r.block] {
			zeroed[r.block], last = true, r.ended
		}
	}
	return last
}

func measureStart(s *scene, r *report) {
	const starts, limit = 10, 100 * time.Millisecond
	m := s.machine(1, "")
	b := m.buses[0]
	for _, way := range []struct {
		name     string
		services []string
	}{{"all services", nil}, {"no broker", []string{"slavebus"}}} {
		var times sample
		for range starts {
			b.heard.take()
			began := mono.Now()
			p := m.run(way.services...)
			var heard []request
			await("a first frame", func() bool { heard = b.heard.take(); return len(heard) > 0 })
			if first := heard[0]; first.block >= outputBlocks || first.duty != 0 {
				check(fmt.Errorf("the first frame makes no output safe: %+v", first))
			}
			times = append(times, heard[0].ended.Sub(began))
			p.stop()
		}
		r.row("Start to first safe frame, "+way.name, fmt.Sprintf("worst of %d: %s (median %s)", starts, ms(times.percentile(100)), ms(times.percentile(50))),
			"100 ms", atMost(ratio(times.percentile(100), limit), 1))
	}
}
