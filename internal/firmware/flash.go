package firmware

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

const (
	// preparation is the most that disarming, entering a bootloader and closing the ports take.
	preparation    = time.Minute
	returnPatience = 20 * time.Second
	pollEvery      = 100 * time.Millisecond
)

// Stage is one step of flashing.
type Stage string

// The stages, in their order. Only a gyro has a bootloader to enter.
const (
	Disarm     Stage = "disarm"
	Bootloader Stage = "bootloader"
	FreePort   Stage = "free_port"
	Flashing   Stage = "flash"
	Return     Stage = "return"
	Done       Stage = "done"
)

// Progress reports a new stage, or a line of the flasher's output.
type Progress struct {
	Stage Stage `json:"stage"`
	// Percent is the last percentage that the flasher printed, or -1.
	Percent float64 `json:"percent"`
	Line    string  `json:"line"`
}

// Find returns a device's flasher, if its program can be run.
func Find(m *config.Machine, device string) (Target, error) {
	targets := Targets(m)
	var names []string
	for _, d := range m.Catalog.Devices {
		names = append(names, d.Name)
	}
	i := slices.IndexFunc(targets, func(t Target) bool { return t.Device == device })
	switch {
	case !slices.Contains(names, device):
		return Target{}, fmt.Errorf("no device is named %.60q; %s", device, suggest.Cure(device, names))
	case i < 0:
		return Target{}, fmt.Errorf("%s names no flasher for %s; add firmware: {%[2]s: [PROGRAM, \"{file}\"]} with the maker's program", m.File, device)
	}
	if _, err := exec.LookPath(targets[i].Command[0]); err != nil {
		return Target{}, fmt.Errorf("the flasher of %s cannot be run: %w", device, err)
	}
	return targets[i], nil
}

// Flash disarms the machine, stops the device's service, runs the flasher and waits
// for the device to answer again. The end of ctx ends the wait but never a flasher,
// and the service starts again once the flasher is gone, even if this process is not there to see it.
func Flash(ctx context.Context, c *client.Client, m *config.Machine, device string, image *Image, progress func(Progress)) error {
	target, err := Find(m, device)
	if err != nil {
		return err
	}
	enter := func(stage Stage) { progress(Progress{Stage: stage, Percent: -1}) }
	loan, err := actor.Borrow(ctx, m, target.Service, preparation+target.timeout)
	if err != nil {
		return err
	}
	folder := filepath.Join(string(m.DataDir), "firmware")
	run := &flasher{loan: loan, dir: filepath.Dir(m.File), log: filepath.Join(folder, device+".log"), timeout: target.timeout}
	file := filepath.Join(folder, device+".hex")
	if err = durable.WriteFile(file, image.text, 0o644); err == nil {
		durable.OwnLike(string(m.DataDir), folder, file)
		run.command, err = prepare(ctx, c, m, target, file, enter)
	}
	if err != nil {
		loan.End()
		return err
	}
	enter(Flashing)
	flashErr := run.run(ctx, progress)
	if ctx.Err() != nil {
		return flashErr
	}
	enter(Return)
	returnErr := awaitDevice(ctx, c, target)
	switch {
	case flashErr != nil && returnErr == nil:
		return fmt.Errorf("%w; %s answers, but may not have the new firmware", flashErr, device)
	case flashErr != nil:
		return fmt.Errorf("%w; and %w, so flash it again", flashErr, returnErr)
	case returnErr != nil:
		return fmt.Errorf("the flasher succeeded, but %w; switch the device off and on", returnErr)
	}
	progress(Progress{Stage: Done, Percent: 100})
	return nil
}

// prepare gets the machine ready for the flasher, and returns its command.
func prepare(ctx context.Context, c *client.Client, m *config.Machine, target Target, file string, enter func(Stage)) ([]string, error) {
	enter(Disarm)
	if m.Has("controller") {
		if err := c.Disarm(ctx); err != nil {
			return nil, fmt.Errorf("the machine could not be disarmed: %w", err)
		}
	}
	values := []string{fileWord, file}
	if target.Service == gyroService {
		enter(Bootloader)
		state, err := c.Gyro(ctx, target.Device)
		if err == nil {
			command := &pb.GyroCommand{Confirmed: true, Action: &pb.GyroCommand_Bootloader{Bootloader: &pb.GyroBootloader{}}}
			_, err = c.CommandGyro(ctx, target.Device, command, nil)
		}
		if err != nil {
			return nil, err
		}
		values = append(values, addressWord, fmt.Sprint(state.Node), bitrateWord, fmt.Sprint(state.BitrateBitS))
	}
	enter(FreePort)
	return fill(target.Command, values...), c.LendPorts(ctx, target.Service)
}

// awaitDevice waits for a state that says online. A service that has been stopped has none from before.
func awaitDevice(ctx context.Context, c *client.Client, target Target) error {
	waiting, stop := context.WithTimeout(ctx, returnPatience)
	defer stop()
	subject := fmt.Sprintf("%s.%s.%s.%s", c.Machine(), bus.State, target.Service, target.Device)
	for message, err := range c.Tap(waiting, subject) {
		if state, ok := message.Data.(interface{ GetOnline() bool }); err == nil && ok && state.GetOnline() {
			return nil
		}
	}
	return errors.Join(fmt.Errorf("%s has not answered within %v", target.Device, returnPatience), ctx.Err())
}
