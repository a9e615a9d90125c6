//go:build outside

package gate_test

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/broker"
	"manifold/services/gate"
	"manifold/services/gate/sim"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never: %s", what)
		}
	}
}

func machineOn(t *testing.T, port, gates string) *config.Machine {
	t.Helper()
	machine, err := config.Parse(filepath.Join(t.TempDir(), "m.yaml"), fmt.Sprintf("machine: rig\ngate: [{port: %q, %s}]", port, gates))
	check(t, err)
	return machine
}

// simulate plays the gate north on a pty.
func simulate(t *testing.T) (rig *simkit.Rig, pty string) {
	t.Helper()
	pty = filepath.Join(t.TempDir(), "tty")
	rig, err := simkit.Start(machineOn(t, pty, oneGate), sim.Simulator)
	check(t, err)
	t.Cleanup(rig.Close)
	return rig, pty
}

// serve runs the gate service on a real port, and returns once north is online.
func serve(t *testing.T, port, gates string) *client.Client {
	t.Helper()
	machine, local, ended := machineOn(t, port, gates), &bus.Local{Only: true}, make(chan error)
	go func() {
		options := actor.Options{Log: slog.New(slog.NewTextHandler(t.Output(), nil)), Local: local}
		ended <- actor.Run(t.Context(), machine, []actor.Service{broker.Service, gate.Service}, options)
	}()
	t.Cleanup(func() { check(t, <-ended) })
	c := client.Start(client.Options{Machine: "rig", Dial: local.Dial})
	t.Cleanup(c.Close)
	eventually(t, "north is online", func() bool {
		state, _ := c.Gate(t.Context(), "north")
		return state.GetOnline()
	})
	return c
}

// background runs a program until the test ends, and returns its output.
func background(t *testing.T, program string, args ...string) *bufio.Scanner {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = t.Output()
	output, err := cmd.StdoutPipe()
	t.Cleanup(func() { cancel(); _ = cmd.Wait() })
	check(t, err)
	check(t, cmd.Start())
	return bufio.NewScanner(output)
}

func TestOutsideOurServiceAgainstPymodbus(t *testing.T) {
	t.Parallel()
	ours, theirs := filepath.Join(t.TempDir(), "ours"), filepath.Join(t.TempDir(), "theirs")
	background(t, "socat", "pty,rawer,link="+ours, "pty,rawer,link="+theirs)
	eventually(t, "socat's ptys", func() bool { _, err := os.Stat(theirs); return err == nil })
	server := background(t, "/usr/bin/python3", "testdata/pymodbus_gate.py", theirs)
	expect := func(want string) {
		t.Helper()
		if server.Scan(); server.Text() != want {
			t.Fatalf("pymodbus says %q, want %q", server.Text(), want)
		}
	}
	expect("ready")

	c := serve(t, ours, "gates: [{name: north, address: 7}, {name: other, address: 9}]")
	s, err := c.Gate(t.Context(), "north")
	if err != nil || s.GetCycles() != 2<<16+3 || s.GetCyclesSinceService() != 1<<16+5 || s.Fault != "overheated" || s.Position != partway ||
		s.GetHeightPercent() != 40 || s.GetBusVoltageV() != 329 || s.GetPhaseCurrentRaw() != 17 || s.GetMotorSpeedRaw() != 1500 ||
		!slices.Equal(s.Inputs, []string{"safety_1", "open_limit"}) || !slices.Equal(s.ReservedRegisters, []uint32{0, 0x7937, 0xEE}) {
		t.Fatal(s, err)
	}
	for _, step := range []struct {
		give func(context.Context, string) error
		want string
	}{{c.OpenGate, "coil 4 1"}, {c.CloseGate, "coil 5 1"}, {c.StopGate, "coil 10 1"}, {c.ReleaseGate, "coil 10 0"}} {
		check(t, step.give(t.Context(), "north"))
		expect(step.want)
	}
	if err := c.OpenGate(t.Context(), "other"); err == nil || !strings.Contains(err.Error(), "illegal data address") {
		t.Fatal(err)
	}
}

func TestOutsideMbpollAgainstOurSimulator(t *testing.T) {
	t.Parallel()
	rig, pty := simulate(t)
	check(t, rig.Set("north", "travel_time", "1ms"))
	mbpoll := func(args string, values ...string) string {
		all := slices.Concat(strings.Fields("-m rtu -b 4800 -P none -a 1 -0 -1 -o 5 "+args), []string{pty}, values)
		output, err := exec.CommandContext(t.Context(), "mbpoll", all...).CombinedOutput()
		return fmt.Sprintf("%s%v", output, err)
	}
	value := regexp.MustCompile(`(?m)^\[\d+\]:\s+(\d+)`)
	for _, step := range []struct{ coil, value, registers string }{
		{"10", "1", "0 8323 0 1261 0 0 0 329 0 0 9216 0 0 0"},
		{"4", "1", "0 8323 0 1261 0 0 0 329 0 0 9216 0 0 0"}, // The stop holds.
		{"10", "0", "0 8323 0 1261 0 0 0 329 0 0 1024 0 0 0"},
		{"4", "1", "0 8324 0 1262 0 1 100 329 0 0 512 0 0 0"},
		{"5", "1", "0 8324 0 1262 0 0 0 329 0 0 1024 0 0 0"},
	} {
		if output := mbpoll("-t 0 -r "+step.coil, step.value); !strings.Contains(output, "Written 1") {
			t.Fatal(output)
		}
		output := mbpoll("-t 4 -r 128 -c 14")
		var registers []string
		for _, match := range value.FindAllStringSubmatch(output, -1) {
			registers = append(registers, match[1])
		}
		if got := strings.Join(registers, " "); got != step.registers {
			t.Fatalf("after %+v: %s", step, output)
		}
	}
	if output := mbpoll("-t 4 -r 128 -c 2"); !strings.Contains(output, "Illegal data address") {
		t.Fatal(output)
	}
}

func TestOutsideAGateThroughSer2net(t *testing.T) {
	t.Parallel()
	rig, pty := simulate(t)
	check(t, rig.Set("north", "travel_time", "1s"))
	probe, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	port := probe.Addr().(*net.TCPAddr).Port
	check(t, probe.Close())
	file := filepath.Join(t.TempDir(), "ser2net.yaml")
	check(t, os.WriteFile(file, fmt.Appendf(nil,
		"connection: &gate\n  accepter: tcp,127.0.0.1,%d\n  connector: serialdev,%s,4800n81,local\n  options: {kickolduser: true}\n", port, pty), 0o600))
	background(t, "/usr/sbin/ser2net", "-n", "-u", "-c", file)

	c := serve(t, fmt.Sprintf("tcp://127.0.0.1:%d", port), oneGate)
	for _, step := range []struct {
		give func(context.Context, string) error
		end  pb.GatePosition
	}{{c.OpenGate, isOpen}, {c.CloseGate, isClosed}} {
		check(t, step.give(t.Context(), "north"))
		check(t, c.FollowGate(t.Context(), "north", step.end, nil))
	}
	if s, err := c.Gate(t.Context(), "north"); err != nil || s.GetCycles() != 8324 {
		t.Fatal(s, err)
	}
}
