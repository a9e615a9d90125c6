package controller_test

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/controller/core"
)

// benchDevice has whatever inputs and outputs a test wants. Its state carries
// the inputs by name, in the map of a remote's axes.
type benchDevice struct {
	Name     config.Name `yaml:"name"`
	Service  string      `yaml:"service" default:"slavebus"`
	Kind     string      `yaml:"kind"`
	Axes     []string    `yaml:"axes"`
	Buttons  []string    `yaml:"buttons"`
	Values   []string    `yaml:"values"`
	Loops    []string    `yaml:"loops"`
	Lamps    []string    `yaml:"lamps"`
	Analog   int         `yaml:"analog"`
	Discrete int         `yaml:"discrete"`
}

type benchDevices []benchDevice

var _ = config.Register[benchDevices]("bench", "")

const (
	period     = 20 * time.Millisecond
	staleAfter = 100 * time.Millisecond
)

func (all benchDevices) Declare(c *config.Checker) {
	for i, b := range all {
		d := wiring.Device{Service: b.Service, Kind: b.Kind, StaleAfter: staleAfter}
		for u, names := range [][]string{b.Axes, b.Buttons, b.Values, b.Loops} {
			for _, name := range names {
				d.Inputs = append(d.Inputs, wiring.InputOf(name, []string{"%", "", "x", "mA"}[u], func(s *pb.BlockState) (float64, bool) {
					value, ok := s.GetRemote().GetAxesPercent()[name]
					return value, ok
				}))
			}
		}
		for n := range b.Analog {
			d.Outputs = append(d.Outputs, wiring.Output{Name: fmt.Sprint("ao", n+1)})
		}
		for n := range b.Discrete {
			d.Outputs = append(d.Outputs, wiring.Output{Name: fmt.Sprint("do", n+1), Kind: wiring.Discrete})
		}
		for _, name := range b.Lamps {
			d.Outputs = append(d.Outputs, wiring.Output{Name: name, Kind: wiring.Indicator})
		}
		if b.Kind == "PUD AD" {
			for _, name := range []string{"release", "start", "emergency_stop"} {
				d.Outputs = append(d.Outputs, wiring.Output{Name: name, Kind: wiring.Discrete})
			}
		}
		c.Device(&all[i].Name, d)
	}
}

// benchFile parses testdata/bench.yaml after replacing pairs of old and new text.
func benchFile(t testing.TB, edits ...string) (*config.Machine, error) {
	t.Helper()
	data, err := os.ReadFile("testdata/bench.yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	for edit := range slices.Chunk(edits, 2) {
		if !strings.Contains(text, edit[0]) {
			t.Fatalf("the bench file has no %q", edit[0])
		}
		text = strings.Replace(text, edit[0], edit[1], 1)
	}
	return config.Parse("bench.yaml", text)
}

// bench drives the real Stepper on a fake clock.
type bench struct {
	t       testing.TB
	machine *config.Machine
	stepper *controller.Stepper
	now     mono.Time

	values   map[string]map[string]float64
	silent   map[string]bool
	sessions map[string]string
	fences   map[string]mono.Time
	faults   *pb.FaultsState
	estop    bool

	out      *core.Outputs
	journals []*pb.ControllerJournal
}

func newBench(t testing.TB, edits ...string) *bench {
	t.Helper()
	machine, err := benchFile(t, edits...)
	if err != nil {
		t.Fatal(err)
	}
	return startBench(t, machine)
}

func startBench(t testing.TB, machine *config.Machine) *bench {
	stepper, err := controller.NewStepper(machine)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{
		t: t, machine: machine, stepper: stepper, now: mono.Time(time.Hour), faults: &pb.FaultsState{},
		values: map[string]map[string]float64{}, silent: map[string]bool{}, sessions: map[string]string{}, fences: map[string]mono.Time{},
	}
	for _, d := range machine.Catalog.Devices {
		b.values[d.Name] = map[string]float64{}
		for _, input := range d.Inputs {
			b.values[d.Name][input.Name] = 0
		}
	}
	maps.Copy(b.values["io"], map[string]float64{"ai1": 8, "lift": 30, "reach": 0.5})
	b.step()
	return b
}

// armed gives a bench that is armed in a mode.
func armed(t testing.TB, mode string, edits ...string) *bench {
	t.Helper()
	b := newBench(t, edits...)
	b.must(core.Command{Kind: core.SelectMode, Mode: mode})
	b.must(arm)
	return b
}

