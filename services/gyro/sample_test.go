package gyro_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

const otherUnits = uint32(dus.RateInRadians | dus.AccelInG | dus.HeadingInRadians)

func TestHundredSamplesASecondInTheSameUnitsInEveryMode(t *testing.T) {
	for mode := uint32(0); mode < 0x40; mode += 4 {
		t.Run(fmt.Sprintf("%#x", mode), func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.imu.Store(dus.ModeBits, mode)
				r.start()
				before := r.wantGood(0)
				after := r.wantGood(2 * time.Second)
				if turned := after.GetHeadingDeg() - before.GetHeadingDeg(); !near(turned, 3) || after.GetSamples()-before.GetSamples() != 200 || after.GetLostSamples() != 0 {
					r.Errorf("two seconds at 1.5 °/s led from %v to %v", before, after)
				}
				if r.imu.Writes(dus.ModeBits)+r.imu.Writes(dus.Save) != 0 {
					r.Error("the service changed the sensor's settings unasked")
				}
				r.wantNeverWrong()
			})
		})
	}
}

func TestSeveralSensorsShareABus(t *testing.T) {
	withRig(t, func(r *rig) {
		r.sensors[1].SetMotion(7, 0, 0)
		r.sensors[1].Store(dus.ModeBits, otherUnits)
		r.start()
		if s := r.stateOf("boom"); !near(s.GetRateDegS(), -7) || s.GetHeadingDeg() >= 0 || s.GetSerialNumber() != 240011 {
			r.Errorf("the inverted second sensor: %v", s)
		}
		r.sensors[1].SetFaults(sim.SensorFaults{Unplugged: true})
		if s := r.wantGood(5 * time.Second); s.GetLostSamples() != 0 || r.stateOf("boom").GetOnline() {
			r.Errorf("beside a dead sensor: %v", s)
		}
	}, "name: imu", "name: boom, node: 11, invert: true")
}

func TestLostSamplesAreCountedAndAWrapIsNoRestart(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.SetClock(math.MaxUint32 - 1500)
		r.start()
		before := r.wantGood(0)
		r.imu.SetFaults(sim.SensorFaults{DropSamples: 3})
		after := r.wantGood(time.Second)
		if after.GetLostSamples() != 3 || after.GetReboots() != before.GetReboots() || after.GetSensorTimeMs() > before.GetSensorTimeMs() {
			r.Errorf("from %v to %v", before, after)
		}
	})
}

func TestSilenceIsNeverRepublishedAsFresh(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.imu.SetFaults(sim.SensorFaults{Unplugged: true})
		time.Sleep(130 * time.Millisecond)
		r.wantNoReadings("no whole sample")
		states := r.watch(10 * time.Second)
		for _, s := range states {
			if s.RateDegS != nil || s.GetValid() {
				r.Fatalf("a silent sensor published %v", s)
			}
		}
		if s := r.wantNoReadings("node 10 is silent"); s.GetOnline() || len(states) < 80 || len(r.problems) > 2 {
			r.Errorf("%d states, the last %v; said %q", len(states), s, r.problems)
		}
		r.imu.SetFaults(sim.SensorFaults{})
		r.wantGood(time.Second)
	})
}

func TestRebootedSensorIsSetUpAgain(t *testing.T) {
	for name, faults := range map[string]sim.SensorFaults{
		"with a boot-up message": {}, "without": {SilentBoot: true}, "into pre-operational": {WaitsForStart: true},
		"mute until started": {SilentBoot: true, WaitsForStart: true}, "with CANopen acknowledgements": {CANopenAcks: true},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.imu.SetFaults(faults)
				r.start()
				r.do("write {object: 'mode' value: %d}", otherUnits) // not saved, so the units change at the reboot
				before := r.wantGood(time.Second)
				r.imu.Reboot()
				after := r.wantGood(2 * time.Second)
				if r.imu.Value(dus.HeartbeatMs) != 200 || after.GetHeadingResets() == before.GetHeadingResets() {
					r.Errorf("heartbeat %v ms; from %v to %v", r.imu.Value(dus.HeartbeatMs), before, after)
				}
				if !faults.SilentBoot && after.GetReboots() != before.GetReboots()+1 {
					r.Errorf("%d reboots after %d", after.GetReboots(), before.GetReboots())
				}
				r.wantNeverWrong()
			})
		})
	}
}

