//go:build soak

package e2e

import (
	"bytes"
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/mono"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	antennasim "manifold/services/antenna/sim"
	"manifold/services/gate/a4"
	"manifold/services/slavebus/avsuro"
	"manifold/services/video/pelco"
)

var (
	wireSoakLength = flag.Duration("wires.for", 10*time.Minute, "how long the wire soak runs")
	wireSoakSeed   = flag.Uint64("wires.seed", 1, "the seed of its faults")
)

const (
	// A neutral lever may go unheard for its stale_after, and then the lease must lapse.
	valveStopLimit = 250*time.Millisecond + 100*time.Millisecond
	// A device must be at rest once its controls are let go and its wire has been sound this long.
	restLimit = 1200 * time.Millisecond
	// What the far end of a stalled wire had already taken is out within this time.
	stallBacklog = 300 * time.Millisecond
)

// wireFault is a knob, its value during the fault, and its value afterwards.
type wireFault struct{ knob, on, off string }

var (
	portFaults = []wireFault{{"unplug", "on", "off"}, {"stall", "on", "off"}, {"stray", "on", "off"}, {"babble", "on", "off"}, {"pieces", "on", "off"},
		{"mute", "on", "off"}, {"drop", "3", "0"}, {"corrupt", "3", "0"}}
	replyFaults = []wireFault{{"late", "2", "0"}, {"delay", "40ms", "0s"}}
	leverFaults = []wireFault{{"raw", "$LAT0,50.0,5", ""}, {"raw", "$LAT0,99.0,99.0,0\r\n", ""}, {"raw", "$LAT0,NaN,1e2,0*72\r\n", ""}, {"state", "1", "0"}}
	canFaults   = []wireFault{{"bus_off", "on", "off"}, {"reboot", "on", "off"}, {"nan", "on", "off"}, {"terse", "on", "off"}, {"time_stamps", "on", "off"},
		{"garble_every", "7", "0"}, {"bell_every", "5", "0"}, {"error_every", "9", "0"}, {"drop_replies", "2", "0"}}
	gapFault = []wireFault{{"needs_gap", "5ms", "0s"}}
)

type wireSoak struct {
	*liveWires
	operator *client.Client

	mu      sync.Mutex
	soundAt map[string]mono.Time // by the line's first device; far ahead during a fault
	stalls  [][2]mono.Time       // of the slave bus
	tallies map[string]int
}

