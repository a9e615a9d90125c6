package sim

import (
	"fmt"
	"strconv"

	"manifold/internal/mono"
	"manifold/internal/simkit"
	"manifold/services/gyro"
	"manifold/services/gyro/dus"
)

// Simulator plays every sensor of the gyro section. Each is a [*Sensor] among the rig's devices.
var Simulator = simkit.Simulator{Section: "gyro", Attach: func(rig *simkit.Rig) error {
	for _, configs := range gyro.Section.Of(rig.Machine).Buses() {
		address := configs[0].Address()
		if address.Port == "" {
			return fmt.Errorf("%s: a SocketCAN interface cannot be simulated; name an adapter, as in slcan:./ports/can", configs[0].Name)
		}
		wire, err := rig.Wire(address.LineSettings().Endpoint)
		if err != nil {
			return err
		}
		var sensors []*Sensor
		for _, c := range configs {
			s := NewSensor(c.Node, c.Bitrate, c.Dialect())
			wire.Add(string(c.Name), s)
			sensors = append(sensors, s)
		}
		adapter, epoch := NewAdapter(sensors...), mono.Now()
		wire.Stream(dus.SamplePeriod, func(fromHost []byte) []byte { return adapter.Step(mono.Since(epoch), fromHost) })
	}
	return nil
}}

// Knobs are the sensor's motion and faults, and those of its adapter.
func (s *Sensor) Knobs() simkit.Knobs {
	a := s.adapter
	pulse := func(do func()) func(string) error {
		return func(text string) error {
			on, err := simkit.ParseSwitch(text)
			if on {
				do()
			}
			return err
		}
	}
	return simkit.Knobs{
		"rate": simkit.Number(&s.mu, &s.rateDegS), "bias": simkit.Number(&s.mu, &s.faults.BiasDegS),
		"accel_x": simkit.Number(&s.mu, &s.accelXMS2), "accel_y": simkit.Number(&s.mu, &s.accelYMS2),
		"errors": simkit.Number(&s.mu, &s.faults.Errors), "nan": simkit.Switch(&s.mu, &s.faults.NotANumber),
		"time_ms": simkit.Number(&s.mu, &s.timeMs), "stuck_accel_y": simkit.Switch(&s.mu, &s.faults.StuckAccelY),
		"drop": simkit.Number(&s.mu, &s.faults.DropSamples), "drop_replies": simkit.Number(&s.mu, &s.faults.DropReplies),
		"delay": simkit.Duration(&s.mu, &s.faults.ReplyDelay), "late": simkit.Number(&s.mu, &s.faults.LateReplies),
		"mute":   simkit.Switch(&s.mu, &s.faults.CableCut),
		"reboot": pulse(s.Reboot), "crash": pulse(s.Crash),
		"mode": func(text string) error {
			bits, err := strconv.ParseUint(text, 0, 8)
			if err == nil {
				s.Store(dus.ModeBits, uint32(bits))
				s.Reboot()
			}
			return err
		},

		"bus_off": pulse(a.goBusOff), "corrupt": simkit.Number(&a.mu, &a.faults.GarbleNext),
		"terse": simkit.Switch(&a.mu, &a.faults.Terse), "time_stamps": simkit.Switch(&a.mu, &a.faults.TimeStamps),
		"garble_every": simkit.Number(&a.mu, &a.faults.GarbleEvery), "bell_every": simkit.Number(&a.mu, &a.faults.BellEvery),
		"error_every": simkit.Number(&a.mu, &a.faults.ErrorEvery),
	}
}
