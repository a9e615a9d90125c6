package core

import (
	"manifold/internal/mono"
	"manifold/services/controller/loop"
)

// Inputs is all that one step sees.
type Inputs struct {
	// Read gives the fresh raw value of a DEVICE.INPUT.
	Read   loop.Read
	Device func(name string) Device
	EStop  bool
	// Session names the controller's own connection to the bus.
	Session  string
	Faults   Faults
	Commands []Command
}

// Device is the health of one device.
type Device struct {
	Online bool
	// Session changes when the device's service restarts or reconnects.
	Session string
	// Fence ends every lease that began at or before it.
	Fence       mono.Time
	FenceReason string
}

// Faults is what the fault service asks for.
type Faults struct {
	Alive   bool
	Session string
	// Any is true while a fault of any kind is active.
	Any               bool
	Stop, StopEngine  bool
	SpeedLimitPercent *float64
	// Reasons describes the faults behind these. One with the code FaultBlocks
	// blocks its Function: a mode, an actuator or one direction of an actuator.
	Reasons []loop.Reason
}

// The codes of Faults.Reasons.
const (
	FaultStops  = "fault_stop"
	FaultBlocks = "fault_block"
	FaultSlows  = "fault_slow"
)

// Kind is a kind of command.
type Kind string

// The commands.
const (
	Arm         Kind = "arm"
	Disarm      Kind = "disarm"
	SelectMode  Kind = "mode"
	EngineStart Kind = "engine_start"
	EngineStop  Kind = "engine_stop"
	Manual      Kind = "manual"
	// Shutdown is the service's last word: it gives up every lease.
	Shutdown Kind = "shutdown"
)

// Command is one order from an operator.
type Command struct {
	Kind Kind
	// Sent is when it was given; zero means now. A start that was given before
	// the latest stop is refused.
	Sent mono.Time
	Mode string
	// A manual command holds Output at Value until Deadline.
	Output               string
	Value                float64
	LeaseStart, Deadline mono.Time
}

// Outputs is what one step decides. The next step reuses its storage.
type Outputs struct {
	Armed bool
	Mode  string
	// Blocks lists every block that has outputs, always in the same order.
	Blocks []Block
	// Replies holds, for each command, the reasons that refused it.
	Replies [][]loop.Reason
	// EStop names an emergency-stop button that is pressed and not yet latched.
	EStop         string
	Cameras       []CameraMove
	CameraActions []CameraAction
}

// Block is the command for one block. An output that is not listed is at its safe value.
type Block struct {
	Name string
	// Owned is false for a block that only a manual command ever drives.
	Owned bool
	// LeaseStart is zero when no lease is held.
	LeaseStart mono.Time
	Outputs    []loop.Output
}

// CameraMove is the motion of one camera.
type CameraMove struct {
	Name string
	// LeaseStart is that of the present move or, at rest, of the last one.
	LeaseStart mono.Time
	// Axes are pan, tilt, zoom, focus and iris, in percent.
	Axes [cameraAxes]float64
}

// CameraAction is told to a camera once.
type CameraAction struct {
	Camera string
	// Action is go_to_preset or a key of Camera.Actions.
	Action string
	Preset uint32
}
