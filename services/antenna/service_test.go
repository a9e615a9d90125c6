package antenna_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/config"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

func TestTheReferenceFramesAreWhatReachesTheWire(t *testing.T) {
	run(t, "", func(b bench) {
		b.ok(b.point(127, 30))
		heard := b.Rig.Heard("dish")
		b.equal(fmt.Sprintf("% X", heard[0].Frame), "FE FE 00 01 03 00 00 E0 ED FC FC")
		b.equal(fmt.Sprintf("% X", heard[len(heard)-1].Frame), "FE FE 00 01 05 E8 03 00 00 FE 00 42 00 00 F0 41 55 63 FC FC")
		s := b.after(time.Second)
		b.equal([]any{s.Mode, s.Moving, s.Drives[0].SpeedHz, s.GetTargetAzimuthDeg()}, "[point [right up] 50 127]")
		s = b.after(7 * time.Second)
		b.equal([]any{s.GetAzimuthDeg(), s.GetElevationDeg(), s.Moving, s.GetSignalCounts(), s.Display[0]}, "[127 30 [] 4000 AZ +127.00  EL  +30.00  ]")
	})
}

func TestEveryPointingMode(t *testing.T) {
	run(t, "park: {azimuth_deg: -10}", func(b bench) {
		azimuth, elevation, hz := new(10.0), new(20.0), new(12.5)
		for _, c := range []struct {
			target *pb.AntennaPoint
			mode   bua.Mode
		}{
			{&pb.AntennaPoint{AzimuthDeg: azimuth, ElevationDeg: elevation, Follow: true}, bua.ModeFollow},
			{&pb.AntennaPoint{AzimuthDeg: azimuth, ElevationDeg: elevation, AzimuthSpeedHz: hz, ElevationSpeedHz: new(5.0)}, bua.ModePointAtSpeed},
			{&pb.AntennaPoint{AzimuthDeg: azimuth, ElevationDeg: elevation, AzimuthSpeedHz: hz, ElevationSpeedHz: hz, Follow: true}, bua.ModeFollowAtSpeed},
			{&pb.AntennaPoint{ZDeg: new(-3.0)}, bua.ModePointZ},
		} {
			b.ok(b.Client.AimAntenna(b.Context(), "dish", c.target))
			b.equal(b.truth().Mode, c.mode)
		}
		b.equal(b.after(time.Second).GetZDeg(), -3)
		b.ok(b.Client.ParkAntenna(b.Context(), "dish"))
		b.ok(b.stop())
		b.wantWrites("follow: 10 20", "point_at_speed: 10 20 12.5 5", "follow_at_speed: 10 20 12.5 12.5",
			"target_z: -3 deg", "mode: point_z", "point: -10 90", "stop: 1")
	})
}

func TestEveryTrackingModeFindsTheBeacon(t *testing.T) {
	run(t, "", func(b bench) {
		for _, mode := range []string{"track_edge", "track_gradient", "track_monopulse"} {
			b.set("azimuth", "126")
			b.set("elevation", "31")
			b.ok(b.Client.SetAntennaMode(b.Context(), "dish", mode))
			s := b.after(time.Second)
			b.equal([]any{s.Mode, s.GetAzimuthDeg(), s.GetElevationDeg()}, []any{mode, 127, 30})
		}
	})
}

func TestABadTargetNeverReachesTheWire(t *testing.T) {
	run(t, "", func(b bench) {
		for _, target := range [][2]float64{{270.1, 0}, {-271, 0}, {0, -1}, {0, 181}, {math.NaN(), 0}, {0, math.Inf(1)}} {
			b.fails(b.point(target[0], target[1]), "cannot be")
		}
		aim := func(p *pb.AntennaPoint) error { return b.Client.AimAntenna(b.Context(), "dish", p) }
		b.fails(aim(&pb.AntennaPoint{AzimuthDeg: new(5.0)}), "together")
		b.fails(aim(&pb.AntennaPoint{ZDeg: new(7.5)}), "-7 to 7")
		b.fails(aim(&pb.AntennaPoint{AzimuthDeg: new(5.0), ElevationDeg: new(5.0), AzimuthSpeedHz: new(5.0)}), "both")
		b.fails(b.write("point", "NaN 0"), "cannot be")
		b.fails(b.jog(&pb.AntennaJog{Azimuth: 2}), "-1, 0 or 1")

		b.set("register", "soft_limit_right=100") // as from the front panel
		time.Sleep(time.Second)
		b.fails(b.point(101, 0), "software limits, -270 to 100")
		b.fails(b.write("target_azimuth", "101"), "software limits")
		b.wantWrites()
	})
}

func TestEveryRegisterCanBeReadAndEverySettingWritten(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("long_replies", "on")
		for _, r := range bua.Registers() {
			if !r.Readable() || r.Number == bua.RegDrive {
				continue
			}
			if value := b.read(fmt.Sprint(r.Number)); r.Effect == bua.Stores {
				b.ok(b.write(r.Name, value))
			}
		}
		b.ok(b.write("kp_z", "0,25"))
		b.equal(b.read("kp_z"), 0.25)
		b.fails(b.write("status", "00"), "only be read")
		_, err := b.Client.ReadAntenna(b.Context(), "dish", &pb.AntennaRead{Register: "follow"})
		b.fails(err, "only be written")
	})
}

func TestARefusalIsGivenByNameAndNotRepeated(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("register", "control=local")
		time.Sleep(200 * ms)
		b.fails(b.point(1, 2), "controller error 5: the write failed; it is under local control")
		b.wantWrites("point: 1 2")
	})
}

