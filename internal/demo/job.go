package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// DaysJob is the script of machines/roin-200.yaml. It goes by what the controller
// publishes, as an operator goes by the instruments, and ends as it began.
func DaysJob(h *Hands) error {
	j := job{h}
	j.start()
	j.travel()
	j.work()
	j.stow()
	return h.Err()
}

type job struct{ *Hands }

// controls holds positions by device and control.
type controls map[[2]string]float64

func levers(left, right float64) controls {
	return controls{{"levers", "left"}: left, {"levers", "right"}: right}
}

func remote(control string, value float64) controls { return controls{{"pdu", control}: value} }

func (j job) start() {
	j.Say("Open the yard's gate, raise the antenna and start the engine")
	j.Set("plant", "drive.fuel_l", "120")
	j.Do(func(ctx context.Context) error { return j.Client.OpenGate(ctx, "north") })
	j.Do(func(ctx context.Context) error { return j.Client.PointAntenna(ctx, "dish", 40, 30) })
	j.mode("travel")
	j.ready()
	j.Check(j.Client.FollowGate(j.Ctx, "north", pb.GatePosition_GATE_POSITION_OPEN, func(*pb.GateState) {}))
}

func (j job) travel() {
	j.hold("Travel: out through the gate", levers(70, 70), lasting(3*time.Second))
	j.hold("Travel: turn right", levers(70, 20), lasting(2*time.Second))
	j.Do(func(ctx context.Context) error { return j.Client.CloseGate(ctx, "north") })
	j.mode("march")
	j.hold("March to the site: high gear comes by itself, and the gyro holds the heading", levers(100, 100), lasting(6*time.Second))
	j.hold("Look at the ground with the front camera", remote("camera_y", -60), lasting(time.Second))
}

func (j job) work() {
	j.mode("outriggers")
	j.hold("Level on the slope: feet down in pairs, then up at the low corners", remote("level", 1), phase("outriggers", "level"))
	j.mode("travel")
	j.hold("The levers do nothing while the feet are out; manifold why says so", levers(50, 50), lasting(2*time.Second))
	j.mode("boom")
	j.hold("Boom: the tip goes through its waypoints in straight lines", remote("path", 1), phase("boom", "path_done"))
	j.mode("high_power")
	j.Set("plant", "hammer.load", "0.8")
	j.hold("Hammer: fast blows in soft stone", remote("run", 1), lasting(3*time.Second))
	j.Set("plant", "hammer.load", "1.3")
	j.hold("Hammer: hard stone, and the flow backs off to keep the pressure", remote("run", 1), lasting(4*time.Second))
	j.Set("plant", "hammer.load", "1")
}

func (j job) stow() {
	j.mode("boom")
	j.hold("Stow: raise the boom", remote("right_y", 100), pose(func(p *pb.ControllerBoomPose) bool { return p.LiftDeg > 8 }))
	j.hold("Stow: slew ahead", remote("left_x", -50), pose(func(p *pb.ControllerBoomPose) bool { return p.SlewDeg < 2 }))
	j.hold("Stow: draw the boom in", remote("left_y", -100), pose(func(p *pb.ControllerBoomPose) bool { return p.ReachM < 0.15 }))
	j.mode("outriggers")
	j.hold("Stow: feet up", remote("stow", 1), phase("outriggers", "stowed"))
	j.hold("Stow: camera up", remote("camera_y", 60), lasting(time.Second))
	j.Say("The job is done: disarm, stop the engine, park the antenna")
	j.Do(j.Client.Disarm)
	j.mode("travel")
	j.Do(j.Client.StopEngine)
	j.Do(func(ctx context.Context) error { return j.Client.ParkAntenna(ctx, "dish") })
	j.await("the engine to stand", phase("engine", "stopped"))
}

func (j job) mode(name string) {
	j.Do(func(ctx context.Context) error { return j.Client.SelectMode(ctx, name) })
}

// goal says whether a step is done.
type goal func(*pb.ControllerState) bool

const (
	stepLimit = time.Minute
	tries     = 3
	// settling is how long a change takes to show in the controller's state, and a move to end.
	settling = 400 * time.Millisecond
)

func (j job) await(what string, done goal) {
	j.Until(what, stepLimit, func() bool {
		state, err := j.Client.Controller(j.Ctx)
		return err == nil && done(state)
	})
}

// hold keeps the controls in place until the goal is reached, then lets go. A busy
// computer can make a lease lapse; the script then does what an operator would.
func (j job) hold(text string, held controls, done goal) {
	for try := 1; j.Err() == nil; try++ {
		j.Say(text)
		j.press(held, 1)
		var halted error
		j.await(fmt.Sprintf("the end of %q", text), func(state *pb.ControllerState) bool {
			if !state.Armed {
				halted = fmt.Errorf("it disarmed: %s", state.DisarmReason)
			} else if !phase("engine", "running")(state) {
				halted = errors.New("the engine stopped")
			}
			return halted != nil || done(state)
		})
		j.press(held, 0)
		j.Wait(settling)
		if halted == nil || try == tries {
			j.Check(halted)
			return
		}
		j.Say(fmt.Sprintf("Back to neutral and arm again, because %v", halted))
		j.ready()
		j.Wait(settling)
	}
}

// ready starts the engine, with a new command for each try that is broken off, and arms.
func (j job) ready() {
	for try, runs := 1, false; !runs && j.Err() == nil; try++ {
		j.await("the starter to rest", rested)
		j.Do(j.Client.StartEngine)
		j.Wait(settling)
		j.await("the engine to run", func(state *pb.ControllerState) bool {
			runs = phase("engine", "running")(state)
			return runs || phase("engine", "stopped")(state)
		})
		if !runs && try == tries {
			j.Check(errors.New("the engine does not start; see manifold why"))
		}
	}
	j.Do(j.Client.Arm)
}

func (j job) press(held controls, share float64) {
	for control, value := range held {
		j.Move(control[0], control[1], value*share)
	}
}

func lasting(d time.Duration) goal {
	end := mono.Now().Add(d)
	return func(*pb.ControllerState) bool { return mono.Now() >= end }
}

// phase is reached when a mode, or a part such as the engine, publishes it.
func phase(name, want string) goal {
	return func(state *pb.ControllerState) bool {
		return slices.ContainsFunc(state.Modes, func(m *pb.ControllerMode) bool { return m.Name == name && m.Phase == want }) ||
			slices.ContainsFunc(state.Parts, func(p *pb.ControllerPart) bool { return p.Name == name && p.Phase == want })
	}
}

func rested(state *pb.ControllerState) bool {
	return !slices.ContainsFunc(state.Parts, func(p *pb.ControllerPart) bool {
		return slices.ContainsFunc(p.Values, func(v *pb.ControllerValue) bool { return v.Name == "rest" && v.Value > 0 })
	})
}

func pose(reached func(*pb.ControllerBoomPose) bool) goal {
	return func(state *pb.ControllerState) bool {
		at := state.GetBoom().GetPose()
		return at != nil && reached(at)
	}
}
