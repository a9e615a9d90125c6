package bus

import (
	"slices"
	"time"

	pb "manifold/proto/manifold/v1"
)

var cameraDrivers = append(slices.Clone(Operators), "controller")

// The cameras' subjects.
var (
	CameraState = define[*pb.CameraState](Row{Kind: State, Service: "video", PerDevice: true, Period: time.Second, Recorded: true,
		Doc: "What a camera was last told, and whether it can be reached."})
	CameraMove = define[*pb.CameraMove](Row{Kind: Command, Service: "video", PerDevice: true, Verb: "move",
		Life: 300 * time.Millisecond, Recorded: true, From: cameraDrivers,
		Doc: "Holds pan, tilt, zoom, focus and iris motion until the deadline. Renew it every 100 ms."})
	CameraDo = define[*pb.CameraCommand](Row{Kind: Command, Service: "video", PerDevice: true, Verb: "do",
		Life: 2 * time.Second, Recorded: true, From: cameraDrivers,
		Doc: "Power, scan, infrared, a preset or a reset; the reply follows the frame."})
	CameraStop = define[*pb.Empty](Row{Kind: Command, Service: "video", PerDevice: true, Verb: "stop", Stop: true, Recorded: true,
		Doc: "Ends the camera's motion and scan, whoever began them."})
)
