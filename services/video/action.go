package video

import (
	"fmt"
	"math"

	"manifold/internal/actor"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/video/pelco"
)

// commandFor encodes a one-shot command.
func (c *camera) commandFor(request *pb.CameraCommand) (pelco.Command, error) {
	preset := func(encode func(byte) pelco.Command) (pelco.Command, error) {
		number := request.GetPreset()
		if number < 1 || number > math.MaxUint8 {
			return pelco.Command{}, fmt.Errorf("there is no preset %d; give 1 to %d", number, math.MaxUint8)
		}
		return encode(byte(number)), nil
	}
	switch request.GetAction() {
	case pb.CameraAction_CAMERA_ACTION_POWER_ON:
		return pelco.Power(true), nil
	case pb.CameraAction_CAMERA_ACTION_POWER_OFF:
		return pelco.Power(false), nil
	case pb.CameraAction_CAMERA_ACTION_SCAN_ON:
		return pelco.Scan(true), nil
	case pb.CameraAction_CAMERA_ACTION_SCAN_OFF:
		return pelco.Scan(false), nil
	case pb.CameraAction_CAMERA_ACTION_INFRARED_ON:
		return pelco.Aux(c.InfraredAux, true), nil
	case pb.CameraAction_CAMERA_ACTION_INFRARED_OFF:
		return pelco.Aux(c.InfraredAux, false), nil
	case pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET:
		return preset(pelco.GoToPreset)
	case pb.CameraAction_CAMERA_ACTION_SET_PRESET:
		return preset(pelco.SetPreset)
	case pb.CameraAction_CAMERA_ACTION_CLEAR_PRESET:
		return preset(pelco.ClearPreset)
	case pb.CameraAction_CAMERA_ACTION_RESET:
		return pelco.Reset(), nil
	default:
		return pelco.Command{}, fmt.Errorf("%v is not an action that a camera takes", request.GetAction())
	}
}

// accept queues a one-shot command or ends it at once.
func (c *camera) accept(now mono.Time, o *order, latched bool) {
	c.expire(now)
	command, err := c.commandFor(o.request)
	switch {
	case err != nil:
		o.done(err)
	case command.StartsMotion() && latched:
		o.done(estop.ErrEngaged)
	case command.StartsMotion() && c.move != nil:
		o.done(errBusy)
	case now >= o.deadline:
		o.done(actor.ErrTooLate)
	case len(c.orders) >= maxWaiting:
		o.done(errQueueFull)
	default:
		o.command, o.since = command, now
		c.orders = append(c.orders, o)
	}
}

// note remembers what a command has set. After a failed send, the camera may or may not have heard it.
func (c *camera) note(request *pb.CameraCommand, err error) {
	known := func(on bool) *bool {
		if err != nil {
			return nil
		}
		return &on
	}
	switch action := request.GetAction(); action {
	case pb.CameraAction_CAMERA_ACTION_POWER_ON, pb.CameraAction_CAMERA_ACTION_POWER_OFF:
		c.power = known(action == pb.CameraAction_CAMERA_ACTION_POWER_ON)
	case pb.CameraAction_CAMERA_ACTION_SCAN_ON:
		c.scanning, c.preset = known(true), nil
	case pb.CameraAction_CAMERA_ACTION_SCAN_OFF:
		c.scanning = known(false)
	case pb.CameraAction_CAMERA_ACTION_INFRARED_ON, pb.CameraAction_CAMERA_ACTION_INFRARED_OFF:
		c.infrared = known(action == pb.CameraAction_CAMERA_ACTION_INFRARED_ON)
	case pb.CameraAction_CAMERA_ACTION_GO_TO_PRESET:
		c.preset = nil
		if err == nil {
			c.preset = new(request.GetPreset())
		}
	case pb.CameraAction_CAMERA_ACTION_RESET:
		c.power, c.scanning, c.infrared, c.preset = nil, nil, nil, nil
	default:
	}
}
