// Package sim simulates what lies between the two ends of a link: a pair of
// half-duplex modems, and networks that lose, repeat, reorder and hold packets.
package sim

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"manifold/internal/simkit"
	"manifold/services/link/channel"
)

const maxKept = 4096

// Medium is the state of one channel, in both directions. The zero value passes everything at once.
type Medium struct {
	mu                            sync.Mutex
	cut, hold                     bool
	lossPercent, duplicatePercent float64
	delay, scatter                time.Duration
	held                          []func()
	// recorded holds the first packets that went to the machine.
	recorded []func()
}

// Knobs implements simkit.Device.
func (m *Medium) Knobs() simkit.Knobs {
	hold := simkit.Switch(&m.mu, &m.hold)
	return simkit.Knobs{
		"cut":       simkit.Switch(&m.mu, &m.cut),
		"loss":      simkit.Number(&m.mu, &m.lossPercent),
		"duplicate": simkit.Number(&m.mu, &m.duplicatePercent),
		"delay":     simkit.Duration(&m.mu, &m.delay),
		"scatter":   simkit.Duration(&m.mu, &m.scatter),
		"hold": func(value string) error {
			err := hold(value)
			m.deliverAll(func() (all []func()) {
				if !m.hold {
					all, m.held = m.held, nil
				}
				return all
			})
			return err
		},
		"replay": func(string) error {
			m.deliverAll(func() []func() { return m.recorded })
			return nil
		},
	}
}

func (m *Medium) deliverAll(choose func() []func()) {
	m.mu.Lock()
	all := choose()
	m.mu.Unlock()
	for _, deliver := range all {
		deliver()
		time.Sleep(100 * time.Microsecond) // or a queue on the way would drop most of them
	}
}

// pass decides the fate of one packet.
func (m *Medium) pass(toMachine bool, deliver func()) {
	m.mu.Lock()
	if toMachine && len(m.recorded) < maxKept {
		m.recorded = append(m.recorded, deliver)
	}
	copies := 1
	switch {
	case m.cut || 100*rand.Float64() < m.lossPercent:
		copies = 0
	case m.hold:
		if copies = 0; len(m.held) < maxKept {
			m.held = append(m.held, deliver)
		}
	case 100*rand.Float64() < m.duplicatePercent:
		copies = 2
	}
	delay, scatter := m.delay, max(m.scatter, 0)
	m.mu.Unlock()
	for range copies {
		if wait := delay + rand.N(scatter+1); wait > 0 {
			time.AfterFunc(wait, deliver)
		} else {
			deliver()
		}
	}
}

// Relay passes one station's packets through the medium until ctx ends. It
// meets the station as a machine would, and the machine as a station would.
func (m *Medium) Relay(ctx context.Context, facingStation, facingMachine channel.Channel) {
	var mu sync.Mutex
	var station any
	var running sync.WaitGroup
	running.Go(func() {
		facingStation.Run(ctx, func(from any, packet []byte) {
			mu.Lock()
			station = from
			mu.Unlock()
			m.pass(true, func() { facingMachine.Send(nil, packet) })
		})
	})
	facingMachine.Run(ctx, func(_ any, packet []byte) {
		mu.Lock()
		to := station
		mu.Unlock()
		m.pass(false, func() { facingStation.Send(to, packet) })
	})
	running.Wait()
}
