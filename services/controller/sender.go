package controller

import (
	"cmp"
	"slices"
	"strings"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/core"
)

// sender puts the core's outputs on the bus: at once when they change, and again to renew them.
type sender struct {
	conn    *bus.Conn
	blocks  []core.Block
	cameras []core.CameraMove
}

func (s *sender) send(out *core.Outputs, now, controlReadAt mono.Time, renew bool) {
	if s.blocks == nil {
		s.blocks, s.cameras = make([]core.Block, len(out.Blocks)), slices.Clone(out.Cameras)
	}
	for i, block := range out.Blocks {
		sent := &s.blocks[i]
		// With no lease there are only lamps and readouts, which can wait for the next renewal.
		changed := block.LeaseStart != sent.LeaseStart || block.LeaseStart != 0 && !slices.Equal(block.Outputs, sent.Outputs)
		if changed || renew && (block.Owned || block.LeaseStart != 0) {
			sent.LeaseStart, sent.Outputs = block.LeaseStart, append(sent.Outputs[:0], block.Outputs...)
			set := SetOutputs(block)
			if changed && block.LeaseStart != 0 {
				set.ControlReadNs = int64(controlReadAt)
			}
			// Counted from the step, so that a delay since then shortens the lease.
			bus.Send(s.conn, bus.SetOutputs, block.Name, set, now.Add(leaseLife))
		}
	}
	s.sendCameras(out, now, renew)
}

func (s *sender) sendCameras(out *core.Outputs, now mono.Time, renew bool) {
	sign := func(percent float64) int32 { return int32(cmp.Compare(percent, 0)) }
	for i, move := range out.Cameras {
		if move == s.cameras[i] && (!renew || move.Axes == core.CameraMove{}.Axes) {
			continue
		}
		s.cameras[i] = move
		bus.Send(s.conn, bus.CameraMove, move.Name, &pb.CameraMove{
			PanPercent: move.Axes[0], TiltPercent: move.Axes[1],
			Zoom: sign(move.Axes[2]), Focus: sign(move.Axes[3]), Iris: sign(move.Axes[4]),
			LeaseStartNs: int64(move.LeaseStart),
		}, now.Add(bus.CameraMove.Life))
	}
	for _, action := range out.CameraActions {
		number := pb.CameraAction_value["CAMERA_ACTION_"+strings.ToUpper(action.Action)]
		bus.Send(s.conn, bus.CameraDo, action.Camera,
			&pb.CameraCommand{Action: pb.CameraAction(number), Preset: action.Preset}, now.Add(bus.CameraDo.Life))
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