var arm = core.Command{Kind: core.Arm}

func stateOf(device, session string, stamp, fence mono.Time, values map[string]float64) bus.Msg[proto.Message] {
	return bus.Msg[proto.Message]{
		Envelope: bus.Envelope{Stamp: stamp, Session: session}, Device: device,
		Data: &pb.BlockState{Online: true, FenceNs: int64(fence), Remote: &pb.RemoteReadings{AxesPercent: values}},
	}
}

// step lets one period pass, in which every device that is not silent reports.
func (b *bench) step(commands ...core.Command) {
	b.now = b.now.Add(period)
	for _, d := range b.machine.Catalog.Devices {
		if !b.silent[d.Name] {
			b.stepper.Observe(b.now, stateOf(d.Name, b.sessions[d.Name], b.now, b.fences[d.Name], maps.Clone(b.values[d.Name])))
		}
	}
	if !b.silent["faults"] {
		b.stepper.ObserveFaults(b.now, bus.Msg[*pb.FaultsState]{Envelope: bus.Envelope{Stamp: b.now, Session: b.sessions["faults"]}, Data: b.faults})
	}
	b.out = b.stepper.Step(b.now, b.estop, b.sessions["controller"], commands...)
	if b.now%mono.Time(10*period) == 0 {
		journal, err := b.stepper.Journal()
		if err != nil {
			b.t.Fatal(err)
		}
		b.journals = append(b.journals, journal)
	}
}

func (b *bench) run(d time.Duration) {
	for range d / period {
		b.step()
	}
}

func (b *bench) put(input string, value float64) {
	device, name, _ := strings.Cut(input, ".")
	b.values[device][name] = value
}

// set changes an input and takes a step.
func (b *bench) set(input string, value float64) {
	b.put(input, value)
	b.step()
}

// try gives a command and returns the codes that refused it.
func (b *bench) try(command core.Command) string {
	b.step(command)
	var codes []string
	for _, reason := range b.out.Replies[0] {
		codes = append(codes, reason.Code)
	}
	return strings.Join(codes, " ")
}

func (b *bench) must(command core.Command) {
	b.t.Helper()
	if b.try(command) != "" {
		b.t.Fatalf("%s was refused: %+v", command.Kind, b.out.Replies[0])
	}
}

func (b *bench) refuses(command core.Command, want string) {
	b.t.Helper()
	if got := b.try(command); got != want {
		b.t.Fatalf("%s: refused with %q, want %q", command.Kind, got, want)
	}
}

func (b *bench) block(name string) core.Block {
	return b.out.Blocks[slices.IndexFunc(b.out.Blocks, func(block core.Block) bool { return block.Name == name })]
}

func (b *bench) output(name string) float64 {
	device, point, _ := strings.Cut(name, ".")
	return controller.SetOutputs(b.block(device)).Outputs[point]
}

// moving lists the outputs that are on, but for lamps and the engine's.
func (b *bench) moving() string {
	var on []string
	for _, block := range b.out.Blocks {
		for _, output := range block.Outputs {
			if output.Value != 0 && block.Name != "pdu" && block.Name != "motor" {
				on = append(on, fmt.Sprint(output.Name, "=", output.Value))
			}
		}
	}
	return cmp.Or(strings.Join(on, " "), "nothing")
}

func (b *bench) expect(want string) {
	b.t.Helper()
	if got := b.moving(); got != want {
		b.t.Fatalf("moving %s, want %s; reasons: %v", got, want, b.stepper.Report().Reasons)
	}
}

// explains finds a reason that why would give.
func (b *bench) explains(function, code string) *pb.ControllerReason {
	b.t.Helper()
	reasons := b.stepper.Report().Reasons
	for _, reason := range reasons {
		if reason.Function == function && reason.Code == code && reason.Text != "" && reason.Cure != "" {
			return reason
		}
	}
	b.t.Fatalf("no reason %s for %s among %v", code, function, reasons)
	return nil
}

func (b *bench) expectPhase(want string) {
	b.t.Helper()
	for _, mode := range b.stepper.Report().Modes {
		if mode.Name == b.out.Mode && mode.Phase != want {
			b.t.Fatalf("phase %q, want %q", mode.Phase, want)
		}
	}
}
