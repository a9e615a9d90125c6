package gyro_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

func withMachine(t *testing.T, test func(*testing.T, *servicetest.Machine)) {
	t.Helper()
	servicetest.Run(t, servicetest.Setup{
		File:     "machine: rig\ngyro: [{name: imu, can: 'slcan:a'}]",
		Services: []actor.Service{gyro.Service}, Simulators: []simkit.Simulator{sim.Simulator},
		Before: func(m *servicetest.Machine) { m.Rig.Device("imu").(*sim.Sensor).SetMotion(1.5, -0.5, 9.75) },
	}, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(time.Second)
		test(t, m)
	})
}

func TestStateReachesTheBusAndTheWiring(t *testing.T) {
	withMachine(t, func(t *testing.T, m *servicetest.Machine) {
		frames := servicetest.Collect(m, bus.WireFrames, "imu")
		time.Sleep(2 * time.Second)
		state, err := m.Client.Gyro(t.Context(), "imu")
		if err != nil {
			t.Fatal(err)
		}
		readings := wiring.NewReadings(m.Config.Catalog)
		readings.Update("imu", state, mono.Now())
		for name, want := range map[string]float64{"imu.rate": 1.5, "imu.accel_x": -0.5, "imu.accel_y": 9.75, "imu.heading": 1.5 * float64(state.GetSensorTimeMs()) / 1000} {
			if got, ok := readings.Value(name, mono.Now()); !ok || !near(got, want) {
				t.Errorf("%s is %v, %v; want %v", name, got, ok, want)
			}
		}
		if !slices.ContainsFunc(frames(), func(f bus.Msg[*pb.WireFrame]) bool {
			return string(f.Data.GetData()) == "28A#BF000000411C0000" && strings.Contains(f.Data.GetMeaning(), "accel_y 9.75")
		}) {
			t.Errorf("no explained frame among %d", len(frames()))
		}
	})
}

func TestEveryFaultSwitchIsSurvived(t *testing.T) {
	for _, c := range []struct {
		knob, on, off string
		readingsGoOn  bool
	}{
		{"echo", "on", "off", true}, {"stray", "on", "off", true}, {"babble", "on", "off", true}, {"pieces", "on", "off", true},
		{"time_stamps", "on", "off", true}, {"terse", "on", "off", true}, {"bell_every", "3", "0", true}, {"error_every", "3", "0", true},
		{"corrupt", "5", "0", true}, {"drop", "5", "0", true}, {"late", "2", "0", true}, {"bus_off", "on", "off", true}, {"mode", "0x3C", "0", true},
		{"unplug", "on", "off", false}, {"mute", "on", "off", false}, {"garble_every", "2", "0", false}, {"nan", "on", "off", false}, {"errors", "4", "0", false},
	} {
		t.Run(c.knob, func(t *testing.T) {
			withMachine(t, func(t *testing.T, m *servicetest.Machine) {
				states := servicetest.Collect(m, bus.GyroState, "imu")
				m.Set("imu", c.knob, c.on)
				time.Sleep(1500 * time.Millisecond)
				if s := servicetest.State(m, bus.GyroState, "imu"); s.GetValid() != c.readingsGoOn || !c.readingsGoOn && m.Problems("gyro") == "" {
					t.Errorf("with the fault: %v; problems %q", s, m.Problems("gyro"))
				}
				m.Set("imu", c.knob, c.off)
				// A lost reply about the units is waited out before they are asked for again.
				time.Sleep(cmp.Or(map[string]time.Duration{"garble_every": 2 * time.Second}[c.knob], time.Second))
				if s := servicetest.State(m, bus.GyroState, "imu"); !s.GetValid() {
					t.Errorf("after the fault: %v", s)
				}
				for _, s := range states() {
					if s.Data.GetValid() && !isTrue(s.Data) {
						t.Fatalf("a wrong reading: %v", s.Data)
					}
				}
			})
		})
	}
}

func TestCommandStuckInTheDriverIsDropped(t *testing.T) {
	withMachine(t, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(1500 * time.Millisecond)
		m.Set("imu", "stall", "on")
		time.Sleep(20 * time.Millisecond) // for the read under way
		_, err := m.Client.CommandGyro(t.Context(), "imu", parseCommand(t, "save {}"), nil)
		m.Set("imu", "stall", "off")
		time.Sleep(2 * time.Second)
		if saves := m.Rig.Device("imu").(*sim.Sensor).Writes(dus.Save); err == nil || saves != 0 || !servicetest.State(m, bus.GyroState, "imu").GetValid() {
			t.Errorf("%v, then %d saves", err, saves)
		}
	})
}

func TestClientOutwaitsTheDeadlineButNotASilentService(t *testing.T) {
	withMachine(t, func(t *testing.T, m *servicetest.Machine) {
		var progress []float64
		if err := m.Client.ZeroGyro(t.Context(), "imu", 12, func(percent float64) { progress = append(progress, percent) }); err != nil {
			t.Fatal(err)
		}
		if !slices.IsSorted(progress) || len(progress) < 100 || slices.Max(progress) < 99 {
			t.Errorf("%d progress reports", len(progress))
		}
		if err := m.Client.ZeroGyro(t.Context(), "imv", 1, nil); err == nil || !strings.Contains(err.Error(), `"imu"`) {
			t.Errorf("a misspelt name: %v", err)
		}
		began := time.Now()
		time.AfterFunc(time.Second, func() { m.Stop("broker") })
		if err := m.Client.ZeroGyro(t.Context(), "imu", 200, nil); !errors.Is(err, client.ErrUnconfirmed) || time.Since(began) > 15*time.Second {
			t.Errorf("without a broker, after %v: %v", time.Since(began), err)
		}
	})
}

func TestArmedMachineKeepsItsHeading(t *testing.T) {
	withMachine(t, func(t *testing.T, m *servicetest.Machine) {
		controller := m.Connect("controller")
		for _, armed := range []bool{true, false} {
			bus.Publish(controller, bus.ControllerState, "", &pb.ControllerState{Armed: armed})
			time.Sleep(10 * time.Millisecond)
			if _, err := m.Client.CommandGyro(t.Context(), "imu", parseCommand(t, "reset_heading {}"), nil); (err != nil) != armed {
				t.Errorf("armed %v: %v", armed, err)
			}
		}
	})
}

func TestMachineFile(t *testing.T) {
	if _, err := config.Load("../../machines/gyro.yaml"); err != nil {
		t.Error(err)
	}
	for entries, want := range map[string]string{
		"{name: a, can: can0}, {name: b, can: can1}":                           "<nil>",
		"{name: a, can: /dev/ttyACM0}":                                         "slcan:/dev/ttyACM0",
		"{name: a, can: can0, node: 128}":                                      "at most 127",
		"{name: a, can: can0, bitrate: 125}":                                   "125000",
		"{name: a, can: can0}, {name: b, can: can0}":                           "node 10 on can0 is already used",
		"{name: a, can: can0}, {name: b, can: can0, node: 2, bitrate: 250000}": "same bitrate",
		"{name: a, can: 'slcan:x'}, {name: b, can: 'slcan:x@9600', node: 2}":   "already used",
	} {
		if _, err := config.Parse("rig.yaml", "machine: rig\ngyro: ["+entries+"]"); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v, want %q", entries, err, want)
		}
	}
}
