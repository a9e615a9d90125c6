//go:build outside

package gyro_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"manifold/internal/config"
	_ "manifold/internal/firmware" // its section is in the file
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
	"manifold/services/gyro/sim"
)

const python = "/usr/bin/python3"

// site is a folder with a machine file whose gyro is on the port ./can.
type site struct {
	*testing.T
	binary, dir string
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

// background runs a program until the test ends, with its output in the file NAME.log.
func (s site) background(name, program string, args ...string) *exec.Cmd {
	s.Helper()
	log, err := os.Create(s.path(name + ".log"))
	if err != nil {
		s.Fatal(err)
	}
	cmd := exec.CommandContext(s.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() {
		_, _ = cmd.Wait(), log.Close()
		if s.Failed() {
			s.Logf("%s said:\n%s", name, s.read(name+".log"))
		}
	})
	return cmd
}

func (s site) read(name string) string {
	text, _ := os.ReadFile(s.path(name))
	return string(text)
}

func (s site) manifold(args ...string) (output string, status int) {
	cmd := exec.CommandContext(s.Context(), s.binary, args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "MANIFOLD_CONFIG=rig.yaml")
	text, _ := cmd.CombinedOutput()
	return string(text), cmd.ProcessState.ExitCode()
}

func (s site) want(command string, status int, text string) {
	s.Helper()
	if output, got := s.manifold(strings.Fields(command)...); got != status || !strings.Contains(output, text) {
		s.Fatalf("manifold %s: status %d, want %d and %q:\n%s", command, got, status, text, output)
	}
}

func (s site) await(what string, done func() bool) {
	s.Helper()
	for end := time.Now().Add(20 * time.Second); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(end) {
			s.Fatalf("timed out waiting for %s", what)
		}
	}
}

func (s site) awaitState(what string, fits func(*pb.GyroState) bool) *pb.GyroState {
	s.Helper()
	state := &pb.GyroState{}
	s.await(what, func() bool {
		var line struct{ Data json.RawMessage }
		output, _ := s.manifold("get", "--json", "rig.state.gyro.imu")
		return json.Unmarshal([]byte(output), &line) == nil && protojson.Unmarshal(line.Data, state) == nil && fits(state)
	})
	return state
}

func (s site) simulate() *sim.Sensor {
	s.Helper()
	machine, err := config.Load(s.path("rig.yaml"))
	if err != nil {
		s.Fatal(err)
	}
	rig, err := simkit.Start(machine, sim.Simulator)
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(rig.Close)
	return rig.Device("imu").(*sim.Sensor)
}

func TestOutside(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "manifold")
	if output, err := exec.Command("go", "build", "-o", binary, "manifold/cmd/manifold").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for name, test := range map[string]func(site){
		"python-can plays the gyro": pythonPlaysTheGyro, "python-can reads our simulator": pythonReadsTheSimulator,
		"every command": everyCommand,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			free, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			_ = free.Close()
			s := site{t, binary, t.TempDir()}
			text := fmt.Sprintf("machine: rig\nbus: {listen: %q}\ngyro:\n  - {name: imu, can: 'slcan:./can', sdo_timeout: 1s, heartbeat: 500ms}\n"+
				"firmware: {imu: [cp, '{file}', 'flashed-{address}-{bitrate}']}\n", free.Addr())
			if err := os.WriteFile(s.path("rig.yaml"), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			test(s)
		})
	}
}