func TestAlarmsAndTheirLog(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("drive_fault_elevation", "21")
		s := b.after(1100 * ms)
		b.equal([]any{s.Faults, s.Alarms.Names, s.Drives[1].GetFaultCode()}, "[[general_fault drive_fault_elevation] [drive_fault_elevation] 21]")
		b.set("drive_fault_elevation", "0")
		b.ok(b.write("alarms", "none"))
		s = b.after(150 * ms)
		b.equal([]any{s.Alarms.Names, s.AlarmLog.Names}, "[[] [drive_fault_elevation]]")
		b.ok(b.write("alarm_log", "none"))
		b.equal(b.read("alarm_log"), "none")
	})
}

func TestFrontPanel(t *testing.T) {
	run(t, "", func(b bench) {
		b.ok(b.Client.PressAntennaButton(b.Context(), "dish", "escape"))
		b.equal(strings.Split(b.read("display"), "\n")[1], "manual            escape")
	})
	run(t, "panel: {release_buttons: true, columns: 16}", func(b bench) {
		b.ok(b.Client.PressAntennaButton(b.Context(), "dish", "ok"))
		b.wantWrites("button: ok", "button: none")
		b.equal(len(b.after(0).Display), 3)
	})
}

func TestHazardsNeedConfirmation(t *testing.T) {
	run(t, "", func(b bench) {
		b.fails(b.write("limit_switches", "off"), "needs confirmation")
		b.fails(b.write("reboot", "1"), "needs confirmation")
		b.fails(b.write("drive", "01 06 20 00 00 12 02 07"), "needs confirmation")
		b.wantWrites()
		b.ok(b.send(&pb.AntennaWrite{Register: "limit_switches", Value: "off", Confirmed: true}))
		b.ok(b.write("limit_switches", "all"))
		b.ok(b.send(&pb.AntennaWrite{Register: "reboot", Value: "1", Confirmed: true}))
		b.equal(b.after(time.Second).Online, true)
	})
}

func TestDrivePassThrough(t *testing.T) {
	run(t, "", func(b bench) {
		drive := func(request *pb.AntennaDriveRequest) ([]uint32, error) {
			return b.Client.AntennaDrive(b.Context(), "dish", request)
		}
		_, err := drive(&pb.AntennaDriveRequest{Axis: "z", Register: 0x100, Values: []uint32{1}})
		b.fails(err, "needs confirmation")
		_, err = drive(&pb.AntennaDriveRequest{Axis: "z", Register: 0x10100, Count: 1})
		b.fails(err, "65535")
		_, err = drive(&pb.AntennaDriveRequest{Axis: "z", Register: 0x100, Values: []uint32{0xFEFC, 7}, Confirmed: true})
		b.ok(err)
		for axis, want := range map[string]string{"z": "[65276 7]", "azimuth": "[0 0]", "el": "[0 0]"} {
			values, err := drive(&pb.AntennaDriveRequest{Axis: axis, Register: 0x100, Count: 2})
			b.ok(err)
			b.equal(values, want)
		}
		_, err = drive(&pb.AntennaDriveRequest{Axis: "z", Register: 0x7000, Count: 1})
		b.fails(err, "illegal data address")
	})
}

func TestBroadcast(t *testing.T) {
	for _, answers := range []string{"off", "on"} {
		run(t, neighbor, func(b bench) {
			b.set("answers_broadcast", answers)
			b.Set("horn", "answers_broadcast", answers)
			b.ok(b.Client.AimAntenna(b.Context(), "dish", &pb.AntennaPoint{AzimuthDeg: new(90.0), ElevationDeg: new(0.0), Broadcast: true}))
			time.Sleep(300 * ms)
			b.equal([]any{b.truth().Mode, b.truthOf("horn").Mode}, "[point point]")
			b.ok(b.Client.StopAntennaLine(b.Context(), "dish"))
			b.equal([]any{b.truth().Mode, b.truthOf("horn").Mode, b.after(time.Second).Online}, "[manual manual true]")
			for register, value := range map[string]string{"jog": "left", "address": "5", "button": "left"} {
				b.fails(b.send(&pb.AntennaWrite{Register: register, Value: value, Broadcast: true}), "cannot be broadcast")
			}
			b.wantWrites("0>255 point: 90 0", "stop: 1", "0>255 stop: 1")
		})
	}
}

func TestABroadcastReadFindsALostAddress(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("answers_broadcast", "on")
		b.set("register", "address=77")
		found, err := b.Client.ReadAntenna(b.Context(), "dish", &pb.AntennaRead{Register: "address", Broadcast: true})
		b.ok(err)
		b.equal(found.Value, 77)
	})
}

func TestAFloodIsRefusedQuicklyAndDoesNotStopThePolls(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("delay", "20ms")
		var outcomes []func() error
		for range 100 {
			outcomes = append(outcomes, background(func() error { return b.write("kp_z", "1") }))
		}
		time.Sleep(100 * ms)
		b.set("azimuth", "5")
		b.equal(b.after(200*ms).GetAzimuthDeg(), 5)
		full := slices.DeleteFunc(outcomes, func(outcome func() error) bool { return !strings.Contains(fmt.Sprint(outcome()), "send fewer") })
		if len(full) < 30 || len(full) > 36 {
			b.Fatalf("%d of 100 were refused, with room for 64", len(full))
		}
	})
}

func TestMistakesInTheFile(t *testing.T) {
	for keys, want := range map[string]string{
		`rotctld: "0.0.0.0:4533"`:          "has no credentials", // safety rule 10
		`rotctld: ":4533"`:                 "has no credentials",
		"address: 255":                     "254",
		"also: [{name: horn, address: 1}]": "address 1 on",
		"park: {elevation_deg: -5}":        "elevation_deg",
		"timeout: 2s":                      "a stop would have to wait",
	} {
		if _, err := config.Parse("m.yaml", setup(keys).File); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
