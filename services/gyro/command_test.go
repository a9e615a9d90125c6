package gyro_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

func TestBadCommandsAreRefusedBeforeTheWire(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		for command, reason := range map[string]string{
			"":                                "no action",
			"nmt: 9":                          "not an NMT command",
			"read {objects: 'rate_ofset'}":    "rate_offset",
			"write {object: 'rate' value: 1}": "only be read",
			"write {object: 'rate_scale' value: nan}":     "finite",
			"write {object: 'rate_scale' value: 0}":       "scale of 0",
			"write {object: 'zero_seconds' value: 256}":   "1 to 255",
			"write {object: 'node' value: 3}":             "gyro address",
			"write {object: 'mode' value: 128}":           "reserved",
			"write {object: 'emergency_id' value: 394}":   "other messages",
			"write {object: 'coefficient_3' value: 1}":    "confirmation",
			"calibrate {offset: 1}":                       "no channel",
			"calibrate {channel: 1 offset: 1 scale: inf}": "finite",
			"zero {duration_s: 256}":                      "1 to 255",
			"address {}":                                  "neither",
			"address {node: 266}":                         "1 to 127",
			"address {bitrate_bit_s: 800000}":             "cannot run",
			"address {node: 11}":                          "confirmation",
			"factory_reset {}":                            "confirmation",
			"bootloader {}":                               "confirmation",
			"confirmed: true restore {version: 2}":        "version 2",
			"lend_port {duration_s: 61}":                  "at most",
		} {
			r.fail(command, reason)
		}
		r.wantFailure(r.send(-time.Millisecond, "zero {}"), "deadline")
		r.set(func() { r.armed = true })
		for _, command := range []string{"zero {}", "reset_heading {}", "self_test {}", "nmt: GYRO_NMT_STOP", "lend_port {duration_s: 1}"} {
			r.fail(command, "armed")
		}
		r.do("read {objects: 'rate'}")
		for _, o := range dus.Objects() {
			if o != dus.HeartbeatMs && r.imu.Writes(o) != 0 {
				r.Errorf("%s was written", o.Name)
			}
		}
	})
}

func TestEveryObjectIsReadByName(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.Store(dus.ModeBits, otherUnits)
		r.start()
		for _, o := range dus.Objects() {
			got := r.do("read {objects: %q}", o.Name).GetValues()[0]
			if got.GetName() != o.Name || o.Access != dus.Measured && got.GetValue() != r.imu.Value(o) {
				r.Errorf("%s is %v, read %v", o.Name, r.imu.Value(o), got)
			}
		}
		if rate := r.do("read {objects: '0x2030'}").GetValues()[0]; rate.GetUnit() != "rad/s" || !near(rate.GetValue(), 0.02618) {
			r.Errorf("rate: %v", rate)
		}
		if all := r.do("read {}").GetValues(); len(all) != 29 {
			r.Errorf("%d objects without coefficients and actions", len(all))
		}
	})
}

func TestNMT(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.do("nmt: GYRO_NMT_PRE_OPERATIONAL")
		time.Sleep(3 * time.Second)
		r.wantNoReadings("pre-operational")
		r.do("read {objects: 'status'}")
		r.do("nmt: GYRO_NMT_STOP")
		time.Sleep(3 * time.Second)
		r.wantNoReadings("stopped")
		r.fail("read {}", "stopped")
		r.do("nmt: GYRO_NMT_START")
		r.wantGood(50 * time.Millisecond)
		r.do("nmt: GYRO_NMT_RESET")
		if s := r.wantGood(50 * time.Millisecond); s.GetSensorTimeMs() > 500 {
			r.Errorf("after a reset: %v", s)
		}
		r.do("nmt: GYRO_NMT_STOP")
		r.start() // a stopped sensor answers no SDO, and must be found all the same
		r.wantGood(0)
	})
}

