package antenna_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna"
	"manifold/services/antenna/bua"
	"manifold/services/antenna/sim"
)

const (
	ms       = time.Millisecond
	neighbor = "also: [{name: horn, address: 2}]"
)

// bench is a running service with the simulated antenna "dish".
type bench struct {
	*servicetest.Machine
	*testing.T
}

func setup(keys string) servicetest.Setup {
	return servicetest.Setup{
		File:     "machine: rig\nantenna: [{name: dish, port: a, " + keys + "}]",
		Services: []actor.Service{antenna.Service}, Simulators: []simkit.Simulator{sim.Simulator},
	}
}

// run starts the test once the service has read everything and its guard against old jogs is over.
func run(t *testing.T, keys string, test func(b bench)) {
	t.Helper()
	servicetest.Run(t, setup(keys), func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(2550 * ms)
		test(bench{m, t})
	})
}

func (b bench) set(knob, value string) { b.Set("dish", knob, value) }

func (b bench) truthOf(name string) bua.Status { return b.Rig.Device(name).(*sim.Device).Status() }

func (b bench) truth() bua.Status { return b.truthOf("dish") }

func (b bench) atRest() bool { return b.truth().Moving == 0 && b.truth().Mode == bua.ModeManual }

func (b bench) after(d time.Duration) *pb.AntennaState {
	time.Sleep(d)
	return servicetest.State(b.Machine, bus.AntennaState, "dish")
}

func (b bench) point(azimuth, elevation float64) error {
	return b.Client.PointAntenna(b.Context(), "dish", azimuth, elevation)
}

func (b bench) jog(jog *pb.AntennaJog) error { return b.Client.JogAntenna(b.Context(), "dish", jog) }

func (b bench) stop() error { return b.Client.StopAntenna(b.Context(), "dish") }

func (b bench) send(write *pb.AntennaWrite) error {
	_, err := b.Client.WriteAntenna(b.Context(), "dish", write)
	return err
}

func (b bench) write(register, value string) error {
	return b.send(&pb.AntennaWrite{Register: register, Value: value})
}

func (b bench) read(register string) string {
	b.Helper()
	result, err := b.Client.ReadAntenna(b.Context(), "dish", &pb.AntennaRead{Register: register})
	b.ok(err)
	return result.Value
}

// heardSince lists the frames that reached the dish, in words.
func (b bench) heardSince(since mono.Time) []string {
	var frames []string
	for _, heard := range b.Rig.Heard("dish") {
		if frame, _ := bua.Decode(heard.Frame); heard.At > since {
			frames = append(frames, strings.TrimPrefix(frame.String(), "0>1 "))
		}
	}
	return frames
}

// wantWrites checks every write that has reached the dish.
func (b bench) wantWrites(want ...string) {
	b.Helper()
	var got []string
	for _, frame := range b.heardSince(0) {
		if strings.Contains(frame, "write ") {
			got = append(got, strings.Replace(frame, "write ", "", 1))
		}
	}
	if !slices.Equal(got, want) {
		b.Fatalf("written: %q\nwant:    %q", got, want)
	}
}

func (b bench) ok(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b bench) fails(err error, cause string) {
	b.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		b.Fatalf("got %v, want an error with %q", err, cause)
	}
}

func (b bench) equal(got, want any) {
	b.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		b.Fatalf("got %v, want %v", got, want)
	}
}

// background starts work, and returns a function that waits for its outcome.
func background(work func() error) func() error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return func() error { return <-done }
}
