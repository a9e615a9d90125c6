package slavebus

import (
	"errors"
	"fmt"
	"slices"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus/avsuro"
	"manifold/services/video/pelco"
)

const (
	maxQueuedCameraFrames = 16
	// The block acknowledges a frame, but the camera behind it never does.
	cameraStopRepeats = 3
)

// pelcoNoOp polls the block without ending a scan or a turn to a preset, as a stop would.
var pelcoNoOp = [4]byte{0, 0x0D, 0, 0}

// cameraHub is the state of a POW-4RS block, which carries one camera's command in each request.
type cameraHub struct {
	queue []cameraFrame
	// idle is repeated when nothing waits.
	idle avsuro.Command
	// movingUntil is each camera's lease, 0 while it is still.
	movingUntil [avsuro.MaxCameras]mono.Time
	stopsOwed   [avsuro.MaxCameras]int
}

type cameraFrame struct {
	avsuro.Command
	request bus.Envelope
}

func pelcoOf(p [4]byte) pelco.Command {
	return pelco.Command{Command1: p[0], Command2: p[1], Data1: p[2], Data2: p[3]}
}

// motionOf tells a command that moves until it is stopped, and the stop, from all others.
func motionOf(p [4]byte) (moves, stops bool) {
	_, standard := pelcoOf(p).Motion()
	const motionInCommand1 = 0x07 // focus near and iris; the rest is power and scan
	moves = standard && (p[0]&motionInCommand1 != 0 || p[1] != 0)
	return moves, standard && p[0] == 0 && p[1] == 0
}

// accept queues a frame. While barred, none that starts a motion is taken.
func (h *cameraHub) accept(m bus.Msg[*pb.CameraFrame], barred error) error {
	f := m.Data
	if f.Camera < 1 || f.Camera > avsuro.MaxCameras || f.Command1|f.Command2|f.Data1|f.Data2 > 0xFF {
		return fmt.Errorf("the camera must be 1 to %d, and each other field a byte", avsuro.MaxCameras)
	}
	c := avsuro.Command{Camera: byte(f.Camera), Pelco: [4]byte{byte(f.Command1), byte(f.Command2), byte(f.Data1), byte(f.Data2)}}
	switch {
	case barred != nil && pelcoOf(c.Pelco).StartsMotion():
		return barred
	case len(h.queue) >= maxQueuedCameraFrames:
		return fmt.Errorf("%d camera commands are waiting already; send fewer", maxQueuedCameraFrames)
	}
	h.queue = append(h.queue, cameraFrame{c, m.Envelope})
	return nil
}

func (h *cameraHub) expire(now mono.Time) {
	h.dropQueued(func(f cameraFrame) bool { return f.request.Deadline <= now }, errors.New("the block did not take the command before its deadline"))
	for i, until := range h.movingUntil {
		if until != 0 && until <= now {
			h.movingUntil[i], h.stopsOwed[i] = 0, cameraStopRepeats
		}
	}
}

// stopAll stops every camera, since a scan, or an earlier run of ours, may be moving any.
func (h *cameraHub) stopAll(why error) {
	h.dropQueued(func(cameraFrame) bool { return true }, why)
	for i, until := range h.movingUntil {
		if h.movingUntil[i], h.stopsOwed[i] = 0, max(h.stopsOwed[i], 1); until != 0 {
			h.stopsOwed[i] = cameraStopRepeats
		}
	}
}

func (h *cameraHub) dropQueued(drop func(cameraFrame) bool, why error) {
	h.queue = slices.DeleteFunc(h.queue, func(f cameraFrame) bool {
		if drop(f) {
			f.request.Reply(why)
		}
		return drop(f)
	})
}

func (h *cameraHub) owesStop() bool { return h.stopsOwed != [avsuro.MaxCameras]int{} }

// take returns the next frame, which is never sent again, and whom to answer.
func (h *cameraHub) take() cameraFrame {
	active := int(max(h.idle.Camera, 1)) - 1
	if most := slices.Max(h.stopsOwed[:]); most > 0 {
		// The active camera comes last among equals, so that it stays the active one.
		for i := range avsuro.MaxCameras {
			if camera := (active + 1 + i) % avsuro.MaxCameras; h.stopsOwed[camera] == most {
				if h.stopsOwed[camera]--; camera == active {
					h.idle.Pelco = [4]byte{}
				}
				return cameraFrame{Command: avsuro.Command{Camera: byte(camera + 1)}}
			}
		}
	}
	if len(h.queue) == 0 {
		return cameraFrame{Command: h.idle}
	}
	f := h.queue[0]
	h.queue, h.idle = slices.Delete(h.queue, 0, 1), f.Command
	switch moves, stops := motionOf(f.Pelco); {
	case moves:
		h.movingUntil[f.Camera-1] = f.request.Deadline
	case stops:
		h.movingUntil[f.Camera-1] = 0
	default:
		h.idle.Pelco = pelcoNoOp
	}
	return f
}