func TestRebootHiddenInAGapDoesNotMixUnits(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.SetFaults(sim.SensorFaults{SilentBoot: true})
		r.start()
		r.do("write {object: 'mode' value: %d}", otherUnits)
		r.imu.Reboot() // before any sample in the new units, so its clock has nothing to contradict
		r.wantGood(300 * time.Millisecond)
		r.wantNeverWrong()
	})
}

func TestErrorFlagsTakeAwayTheirReadings(t *testing.T) {
	for flag, want := range map[dus.Status][2]bool{dus.GyroError: {false, true}, dus.AccelerometerError: {true, false}, dus.ADCError: {}} {
		withRig(t, func(r *rig) {
			r.start()
			r.imu.SetFaults(sim.SensorFaults{Errors: flag})
			time.Sleep(20 * time.Millisecond)
			s := r.state()
			flags := [3]bool{s.GetGyroError(), s.GetAccelerometerError(), s.GetAdcError()}
			if s.GetValid() || [2]bool{s.RateDegS != nil, s.AccelXMS2 != nil} != want || !flags[flag>>1] || !strings.Contains(s.GetProblem(), flag.String()) {
				r.Errorf("%v: %v", flag, s)
			}
			r.start() // the emergency message is gone; the status object still tells
			if r.state().GetValid() {
				r.Errorf("%v was forgotten by a restart", flag)
			}
			r.imu.SetFaults(sim.SensorFaults{})
			r.wantGood(1100 * time.Millisecond)
		})
	}
}

func TestNotANumberIsNoReading(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.imu.SetFaults(sim.SensorFaults{NotANumber: true})
		time.Sleep(time.Second)
		if s := r.wantNoReadings("no whole sample"); s.GetBus().GetGarbled() == 0 {
			r.Errorf("not counted: %v", s)
		}
	})
}

func TestBootloaderIsReported(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.imu.Crash()
		time.Sleep(50 * time.Millisecond)
		for _, s := range r.watch(10 * time.Second) {
			if s.GetCondition() != pb.GyroCondition_GYRO_CONDITION_BOOTLOADER || s.GetOnline() || s.GetBus().GetRestarts() != 0 {
				r.Fatalf("in the bootloader: %v", s)
			}
		}
		r.fail("zero {}", "bootloader")
		r.imu.Reboot()
		r.wantGood(time.Second)
	})
}

func TestAnotherDeviceOnTheNodeIsLeftAlone(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.Store(dus.DeviceType, 0x20192) // a CANopen drive
		r.imu.SetFaults(sim.SensorFaults{WaitsForStart: true})
		r.start()
		time.Sleep(10 * time.Second)
		if s := r.wantNoReadings("not a DUS gyro"); r.imu.Writes(dus.HeartbeatMs) != 0 {
			r.Errorf("it was written to: %v", s)
		}
	})
}

func TestWrongNodeNamesTheRightOne(t *testing.T) {
	withRig(t, func(r *rig) {
		r.configs[0].Node = 3
		r.start()
		r.wantNoReadings("node 3 is silent, but node 10 is heard")
	})
}

func TestOtherDialect(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.do("self_test {}")
		r.imu.SetFaults(sim.SensorFaults{Errors: dus.ADCError})
		time.Sleep(30 * time.Millisecond)
		if r.wantNoReadings("ADC error"); r.imu.Value(dus.HeartbeatMs) != 200 {
			r.Errorf("heartbeat %v ms", r.imu.Value(dus.HeartbeatMs))
		}
	}, "name: imu, short_values: last, emergency_byte: last, self_test_bit: 7")
}
