package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/simkit"
)

// The script's own role, by which its commands are told from a person's.
const scriptRole = "demo"

var errHandedOver = errors.New("you gave a command, so the script has let go")

// Hands is what a script works the machine with. Once one step has failed or the
// demo is ending, the rest do nothing, so a script can check Err once, at its end.
type Hands struct {
	// Ctx ends with the demo, or when a person takes over.
	Ctx    context.Context
	Client *client.Client
	Rig    *simkit.Rig

	fail  context.CancelCauseFunc
	say   func(string)
	moved [][2]string
}

// Err says why the script cannot go on.
func (h *Hands) Err() error { return context.Cause(h.Ctx) }

// Check ends the script if err is not nil.
func (h *Hands) Check(err error) {
	if err != nil {
		h.fail(err)
	}
}

// Say tells the viewer what happens next.
func (h *Hands) Say(text string) {
	if h.Err() == nil {
		h.say(text)
	}
}

// Set turns a simulator's knob.
func (h *Hands) Set(device, knob, value string) {
	if h.Err() == nil {
		h.Check(h.Rig.Set(device, knob, value))
	}
}

// Move puts a lever, stick or button somewhere. It goes back to 0 when the script ends.
func (h *Hands) Move(device, control string, value float64) {
	if key := [2]string{device, control}; !slices.Contains(h.moved, key) {
		h.moved = append(h.moved, key)
	}
	h.Set(device, control, strconv.FormatFloat(value, 'f', 1, 64))
}

// Wait lets time pass.
func (h *Hands) Wait(d time.Duration) { mono.Wait(h.Ctx, d) }

// Do gives a command, such as Client.Arm, and repeats it for a few seconds while the machine is not ready for it.
func (h *Hands) Do(command func(context.Context) error) {
	const patience = 5 * time.Second
	for deadline := mono.Now().Add(patience); h.Err() == nil; h.Wait(100 * time.Millisecond) {
		if err := command(h.Ctx); err == nil || mono.Now() > deadline {
			h.Check(err)
			return
		}
	}
}

// Until waits for done, and ends the script if that takes longer than limit.
func (h *Hands) Until(what string, limit time.Duration, done func() bool) {
	for deadline := mono.Now().Add(limit); h.Err() == nil && !done(); h.Wait(50 * time.Millisecond) {
		if mono.Now() > deadline {
			h.fail(fmt.Errorf("waited %v in vain for %s", limit, what))
		}
	}
}

// play repeats the script until it fails or a person gives a command: a stop
// that somebody asked for must not be undone by a script's next arm.
func play(ctx context.Context, script func(*Hands) error, rig *simkit.Rig, local *bus.Local, say func(string)) {
	machine := string(rig.Machine.Name)
	scriptCtx, fail := context.WithCancelCause(ctx)
	h := &Hands{Ctx: scriptCtx, Rig: rig, fail: fail, say: say,
		Client: client.Start(client.Options{Machine: machine, Role: scriptRole, Dial: local.Dial})}
	defer h.Client.Close()

	conn := bus.Start(bus.Options{Machine: machine, Address: client.DemoAddress, Role: scriptRole, Dial: local.Dial})
	defer conn.Close()
	in := conn.Inbox(scriptCtx)
	for _, service := range []string{"controller", "estop", bus.RoleSim} {
		in.Tap(machine+".cmd."+service+".>", func(e bus.Envelope) {
			if e.Sender() != scriptRole {
				fail(errHandedOver)
			}
		})
	}
	var watching sync.WaitGroup
	watching.Go(in.Run)
	defer watching.Wait()

	for h.Err() == nil {
		h.Check(script(h))
	}
	for _, key := range h.moved {
		_ = rig.Set(key[0], key[1], "0")
	}
	if ctx.Err() == nil {
		say(fmt.Sprintf("The machine is yours: %v", h.Err()))
	}
}

// ShortDrive is the script of machines/tracks.yaml.
func ShortDrive(h *Hands) error {
	drive := func(text string, left, right float64) {
		h.Say(text)
		h.Move("levers", "left", left)
		h.Move("levers", "right", right)
		h.Wait(2 * time.Second)
	}
	h.Say("Arm, with the levers at neutral")
	h.Do(h.Client.Arm)
	drive("Drive ahead", 50, 50)
	drive("Turn on the spot", 60, -60)
	drive("Back up", -30, -30)
	h.Say("The levers' cable is cut: the valves close and the machine disarms")
	h.Set("levers", "mute", "on")
	h.Wait(2 * time.Second)
	h.Check(h.Rig.Set("levers", "mute", "off"))
	drive("The cable is back, but nothing moves until neutral and arm", -30, -30)
	drive("Levers to neutral", 0, 0)
	return h.Err()
}
