package gyro_test

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"manifold/internal/mono"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

func TestAdapterQuirksCostNoMoreThanTheFramesTheyHit(t *testing.T) {
	for name, faults := range map[string]sim.AdapterFaults{
		"time stamps": {TimeStamps: true}, "no answers": {Terse: true}, "echo": {Echo: true},
		"bells": {BellEvery: 2}, "error frames": {ErrorEvery: 5}, "garbled lines": {GarbleEvery: 100},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.adapter.SetFaults(faults)
				r.start()
				r.do("write {object: 'mode' value: %d}", otherUnits)
				s := r.wantGood(3 * time.Second)
				bus := s.GetBus()
				counted := [3]bool{bus.GetGarbled() > 0, bus.GetRefused() > 0, bus.GetErrorFrames() > 0}
				if counted != [3]bool{faults.GarbleEvery > 0, faults.BellEvery > 0, faults.ErrorEvery > 0} ||
					(bus.GetTrouble() != "") != (counted != [3]bool{}) || s.GetLostSamples() > bus.GetGarbled() {
					r.Errorf("state: %v", s)
				}
				r.wantNeverWrong()
			})
		})
	}
}

func TestEchoIsNoReply(t *testing.T) {
	withRig(t, func(r *rig) {
		r.adapter.SetFaults(sim.AdapterFaults{Echo: true})
		r.start()
		r.imu.SetFaults(sim.SensorFaults{DropReplies: 1000})
		r.fail("write {object: 'rate_scale' value: 1}", "no reply")
	})
}

func TestBusOffIsReportedAndEnded(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.adapter.SetFaults(sim.AdapterFaults{BusOff: true})
		if bus := r.wantGood(100 * time.Millisecond).GetBus(); bus.GetBusOffs() != 1 || bus.GetRestarts() != 1 || bus.GetTrouble() == "" {
			r.Errorf("after bus-off: %v", bus)
		}
		r.adapter.SetFaults(sim.AdapterFaults{BusOff: true, Terse: true}) // and unreported
		time.Sleep(time.Second)
		r.wantNoReadings("silent")
		if bus := r.wantGood(3 * time.Second).GetBus(); bus.GetTrouble() != "" {
			r.Errorf("afterwards: %v", bus)
		}
	})
}

func TestUnacknowledgedCommandsAreNotDeliveredLater(t *testing.T) {
	for _, command := range []string{"zero {}", "save {}", "nmt: GYRO_NMT_RESET", "nmt: GYRO_NMT_STOP", "write {object: 'rate_scale' value: 2}", "confirmed: true bootloader {}"} {
		t.Run(command, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.start()
				before := r.wantGood(1500 * time.Millisecond)
				r.adapter.SetFaults(sim.AdapterFaults{CableCut: true, Terse: true})
				r.fail(command, "")
				r.adapter.SetFaults(sim.AdapterFaults{})
				after := r.wantGood(time.Second)
				for _, o := range []dus.Object{dus.Zero, dus.Save, dus.RateScale, dus.EnterBootloader} {
					if r.imu.Writes(o) != 0 || after.GetReboots() != before.GetReboots() {
						r.Errorf("%d writes to %s; now %v", r.imu.Writes(o), o.Name, after)
					}
				}
			})
		})
	}
}

func TestFullSendQueueIsEmptied(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.adapter.SetFaults(sim.AdapterFaults{CableCut: true})
		time.Sleep(time.Minute)
		if bus := r.wantNoReadings("silent").GetBus(); !strings.Contains(bus.GetTrouble(), "queue is full") || bus.GetRestarts() == 0 {
			r.Errorf("with nobody acknowledging: %v", bus)
		}
		r.fail("save {}", "silent")
		r.adapter.SetFaults(sim.AdapterFaults{})
		r.wantGood(time.Second)
	}, "name: imu, sdo_timeout: 20ms")
}

