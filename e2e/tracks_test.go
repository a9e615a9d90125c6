package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

const tracksFile = `
slavebus:
  - port: %s
    echo: auto
    %s
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4, safe: {do5: 1}}
      - {name: sensors, type: 8AI8DI2FDI, address: 1}
      - {name: tilt, type: XYZ, address: 1}
throttle:
  - {name: levers, port: %s, stale_after: 100ms}
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  start_mode: travel
  modes:
    travel:
      axes: {left_track: levers.left, right_track: levers.right}
      dead_band_percent: 0
      ramp: 0s
`

const (
	neutral  = "0.0,0.0,0"
	leftHalf = "50.0,0.0,0"
	// The bounds themselves are tested on a fake clock. Here the test machine gets this much on top.
	schedulingSlack = 150 * time.Millisecond
)

var (
	still        = [4]byte{}
	fiveServices = []string{"throttle", "controller", "slavebus", "faults", "broker"}
)

// tracks is two levers and two tracks, with hand-written devices on two ptys.
type tracks struct {
	*gateway
	levers    *handLevers
	blocks    *handBlocks
	processes map[string]*process
}

func newTracks(t *testing.T, lineKeys string) *tracks {
	m := &tracks{levers: newHandLevers(t), blocks: newHandBlocks(t), processes: map[string]*process{}}
	m.gateway = newGateway(t, fmt.Sprintf(tracksFile, m.blocks.path, lineKeys, m.levers.path))
	return m
}

// start runs each service in a process of its own.
func (m *tracks) start(services ...string) *tracks {
	for _, name := range services {
		m.processes[name] = m.run(name)
	}
	return m
}

func (m *tracks) awaitDuty(want [4]byte) {
	m.t.Helper()
	eventually(m.t, fmt.Sprint("duty ", want), func() bool { last := m.blocks.last(); return last.duty == want && !last.at.IsZero() })
}

// drive goes from any state through neutral and arm to half speed on the left track.
func (m *tracks) drive() {
	m.t.Helper()
	m.levers.send(neutral)
	m.insist("arm")
	m.levers.send(leftHalf)
	m.awaitDuty([4]byte{50})
}

// stops does something to a moving machine, and checks that its outputs go safe within the limit.
func (m *tracks) stops(limit time.Duration, upset func()) {
	m.t.Helper()
	began := time.Now()
	if m.blocks.last().duty == still {
		m.t.Fatal("it was not moving")
	}
	upset()
	m.awaitDuty(still)
	frames := m.blocks.since(began)
	took := frames[slices.IndexFunc(frames, func(f valveFrame) bool { return f.duty == still })].at.Sub(began)
	if m.t.Logf("safe after %v", took.Round(time.Millisecond)); took > limit+schedulingSlack {
		m.t.Fatalf("the limit is %v", limit)
	}
}

// staysStill checks, with the lever pushed, that the machine is up and does not move.
func (m *tracks) staysStill() {
	m.t.Helper()
	began := time.Now()
	m.levers.send(leftHalf)
	eventually(m.t, "the pushed lever on the bus", func() bool { return m.state("rig.state.throttle.levers")["left_percent"] == 50.0 })
	eventually(m.t, "the valves online", func() bool { return m.state("rig.state.slavebus.valves")["online"] == true })
	if m.state("rig.state.controller")["armed"] != false {
		m.t.Fatal("it is armed")
	}
	time.Sleep(200 * time.Millisecond)
	for _, f := range m.blocks.since(began) {
		if f.duty != still {
			m.t.Fatal("it moved:", f)
		}
	}
}

func TestLeverToValve(t *testing.T) {
	for name, start := range map[string]func(*tracks){
		"one process":    func(m *tracks) { m.run() },
		"five processes": func(m *tracks) { m.start(fiveServices...) },
	} {
		t.Run(name, func(t *testing.T) {
			m := newTracks(t, "")
			start(m)
			m.staysStill()
			m.refused("arm", "neutral")
			m.drive()
			m.levers.send("-50.0,+012.6,0,1,2,3,4")
			m.awaitDuty([4]byte{0, 50, 13, 0})
			m.must("disarm")
			m.awaitDuty(still)

			valves, sensors, tilt := m.state("rig.state.slavebus.valves"), m.state("rig.state.slavebus.sensors"), m.state("rig.state.slavebus.tilt")
			got := fmt.Sprintln(valves["temperature_c"], valves["supply_v"], valves["current_a"], sensors["analog_inputs_ma"], tilt["x_deg"], tilt["y_deg"], tilt["z_deg"])
			if want := "25 24 3.5 [4 12 20 4 4 4 4 4] 1.5 -2.75 90\n"; got != want {
				t.Fatalf("got %s want %s", got, want)
			}
		})
	}
}
