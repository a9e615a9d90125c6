package plant

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	blocksim "manifold/services/slavebus/sim"
)

// DeviceName is the model's name among a rig's devices.
const DeviceName = "plant"

// Simulator runs the model behind a rig's blocks, as time passes.
var Simulator = simkit.Simulator{Section: "plant", Late: true, Attach: func(rig *simkit.Rig) error {
	cfg := Section.Of(rig.Machine)
	blocks := map[string]*blocksim.Block{}
	for _, name := range rig.Names() {
		if block, ok := rig.Device(name).(*blocksim.Block); ok {
			blocks[name] = block
		}
	}
	if blocks[cfg.Drive.Block] == nil {
		return errors.New("the model stands behind the simulated blocks; simulate slavebus with it")
	}
	gyro, _ := rig.Device(cfg.Gyro).(Gyro)
	live := &Live{hookup: Hook(New(cfg, 1), blocks, gyro)}
	rig.Add(DeviceName, live)
	rig.Go(live.run)
	return nil
}}

// Live is a running model. Its methods may be called from any goroutine.
type Live struct {
	mu     sync.Mutex
	hookup *Hookup
}

func (l *Live) run(ctx context.Context) {
	// After a suspend the model skips the lost time rather than racing through it.
	const period, longestCatchUp = 10 * time.Millisecond, time.Second
	for last := mono.Now(); mono.Wait(ctx, period); {
		now := mono.Now()
		l.mu.Lock()
		l.hookup.Advance(min(now.Sub(last), longestCatchUp))
		l.mu.Unlock()
		last = now
	}
}

// Value returns one of the model's true quantities.
func (l *Live) Value(quantity string) float64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.hookup.Value(quantity)
}

var wireConditions = map[string]Wire{"sound": Sound, "cut": Cut, "shorted": Shorted}

// Knobs has the model's knobs, which take numbers, and wire.BLOCK.INPUT for
// each sensor, which takes cut, shorted or sound.
func (l *Live) Knobs() simkit.Knobs {
	knobs := simkit.Knobs{}
	for _, name := range l.hookup.Knobs() {
		knobs[name] = func(text string) error {
			value, err := strconv.ParseFloat(text, 64)
			if err != nil {
				return fmt.Errorf("%q is not a number", text)
			}
			l.mu.Lock()
			defer l.mu.Unlock()
			return l.hookup.Set(name, value)
		}
	}
	for _, input := range l.hookup.cfg.Sensors.Names() {
		knobs["wire."+input] = func(text string) error {
			condition, ok := wireConditions[text]
			if !ok {
				return fmt.Errorf("a wire cannot be %q; write cut, shorted or sound", text)
			}
			l.mu.Lock()
			defer l.mu.Unlock()
			return l.hookup.SetWire(input, condition)
		}
	}
	return knobs
}