func pythonPlaysTheGyro(s site) {
	s.background("socat", "socat", "pty,raw,echo=0,link="+s.path("can"), "pty,raw,echo=0,link="+s.path("far"))
	s.await("the ptys", func() bool { _, err := os.Stat(s.path("far")); return err == nil })
	player := s.background("python", python, "testdata/play_gyro.py", s.path("far"))
	s.background("manifold", s.binary, "run", "-c", s.path("rig.yaml"))

	before := s.awaitState("a second of samples", func(state *pb.GyroState) bool { return state.GetValid() && state.GetSamples() > 100 })
	if !isTrue(before) || !near(before.GetHeadingDeg(), 90) || before.GetSerialNumber() != 0x01020304 {
		s.Errorf("from rad/s, g and rad: %v", before)
	}
	s.want("gyro calibrate imu rate --offset 180", 0, "rate_offset  180 °/s")
	s.want("gyro write imu zero_seconds 7", 0, "zero_seconds  7")
	s.want("gyro read imu vendor_id", 1, "refused")

	if err := player.Process.Signal(syscall.SIGUSR1); err != nil {
		s.Fatal(err)
	}
	after := s.awaitState("the reboot", func(state *pb.GyroState) bool { return state.GetValid() && state.GetReboots() > before.GetReboots() })
	if after.GetRateDegS() != 1.5 || after.GetHeadingDeg() != 90 || !isTrue(after) {
		s.Errorf("the reference frame: %v", after)
	}
	// 40490fdb is π: 180 °/s in the sensor's unit.
	if writes, want := s.read("python.log"), "write 1017:0 01f4\nwrite 2033:1 40490fdb\nwrite 2051:0 07\nwrite 1017:0 01f4\n"; !strings.Contains(writes, want) {
		s.Errorf("python-can received:\n%swant:\n%s", writes, want)
	}
}

func pythonReadsTheSimulator(s site) {
	s.simulate().SetMotion(1.5, 0, 0)
	ctx, cancel := context.WithTimeout(s.Context(), 30*time.Second)
	defer cancel()
	if output, err := exec.CommandContext(ctx, python, "testdata/ask_gyro.py", s.path("can")).CombinedOutput(); err != nil || string(output) != "402131051 1.5\n" {
		s.Errorf("%v: %s", err, output)
	}
}

func everyCommand(s site) {
	sensor := s.simulate()
	s.background("manifold", s.binary, "run", "-c", s.path("rig.yaml"))
	s.awaitState("samples", (*pb.GyroState).GetValid)
	s.want("gyro objects", 0, "0x2001:74")
	s.want("gyro status imu", 0, "240010")
	s.want("gyro read imu", 0, "4 (125000 bit/s)")
	s.want("gyro read imu 0x1000 --json", 0, "402131051")
	s.want("gyro write imu mode 0x04", 0, "rate in rad/s")
	s.want("gyro write imu rate_scale 1,5", 2, "with a point")
	s.want("gyro write imu coefficient_2 -y -- -1", 0, "-1")
	s.want("gyro calibrate imu accel_z", 2, "not a channel")
	s.want("gyro zero imu --seconds 1", 0, "zeroed over 1s")
	s.want("gyro self-test imu", 0, "passed")
	s.want("gyro reset-heading imu --hard", 0, "heading is 0")
	s.want("gyro pre-operational imu", 0, "is pre-operational")
	s.want("gyro stop imu", 0, "is stopped")
	s.want("gyro start imu", 0, "is operational")
	s.want("gyro reboot imu", 0, "restarted")
	s.want("gyro backup imu imu.json", 0, "74 factory coefficients")
	s.want("gyro backup imu imu.json", 1, "not confirmed")
	s.want("gyro restore imu rig.yaml -y", 1, "not a file from")
	sensor.Store(dus.Coefficient(5), 0)
	s.want("gyro restore imu imu.json -y", 0, "1 of 74")
	s.want("gyro save imu", 0, "saved")
	s.want("gyro factory-reset imu", 1, "not confirmed")
	s.want("gyro address imu", 2, "node")
	s.want("gyro address imu --node 12 --bitrate 250000 -y", 0, "node 12 and 250000 bit/s")

	s.want("firmware flash imu imu.json -y", 1, "cannot be flashed")
	if err := os.WriteFile(s.path("imu.hex"), []byte(":0100000055AA\n:00000001FF\n"), 0o600); err != nil {
		s.Fatal(err)
	}
	go func() { // the flasher only copies its file, so the new firmware is started from here
		for s.read("flashed-12-250000") == "" && s.Context().Err() == nil {
			time.Sleep(50 * time.Millisecond)
		}
		sensor.Reboot()
	}()
	s.want("firmware flash imu imu.hex -y", 0, "the device is back")
	if sensor.FlashAbuses() != 0 || sensor.Writes(dus.EnterBootloader) != 1 {
		s.Errorf("%d flash abuses, %d bootloader entries", sensor.FlashAbuses(), sensor.Writes(dus.EnterBootloader))
	}
}
