package slavebus

import (
	"slices"
	"time"

	pb "manifold/proto/manifold/v1"
)

const latencyWindow = 200

// latencyMeter keeps a block's latest lever-to-valve times.
type latencyMeter struct {
	times   [latencyWindow]time.Duration
	count   uint64
	summary *pb.LeverToValve
}

func (m *latencyMeter) add(took time.Duration) {
	m.times[m.count%latencyWindow] = took
	m.count++
	m.summary = nil
}

// report is nil until a control has moved an output.
func (m *latencyMeter) report() *pb.LeverToValve {
	if m.summary != nil || m.count == 0 {
		return m.summary
	}
	window := m.times
	sorted := window[:min(m.count, latencyWindow)]
	slices.Sort(sorted)
	ms := func(d time.Duration) float32 { return float32(d.Microseconds()) / 1000 }
	percentile := func(p int) float32 { return ms(sorted[(p*len(sorted)+99)/100-1]) }
	m.summary = &pb.LeverToValve{Changes: m.count, LastMs: ms(m.times[(m.count-1)%latencyWindow]),
		MedianMs: percentile(50), P99Ms: percentile(99), WorstMs: percentile(100)}
	return m.summary
}