func TestZeroingShowsProgressAndRemovesTheBias(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.SetMotion(0, 0, 0)
		r.imu.SetFaults(sim.SensorFaults{BiasDegS: 0.8})
		r.start()
		done := r.send(time.Second, "zero {duration_s: 4}")
		time.Sleep(2400 * time.Millisecond)
		if s := r.state(); s.GetOperation() != "zeroing" || math.Abs(s.GetProgressPercent()-50) > 2 {
			r.Errorf("halfway: %v", s)
		}
		r.fail("save {}", "busy with zeroing")
		if o := <-done; o.err != nil || !near(r.state().GetRateDegS(), 0) || r.imu.Writes(dus.Zero) != 1 {
			r.Errorf("%v; now %v", o.err, r.state())
		}

		r.imu.SetMotion(10, 0, 0)
		done = r.send(time.Second, "zero {}")
		time.Sleep(time.Second)
		r.imu.SetMotion(0, 0, 0)
		r.wantFailure(done, "keep the machine still")

		done = r.send(time.Second, "zero {}")
		time.Sleep(time.Second)
		r.imu.Reboot()
		r.wantFailure(done, "restarted")
	})
}

func TestHeadingResetHappensOnceAndKeepsTheUnits(t *testing.T) {
	for _, hard := range []bool{false, true} {
		withRig(t, func(r *rig) {
			r.imu.Store(dus.ModeBits, otherUnits)
			r.start()
			before := r.wantGood(5 * time.Second)
			r.do("reset_heading {hard: %v}", hard)
			after := r.wantGood(2 * time.Second)
			want := map[bool]uint32{false: otherUnits | 2, true: otherUnits | 1}[hard]
			if math.Abs(after.GetHeadingDeg()-3) > 0.1 || r.imu.Value(dus.ModeBits) != float64(want) ||
				after.GetReboots() != before.GetReboots() || after.GetHeadingResets() == before.GetHeadingResets() {
				r.Errorf("mode %v; from %v to %v", r.imu.Value(dus.ModeBits), before, after)
			}
			r.do("reset_heading {hard: %v}", !hard) // the other bit, which reads back as set, is masked
			if got := r.imu.Value(dus.ModeBits); got != float64(want^3) {
				r.Errorf("mode %v", got)
			}
		})
	}
}

func TestCalibrationIsInStandardUnits(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.Store(dus.ModeBits, otherUnits)
		r.start()
		r.do("calibrate {channel: GYRO_CHANNEL_RATE offset: 0.5 scale: 2}")
		r.do("calibrate {channel: GYRO_CHANNEL_ACCEL_X offset: 0.5}")
		r.do("calibrate {channel: GYRO_CHANNEL_ACCEL_Y scale: -1}")
		time.Sleep(50 * time.Millisecond)
		if s := r.state(); !near(s.GetRateDegS(), 4) || !near(s.GetAccelXMS2(), 0) || !near(s.GetAccelYMS2(), -9.75) {
			r.Errorf("calibrated: %v", s)
		}
		if v := r.do("calibrate {channel: GYRO_CHANNEL_RATE}").GetValues(); !near(v[0].GetValue(), 0.5) || v[1].GetValue() != 2 {
			r.Errorf("read back: %v", v)
		}
	})
}

func TestSelfTest(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.Store(dus.ModeBits, otherUnits|0x40) // left by a run that was killed
		r.start()
		r.wantGood(0)
		if v := r.do("self_test {}").GetValues(); !near(v[0].GetValue(), 25) || !near(v[2].GetValue(), 4) {
			r.Errorf("shifts: %v", v)
		}
		r.imu.SetFaults(sim.SensorFaults{StuckAccelY: true})
		r.fail("self_test {}", "accel_y moved by")
		r.wantGood(50 * time.Millisecond)
		r.wantNeverWrong()
	})
}

func TestMovedEmergencyIdentifierIsFollowed(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.do("write {object: 'emergency_id' value: 291}")
		r.imu.SetFaults(sim.SensorFaults{Errors: dus.ADCError})
		time.Sleep(30 * time.Millisecond)
		r.wantNoReadings("ADC error")
	})
}