func TestSlowReplyIsNeitherRepeatedNorTakenForAnother(t *testing.T) {
	for _, delay := range []time.Duration{600 * time.Millisecond, 1400 * time.Millisecond, 1800 * time.Millisecond} {
		withRig(t, func(r *rig) {
			r.start()
			time.Sleep(300 * time.Millisecond) // between two checks
			r.imu.SetFaults(sim.SensorFaults{ReplyDelay: delay})
			r.fail("write {object: 'accel_x_scale' value: 2}", "may or may not")
			// The late acknowledgement must not pass for that of a refused write, nor its zeros for a value.
			r.imu.SetFaults(sim.SensorFaults{RefuseWrites: true})
			for !r.state().GetValid() { // the port is reopened when even the next request goes unanswered
				time.Sleep(dus.SamplePeriod)
			}
			r.fail("write {object: 'accel_x_scale' value: 3}", "refused")
			if got := r.do("read {objects: 'accel_x_scale'}").GetValues()[0].GetValue(); got != 2 || r.imu.Writes(dus.AccelXScale) != 2 {
				r.Errorf("delay %v: read %v after %d writes", delay, got, r.imu.Writes(dus.AccelXScale))
			}
		})
	}
}

func TestSlowSensorWorksWithALongerTimeout(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.SetFaults(sim.SensorFaults{ReplyDelay: 700 * time.Millisecond})
		r.start()
		r.wantGood(4 * time.Second)
		r.do("write {object: 'zero_seconds' value: 3}")
	}, "name: imu, sdo_timeout: 1s")
}

func TestAdapterAbsentUnpluggedOrDeaf(t *testing.T) {
	withRig(t, func(r *rig) {
		r.absent = true
		r.start()
		time.Sleep(time.Minute)
		if r.wantNoReadings("no such port"); len(r.problems) != 1 {
			r.Errorf("said %q", r.problems)
		}
		r.set(func() { r.absent = false })
		r.wantGood(time.Second)

		zeroing := r.send(time.Second, "zero {}")
		time.Sleep(time.Second)
		r.set(func() { _ = r.far.Close() })
		r.wantFailure(zeroing, "lost")
		r.imu.Reboot()
		r.wantGood(time.Second)

		r.set(func() { r.deaf = true })
		time.Sleep(2 * dus.SamplePeriod) // for the read under way
		r.fail("write {object: 'rate_scale' value: 2}", "may or may not")
		r.set(func() { r.deaf = false })
		if r.wantGood(time.Second); r.imu.Writes(dus.RateScale) != 0 {
			r.Error("a blocked write was delivered later")
		}
		r.set(func() { r.deaf = true }) // and the service must still stop
	})
}

func TestAnotherMasterChangesTheUnits(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		time.Sleep(2 * time.Millisecond) // between two of the adapter's writes
		r.imu.Store(dus.ModeBits, otherUnits)
		r.set(func() { _ = r.far.Write([]byte("t60A8200020020000001C\r"), mono.Now().Add(time.Second)) })
		r.wantGood(100 * time.Millisecond)
		r.wantNeverWrong()
	})
}

func TestRandomFaultsNeverGiveAWrongReading(t *testing.T) {
	type turn struct {
		sensor  sim.SensorFaults
		adapter sim.AdapterFaults
		mode    uint32
		lasts   time.Duration
	}
	turns := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) turn {
		pick := func(most int) int { return rapid.IntRange(0, most).Draw(t, "n") }
		return turn{
			sim.SensorFaults{
				Unplugged: pick(5) == 1, DropSamples: pick(20), DropReplies: pick(2), SilentBoot: pick(1) == 1,
				ReplyDelay: time.Duration(pick(3)*pick(600)) * time.Millisecond, CANopenAcks: pick(1) == 1,
			},
			sim.AdapterFaults{BusOff: pick(5) == 1, CableCut: pick(5) == 1, Terse: pick(1) == 1, Echo: pick(1) == 1, GarbleEvery: pick(40), BellEvery: pick(9)},
			uint32(pick(15)) << 2, time.Duration(pick(2000)) * time.Millisecond,
		}
	}), 12, 12)
	for seed := range randomRuns {
		withRig(t, func(r *rig) {
			r.start()
			for _, turn := range turns.Example(seed) {
				r.imu.SetFaults(turn.sensor)
				r.adapter.SetFaults(turn.adapter)
				r.send(time.Second, "write {object: 'mode' value: %d}", turn.mode)
				time.Sleep(turn.lasts)
			}
			r.imu.SetFaults(sim.SensorFaults{})
			r.adapter.SetFaults(sim.AdapterFaults{})
			r.wantGood(6 * time.Second)
			r.wantNeverWrong()
		})
	}
}

const randomRuns = 100
