package controller

import (
	"slices"
	"strings"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

// sender puts the core's outputs on the bus: at once when they change, and again to renew them.
type sender struct {
	conn   *bus.Conn
	blocks []core.Block
}

func (s *sender) send(out *core.Outputs, now mono.Time, renew bool) {
	if s.blocks == nil {
		s.blocks = make([]core.Block, len(out.Blocks))
	}
	for i, block := range out.Blocks {
		sent := &s.blocks[i]
		changed := block.LeaseStart != sent.LeaseStart || !slices.Equal(block.Outputs, sent.Outputs)
		if changed || renew && (block.Owned || block.LeaseStart != 0) {
			sent.LeaseStart, sent.Outputs = block.LeaseStart, append(sent.Outputs[:0], block.Outputs...)
			// Counted from the step, so that a delay since then shortens the lease.
			bus.Send(s.conn, bus.SetOutputs, block.Name, SetOutputs(block), now.Add(leaseLife))
		}
	}
}

// SetOutputs gives a block's command as the bus carries it.
func SetOutputs(block core.Block) *pb.SetOutputs {
	set := &pb.SetOutputs{LeaseStartNs: int64(block.LeaseStart), Outputs: make(map[string]float64, len(block.Outputs))}
	for _, output := range block.Outputs {
		_, point, _ := strings.Cut(output.Name, ".")
		set.Outputs[point] = output.Value
	}
	return set
}