// The rig fails any test in which flash is written twice within two seconds.
func TestFlashWritesAreSpaced(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.do("write {object: 'zero_seconds' value: 7}")
		r.do("save {}")
		r.do("save {}")
		r.wantFailure(r.send(time.Second, "save {}"), "deadline")
		r.do("save {}")
		r.start()
		r.do("save {}")
		r.do("nmt: GYRO_NMT_RESET")
		if r.imu.Writes(dus.Save) != 4 || r.imu.Value(dus.ZeroSeconds) != 7 {
			r.Errorf("%d saves kept %v", r.imu.Writes(dus.Save), r.imu.Value(dus.ZeroSeconds))
		}
	})
}

func TestAddressChangeKeepsContact(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.fail("confirmed: true address {node: 11}", "belongs to boom")
		result := r.do("confirmed: true address {node: 20 bitrate_bit_s: 500000}")
		for range 2 {
			s, boom := r.wantGood(100*time.Millisecond), r.stateOf("boom")
			if s.GetNode() != 20 || s.GetBitrateBitS() != 500000 || !boom.GetValid() || boom.GetNode() != 11 || !strings.Contains(result.GetSummary(), "machine file") {
				r.Errorf("%v: %v and %v", result, s, boom)
			}
			r.imu.Reboot()
			r.start() // with the old machine file
		}
		r.fail("confirmed: true factory_reset {}", "--keep-address")
		r.configs[0].Node, r.configs[0].Bitrate, r.configs[1].Bitrate = 20, 500000, 500000
		r.start()
		if left, _ := os.ReadDir(r.dir); r.wantGood(0).GetNode() != 20 || len(left) != 0 {
			r.Errorf("after the file was edited, %v is left", left)
		}
	}, "name: imu", "name: boom, node: 11")
}

func TestAddressChangeRespectsOtherDevices(t *testing.T) {
	withRig(t, func(r *rig) {
		stranger := sim.NewSensor(33, 125000, dus.Dialect{})
		stranger.SetFaults(sim.SensorFaults{WaitsForStart: true, SilentBoot: true})
		r.adapter = sim.NewAdapter(r.imu, stranger)
		r.start()
		r.fail("confirmed: true address {node: 33}", "another device")
		r.fail("confirmed: true address {bitrate_bit_s: 250000}", "other devices")
		r.imu.SetFaults(sim.SensorFaults{RefuseWrites: true})
		r.fail("confirmed: true address {node: 34}", "refused")
		if s := r.wantGood(0); s.GetNode() != 10 || r.imu.Writes(dus.Save) != 0 {
			r.Errorf("after three refusals: %v", s)
		}
	})
}

func TestSensorThatWillNotMoveIsFoundWhereItWas(t *testing.T) {
	withRig(t, func(r *rig) {
		r.imu.SetFaults(sim.SensorFaults{IgnoresReset: true})
		r.start()
		r.fail("confirmed: true address {node: 20 bitrate_bit_s: 500000}", "stayed at node 10")
		time.Sleep(2 * dus.FlashPause)
		r.imu.Reboot()
		r.start()
		if s := r.wantGood(0); s.GetNode() != 10 || s.GetBitrateBitS() != 125000 {
			r.Errorf("after a power cycle: %v", s)
		}
	})
}

func TestInterfaceChangesItsBitRateOnlyWithThePrivilege(t *testing.T) {
	withRig(t, func(r *rig) {
		r.unprivileged = true
		r.start()
		r.fail("confirmed: true address {bitrate_bit_s: 500000}", "CAP_NET_ADMIN")
		if r.imu.Writes(dus.BitrateCode) != 0 {
			r.Error("the sensor was sent where the service cannot follow")
		}
		r.do("confirmed: true address {node: 20}")
		r.adapter.SetFaults(sim.AdapterFaults{CableCut: true})
		r.fail("write {object: 'zero_seconds' value: 3}", "may still wait in the send queue")
		r.adapter.SetFaults(sim.AdapterFaults{})

		r.unprivileged = false
		r.start()
		r.do("confirmed: true address {bitrate_bit_s: 500000}")
		if s := r.wantGood(50 * time.Millisecond); s.GetNode() != 20 || s.GetBitrateBitS() != 500000 {
			r.Errorf("moved: %v", s)
		}
	}, "name: imu, can: can0, bitrate: 250000")
}

