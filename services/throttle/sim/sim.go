// Package sim simulates RUS-225 lever units.
package sim

import (
	"context"
	"sync"
	"time"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/throttle"
	"manifold/services/throttle/rus225"
)

// The specification gives no rate.
const defaultPeriod = 20 * time.Millisecond

// Simulator plays every unit of the throttle section.
var Simulator = simkit.Simulator{Section: "throttle", Attach: func(rig *simkit.Rig) error {
	for _, unit := range *throttle.Section.Of(rig.Machine) {
		wire, err := rig.Wire(unit.Endpoint)
		if err != nil {
			return err
		}
		l := &levers{period: defaultPeriod, wire: wire, name: string(unit.Name)}
		wire.Add(l.name, l)
		wire.Serve(func([]byte) int { return -1 }, 0) // it takes no requests, but its wire has faults
		rig.Go(l.run)
	}
	return nil
}}

type levers struct {
	name string
	wire *simkit.Wire

	mu       sync.Mutex
	sentence rus225.Sentence
	period   time.Duration
}

func (l *levers) Knobs() simkit.Knobs {
	first, second := simkit.Number(&l.mu, &l.sentence.First), simkit.Number(&l.mu, &l.sentence.Second)
	return simkit.Knobs{
		"left": first, "right": second, "angle": first, "speed": second,
		"state":  simkit.Number(&l.mu, &l.sentence.State),
		"period": simkit.Duration(&l.mu, &l.period),
		"raw": func(text string) error {
			l.wire.Send(l.name, []byte(text))
			return nil
		},
	}
}

func (l *levers) run(ctx context.Context) {
	for {
		began := mono.Now()
		l.mu.Lock()
		s, period := l.sentence, l.period
		l.mu.Unlock()
		const countsPerUnit = 64
		first, second := int16(s.First*countsPerUnit), int16(s.Second*countsPerUnit)
		s.Counts, s.NumCounts = [...]int16{first, second, first, second}, rus225.MaxCounts
		l.wire.Send(l.name, s.Append(nil))
		if !mono.Wait(ctx, max(mono.Until(began.Add(period)), time.Millisecond)) {
			return
		}
	}
}
