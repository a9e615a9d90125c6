// Package scenario closes the loop on a fake clock: the controller's core, the
// real block codecs, the simulated blocks and the model behind them. It has no
// bus and no goroutine, so an hour of work takes seconds and repeats exactly.
package scenario

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/wiring"
	"manifold/machines"
	"manifold/plant"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/controller/core"
	"manifold/services/controller/loop"
	"manifold/services/slavebus"
	blocksim "manifold/services/slavebus/sim"

	// The example machines have these sections too.
	_ "manifold/services/antenna"
	_ "manifold/services/console"
	_ "manifold/services/faults"
	_ "manifold/services/gate"
	_ "manifold/services/gyro"
	_ "manifold/services/recorder"
	_ "manifold/services/throttle"
	_ "manifold/services/video"
)

// Tick is one round of the loop. The controller acts on readings that are a round old.
const Tick = 20 * time.Millisecond

// SlowTick is a cheaper round for long runs that study heat, not motion.
const SlowTick = 100 * time.Millisecond

// Load reads an example machine such as "roin-200", after replacing each old text by a new one.
func Load(t testing.TB, name string, oldAndNew ...string) *config.Machine {
	t.Helper()
	file, err := machines.Files.ReadFile(name + ".yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(file)
	for i := 0; i < len(oldAndNew); i += 2 {
		if !strings.Contains(text, oldAndNew[i]) {
			t.Fatalf("%s has no %q to replace", name, oldAndNew[i])
		}
		text = strings.ReplaceAll(text, oldAndNew[i], oldAndNew[i+1])
	}
	machine, err := config.Parse(filepath.Join(t.TempDir(), name+".yaml"), text)
	if err != nil {
		t.Fatal(err)
	}
	return machine
}

// Run is one machine at work.
type Run struct {
	Machine *config.Machine
	Core    *core.Core
	Plant   *plant.Hookup
	// Inputs goes to the core at each tick. Set its EStop and Faults at will.
	Inputs core.Inputs
	Now    mono.Time
	// Period is Tick, unless set to SlowTick.
	Period time.Duration
	// Armed is what the last tick decided.
	Armed bool

	t        testing.TB
	readings *wiring.Readings
	blocks   map[string]*block
	levers   map[string]*pb.ThrottleState
	gyro     gyro
	watchers []func()
	replies  [][]loop.Reason
}

// New powers a machine up, with its engine stopped. The seed fixes all noise.
func New(t testing.TB, machine *config.Machine, seed uint64) *Run {
	t.Helper()
	brain, err := controller.NewCore(machine)
	if err != nil {
		t.Fatal(err)
	}
	r := &Run{Machine: machine, Core: brain, Now: mono.Time(time.Second), Period: Tick, t: t, readings: wiring.NewReadings(machine.Catalog),
		blocks: map[string]*block{}, levers: map[string]*pb.ThrottleState{}}
	sims := map[string]*blocksim.Block{}
	for _, line := range *slavebus.Section.Of(machine) {
		for i := range line.Blocks {
			name := string(line.Blocks[i].Name)
			sims[name] = blocksim.New(&line.Blocks[i], machine.Catalog.Device(name).Inputs)
			r.blocks[name] = &block{Block: &line.Blocks[i], sim: sims[name]}
			r.command(core.Block{Name: name})
		}
	}
	for _, device := range machine.Catalog.Devices {
		if device.Service == "throttle" {
			r.levers[device.Name] = &pb.ThrottleState{Online: true, Valid: true, LeftPercent: new(0.0), RightPercent: new(0.0)}
		}
	}
	model := plant.Section.Of(machine)
	r.gyro = gyro{name: model.Gyro, state: &pb.GyroState{Online: true, RateDegS: new(0.0), HeadingDeg: new(0.0)}}
	r.Plant = plant.Hook(plant.New(model, seed), sims, &r.gyro)
	r.Inputs = core.Inputs{Read: r.Read, Faults: core.Faults{Alive: true},
		Device: func(name string) core.Device { return core.Device{Online: r.readings.Alive(name, r.Now)} }}
	r.Wait(3 * Tick)
	return r
}

// Read gives a DEVICE.INPUT as it last came off the wire.
func (r *Run) Read(input string) (float64, bool) { return r.readings.Value(input, r.Now) }

// Watch calls see after every tick from now on.
func (r *Run) Watch(see func()) { r.watchers = append(r.watchers, see) }

// Step runs one tick.
func (r *Run) Step() {
	r.Now = r.Now.Add(r.Period)
	out := r.Core.Step(r.Now, &r.Inputs)
	r.Armed, r.replies, r.Inputs.Commands = out.Armed, out.Replies, nil
	for _, command := range out.Blocks {
		r.command(command)
	}
	for name, b := range r.blocks {
		r.readings.Update(name, r.exchange(b), r.Now)
	}
	for name, state := range r.levers {
		r.readings.Update(name, state, r.Now)
	}
	r.readings.Update(r.gyro.name, r.gyro.sample(r.Period), r.Now)
	r.Plant.Advance(r.Period)
	for _, see := range r.watchers {
		see()
	}
}

// block is both ends of one block's wire.
type block struct {
	*slavebus.Block
	sim            *blocksim.Block
	outputs        []loop.Output
	request, reply []byte
	state          *pb.BlockState
}

func (r *Run) command(command core.Block) {
	b := r.blocks[command.Name]
	if b.request != nil && slices.Equal(b.outputs, command.Outputs) {
		return
	}
	content, err := b.Command(controller.SetOutputs(command).Outputs)
	if err != nil {
		r.t.Fatal(err)
	}
	b.outputs, b.request = append(b.outputs[:0], command.Outputs...), b.Wire().AppendRequest(b.request[:0], content)
}

func (r *Run) exchange(b *block) *pb.BlockState {
	if frame := b.sim.Answer(b.request); !bytes.Equal(frame, b.reply) {
		reply, err := b.Wire().ParseReply(frame)
		if err != nil {
			r.t.Fatalf("block %s: %v", b.Name, err)
		}
		b.reply, b.state = frame, b.State(reply)
	}
	return b.state
}

// gyro sums its rate as the real one does, so that its bias becomes a drift.
type gyro struct {
	name     string
	rateDegS float64
	state    *pb.GyroState
}

const gyroBiasDegS = 0.005

func (g *gyro) SetMotion(rateDegS, _, _ float64) { g.rateDegS = rateDegS + gyroBiasDegS }

func (g *gyro) sample(elapsed time.Duration) *pb.GyroState {
	*g.state.RateDegS = g.rateDegS
	*g.state.HeadingDeg += g.rateDegS * elapsed.Seconds()
	return g.state
}