func TestStoredAddressFormat(t *testing.T) {
	for text, node := range map[string]uint32{
		`{"version":1,"configured":{"node":10,"bitrate":125000},"actual":{"node":20,"bitrate":125000}}`: 20,
		`{"version":2,"configured":{"node":10,"bitrate":125000},"actual":{"node":20,"bitrate":125000}}`: 10,
		`{"version":1,"configured":{"node":10,"bitrate":125000},"actual":{"node":200,"bitrate":1}}`:     10,
		`{"version":1,"conf`: 10,
	} {
		withRig(t, func(r *rig) {
			if err := os.WriteFile(filepath.Join(r.dir, "imu.json"), []byte(text), 0o600); err != nil {
				r.Fatal(err)
			}
			if r.start(); r.state().GetNode() != node {
				r.Errorf("%s: %v", text, r.state())
			}
		})
	}
}

func TestFactoryReset(t *testing.T) {
	for keep, want := range map[bool][2]uint32{false: {10, 125000}, true: {40, 250000}} {
		withRig(t, func(r *rig) {
			r.imu.Store(dus.ModeBits, otherUnits)
			r.start()
			r.do("write {object: 'zero_seconds' value: 7}")
			r.do("confirmed: true factory_reset {keep_address: %v}", keep)
			r.imu.Reboot()
			s := r.wantGood(time.Second)
			if [2]uint32{s.GetNode(), s.GetBitrateBitS()} != want || r.imu.Value(dus.ModeBits) != 0 || r.imu.Value(dus.ZeroSeconds) != 10 {
				r.Errorf("keep %v: %v", keep, s)
			}
			r.wantNeverWrong()
		}, "name: imu, node: 40, bitrate: 250000")
	}
}

func TestBackupAndRestore(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		backup, fixture := r.do("back_up {}").GetCoefficients(), &pb.GyroCoefficients{}
		text, err := os.ReadFile("testdata/backup-v1.json")
		if err != nil || protojson.Unmarshal(text, fixture) != nil || !proto.Equal(backup, fixture) {
			r.Fatalf("the backup differs from the fixture (%v): %v", err, backup)
		}
		restore := func() string { return "confirmed: true restore {" + prototext.Format(backup) + "}" }
		r.imu.Store(dus.Coefficient(74), math.MaxUint32) // erased flash
		r.do("%s", restore())
		r.do("nmt: GYRO_NMT_RESET")
		if got := r.imu.Value(dus.Coefficient(74)); !near(got, 74.0/7) || r.imu.Writes(dus.Coefficient(1)) != 0 {
			r.Errorf("restored %v", got)
		}
		r.imu.Store(dus.SerialNumber, 5)
		r.fail(restore(), "this is sensor 5")
		backup.Bits[3]++
		r.fail(restore(), "damaged")
	})
}

func TestBootloaderEntryAndALoanThatLapses(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.do("confirmed: true bootloader {}")
		r.do("confirmed: true bootloader {}")
		r.do("lend_port {duration_s: 5}")
		time.Sleep(4 * time.Second)
		r.wantNoReadings("lent")
		r.imu.Reboot()
		if r.wantGood(2 * time.Second); r.imu.Writes(dus.EnterBootloader) != 1 {
			r.Errorf("%d writes", r.imu.Writes(dus.EnterBootloader))
		}
	})
}

func TestStoppingAnswersTheCommandUnderWay(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		done := r.send(time.Second, "zero {}")
		time.Sleep(time.Second)
		r.stop()
		r.wantFailure(done, "stopping")
		r.wantNoReadings("stopping")
	})
}