func (s *wireSoak) tally(what string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tallies[what]++
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// harass puts one to three faults at once on a line's devices, again and again.
func (s *wireSoak) harass(ctx context.Context, random *rand.Rand, devices []string, faults []wireFault) {
	for mono.Wait(ctx, between(random, 500*time.Millisecond, 7*time.Second)) {
		began, stalled := mono.Now(), false
		s.mu.Lock()
		s.soundAt[devices[0]] = math.MaxInt64
		s.mu.Unlock()
		var undo [][3]string
		for range 1 + random.IntN(3) {
			device, fault := devices[random.IntN(len(devices))], faults[random.IntN(len(faults))]
			if s.turn(device, fault.knob, fault.on); fault.knob == "unplug" {
				s.turn(device, "echo", strconv.FormatBool(random.IntN(2) == 0)) // another adapter comes back
			}
			stalled = stalled || (fault.knob == "stall" && devices[0] == "valves")
			undo = append(undo, [3]string{device, fault.knob, fault.off})
			s.tally("faults")
		}
		mono.Wait(ctx, between(random, 30*time.Millisecond, 1500*time.Millisecond))
		s.mu.Lock()
		if s.soundAt[devices[0]] = mono.Now(); stalled {
			s.stalls = append(s.stalls, [2]mono.Time{began, mono.Now().Add(stallBacklog)})
		}
		s.mu.Unlock()
		for _, u := range undo {
			s.turn(u[0], u[1], u[2])
		}
	}
}

// checkReading holds every published value against what the simulators were given.
func (s *wireSoak) checkReading(device string, message proto.Message) {
	oneOf := func(value *float64, allowed ...float64) bool {
		return value == nil || slices.ContainsFunc(allowed, func(a float64) bool { return math.Abs(*value-a) < 0.05 })
	}
	right := true
	switch state := message.(type) {
	case *pb.BlockState:
		right = oneOf(state.TemperatureC, 25) && oneOf(state.SupplyV, 24) && oneOf(state.XDeg, 1.5) && oneOf(state.YDeg, -2.75) &&
			(state.AnalogInputsMa == nil || slices.Equal(state.AnalogInputsMa, []float64{12.3, 4, 4, 4, 4, 4, 4, 4})) && state.Online == (state.TemperatureC != nil)
	case *pb.ThrottleState:
		right = oneOf(state.LeftPercent, 0, 50) && oneOf(state.RightPercent, 0, -30) && state.Valid == (state.LeftPercent != nil)
	case *pb.GateState:
		right = !state.Online || (state.GetCycles()-state.GetCyclesSinceService() == 8323-1261 && state.GetHeightPercent() <= 100 && state.GetFaultCode() == 0)
	case *pb.AntennaState:
		right = oneOf(state.ElevationDeg, 30) && state.Online == (state.ElevationDeg != nil)
	case *pb.GyroState:
		right = oneOf(state.RateDegS, 2.5) && oneOf(state.AccelXMS2, 1.25)
	}
	if s.tally("states checked"); !right {
		s.t.Errorf("a wrong value of %s was accepted: %v", device, message)
	}
}

// work holds every motion for a moment, lets go, and checks what the devices were told.
func (s *wireSoak) work(ctx context.Context, random *rand.Rand, sign int32) {
	_ = s.operator.Reset(ctx) // of a latched fault
	if s.operator.Arm(ctx) == nil {
		s.tally("armings")
	}
	pushed := mono.Now()
	held, letGo := context.WithTimeout(ctx, between(random, 200*time.Millisecond, time.Second))
	defer letGo()
	var holding sync.WaitGroup
	holding.Go(func() { _ = s.operator.MoveCamera(held, "mast", &pb.CameraMove{PanPercent: float64(50 * sign)}) })
	holding.Go(func() { _ = s.operator.HoldAntennaJog(held, "dish", &pb.AntennaJog{Azimuth: sign}) })
	s.turn("levers", "left", "50")
	s.turn("levers", "right", "-30")
	<-held.Done()
	s.turn("levers", "left", "0")
	s.turn("levers", "right", "0")
	released := mono.Now()
	holding.Wait()
	time.Sleep(restLimit)
	s.checkValveFrames(pushed, released)
	s.checkAtRest("valves", func() bool { return len(s.valveOutputs()) == 0 })
	s.checkAtRest("dish", func() bool { return s.rig.Device("dish").(*antennasim.Device).Status().Moving == 0 })
	s.checkAtRest("mast", func() bool {
		heard := s.rig.Heard("mast")
		return len(heard) == 0 || bytes.Equal(heard[len(heard)-1].Frame, pelco.Stop().Frame(1))
	})
}

func (s *wireSoak) checkValveFrames(pushed, released mono.Time) {
	s.mu.Lock()
	stalls := slices.Clone(s.stalls)
	s.mu.Unlock()
	for _, h := range s.heardSince("valves", pushed) {
		command := valveCommand(h.Frame)
		if command == (avsuro.Command{}) {
			continue
		}
		s.tally("valve frames with motion")
		switch duty := [4]byte(command.AnalogPercent[:]); {
		case command.Discrete != 0 || !slices.Contains([][4]byte{{50, 0, 0, 30}, {50, 0, 0, 0}, {0, 0, 0, 30}}, duty):
			s.t.Errorf("the valves were told what no lever asked: % X", h.Frame)
		case h.At.Sub(released) <= valveStopLimit:
		case slices.ContainsFunc(stalls, func(stall [2]mono.Time) bool { return h.At >= stall[0] && h.At <= stall[1] }):
			s.tally("of them held back by a stalled far end")
		default:
			s.t.Errorf("the valves were told to move %v after the levers were let go", h.At.Sub(released))
		}
	}
}

func (s *wireSoak) checkAtRest(device string, atRest func() bool) {
	resting := atRest()
	s.mu.Lock()
	soundAt := s.soundAt[device]
	s.mu.Unlock()
	if soundAt > mono.Now().Add(-restLimit) {
		return
	}
	if s.tally("checks that " + device + " rests"); !resting {
		s.t.Errorf("%s still moves, %v after its wire was mended", device, mono.Since(soundAt))
	}
}

// workGate checks that a command which is reported as done did reach the gate.
func (s *wireSoak) workGate(ctx context.Context) {
	for open := true; mono.Wait(ctx, 4*time.Second); open = !open {
		began, command, give := mono.Now(), a4.Close, s.operator.CloseGate
		if open {
			command, give = a4.Open, s.operator.OpenGate
		}
		if give(ctx, "north") != nil {
			continue
		}
		s.tally("gate commands done")
		if !slices.ContainsFunc(s.heardSince("north", began), func(h simkit.Heard) bool { return bytes.Equal(h.Frame, command.Frame(1)) }) {
			s.t.Errorf("%v was reported as done, and the gate never heard it", command)
		}
	}
}

type footprint struct{ heapKiB, goroutines, descriptors int }

// settle waits until every device is back, and takes the least of a few readings.
func (s *wireSoak) settle(online func(string) bool) footprint {
	time.Sleep(2 * time.Second)
	for _, d := range s.machine.Catalog.Devices {
		eventually(s.t, d.Name+" to come back", func() bool { return online(d.Name) })
	}
	least := footprint{math.MaxInt, math.MaxInt, math.MaxInt}
	for range 5 {
		time.Sleep(200 * time.Millisecond)
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		descriptors, _ := os.ReadDir("/proc/self/fd")
		least = footprint{min(least.heapKiB, int(memory.HeapAlloc>>10)), min(least.goroutines, runtime.NumGoroutine()), min(least.descriptors, len(descriptors))}
	}
	return least
}

func TestSoakEveryWireFaultAtRandom(t *testing.T) {
	s := &wireSoak{liveWires: newLiveWires(t, everyProtocol+leversDriveTracks), soundAt: map[string]mono.Time{}, tallies: map[string]int{}}
	for _, truth := range [][3]string{{"sensors", "ai1", "12.3"}, {"tilt", "x", "1.5"}, {"tilt", "y", "-2.75"}, {"dish", "elevation", "30"},
		{"imu", "rate", "2.5"}, {"imu", "accel_x", "1.25"}} {
		s.turn(truth[0], truth[1], truth[2])
	}
	stopBroker := s.serveBroker()
	s.serveDevices(s.machine)
	s.operator = s.liveWires.operator()
	online := s.watchOnline(s.operator, s.checkReading)

	s.driveForward(s.operator)
	s.turn("levers", "left", "0")

	stream := uint64(0)
	newRandom := func() *rand.Rand { stream++; return rand.New(rand.NewPCG(*wireSoakSeed, stream)) }
	storm := func(length time.Duration) footprint {
		ctx, cancel := context.WithTimeout(t.Context(), length)
		defer cancel()
		var running sync.WaitGroup
		harass := func(faults []wireFault, devices ...string) {
			random := newRandom()
			running.Go(func() { s.harass(ctx, random, devices, slices.Concat(portFaults, faults)) })
		}
		harass(slices.Concat(replyFaults, gapFault), "valves", "sensors", "tilt")
		harass(slices.Concat(replyFaults, gapFault), "dish")
		harass(slices.Concat(replyFaults, canFaults), "imu")
		harass(replyFaults, "north")
		harass(leverFaults, "levers")
		harass(nil, "mast")
		outages := newRandom()
		running.Go(func() {
			for mono.Wait(ctx, between(outages, 5*time.Second, 50*time.Second)) {
				stopBroker()
				mono.Wait(ctx, between(outages, 100*time.Millisecond, 3*time.Second))
				stopBroker = s.serveBroker()
				s.tally("broker outages")
			}
		})
		running.Go(func() { s.workGate(ctx) })
		for random, sign := newRandom(), int32(1); ctx.Err() == nil; sign = -sign {
			s.work(ctx, random, sign)
		}
		running.Wait()
		return s.settle(online)
	}
	// The first part fills the buffers and pools that have a fixed size.
	warm := storm(*wireSoakLength / 4)
	final := storm(*wireSoakLength * 3 / 4)

	s.mu.Lock()
	defer s.mu.Unlock()
	t.Logf("seed %d: %v", *wireSoakSeed, s.tallies)
	t.Logf("after a quarter %+v, at the end %+v", warm, final)
	// The simulators' record of what they heard swings by about this much.
	const heapSlackKiB = 2048
	// Each end of a line opens one timer the first time that it sleeps.
	timers := 2 * len(s.rig.Wires())
	if final.heapKiB > warm.heapKiB+heapSlackKiB || final.goroutines > warm.goroutines || final.descriptors > warm.descriptors+timers {
		t.Error("the process has grown")
	}
	for _, what := range []string{"valve frames with motion", "gate commands done", "checks that valves rests", "checks that dish rests", "checks that mast rests"} {
		if s.tallies[what] == 0 {
			t.Errorf("the soak proves too little: it saw no %s", what)
		}
	}
}
