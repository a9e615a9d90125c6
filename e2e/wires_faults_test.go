package e2e

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
	antennasim "manifold/services/antenna/sim"
	"manifold/services/slavebus/avsuro"
	"manifold/services/video/pelco"
)

var firstOfEachLine = []string{"valves", "levers", "north", "mast", "dish", "imu"}

// overTCP puts each line of the sections behind a serial server, on a
// loopback address of their own so that none can be given the broker's port.
func overTCP(t *testing.T, sections string) string {
	for _, port := range []string{"./slavebus", "./throttle", "./gate", "./video", "./antenna", "./gyro"} {
		sections = strings.Replace(sections, port, "tcp://"+strings.Replace(freeAddress(t), "127.0.0.1", "127.0.0.2", 1), 1)
	}
	return sections
}

func onPTYsAndTCP(t *testing.T, test func(t *testing.T, w *liveWires)) {
	t.Run("pty", func(t *testing.T) { t.Parallel(); test(t, newLiveWires(t, everyProtocol+leversDriveTracks)) })
	t.Run("tcp", func(t *testing.T) {
		t.Parallel()
		test(t, newLiveWires(t, overTCP(t, everyProtocol)+leversDriveTracks))
	})
}

func (w *liveWires) turnEachLine(knob, value string) {
	for _, device := range firstOfEachLine {
		w.turn(device, knob, value)
	}
}

func TestEveryProtocolIsBackWithinASecondOfItsAdapter(t *testing.T) {
	onPTYsAndTCP(t, func(t *testing.T, w *liveWires) {
		w.turnEachLine("unplug", "on")
		w.serveBroker()
		w.serveDevices(w.machine)
		c := w.operator()
		online := w.watchOnline(c, nil)
		for _, absence := range []string{"absent at start", "unplugged while driving"} {
			eventually(t, "every device to be offline", func() bool { return !slices.ContainsFunc(firstOfEachLine, online) })
			for _, use := range w.machine.Ports {
				eventually(t, use.Port+" in the log", func() bool { return strings.Contains(w.log.output(), "thing="+use.Port+"\n") })
			}
			time.Sleep(700 * time.Millisecond) // several tries to open
			for _, use := range w.machine.Ports {
				if said := strings.Count(w.log.output(), "thing="+use.Port+"\n"); absence == "absent at start" && said != 1 {
					t.Errorf("%s is in the log %d times:\n%s", use.Port, said, w.log.output())
				}
			}
			back := mono.Now()
			w.turnEachLine("unplug", "off")
			for _, device := range firstOfEachLine {
				if eventually(t, device, func() bool { return online(device) }); mono.Since(back) > time.Second {
					t.Fatalf("%s: %s was back only after %v", absence, device, mono.Since(back))
				}
			}
			t.Logf("%s: all back after %v", absence, mono.Since(back).Round(time.Millisecond))
			eventually(t, "a frame to the camera", func() bool { return w.heardSince("mast", back) != nil })
			if first := w.heardSince("valves", back)[0].Frame; valveCommand(first) != (avsuro.Command{}) {
				t.Errorf("%s: the valves first heard % X", absence, first)
			}
			if first := w.heardSince("mast", back)[0].Frame; !bytes.Equal(first, pelco.Stop().Frame(1)) {
				t.Errorf("%s: the camera first heard % X", absence, first)
			}
			w.driveForward(c)
			w.turnEachLine("unplug", "on")
		}
	})
}

// Bytes that the far end has taken into a buffer of its own cannot be called back.
// What can be promised is that they are few, and that a stop comes right behind them.
func TestAFarEndThatStopsReadingGetsNoMotionGivenAfterTheLease(t *testing.T) {
	onPTYsAndTCP(t, func(t *testing.T, w *liveWires) {
		w.serveBroker()
		stop := w.serveDevices(w.machine)
		c := w.operator()
		online := w.watchOnline(c, nil)
		eventually(t, "the devices", func() bool { return online("dish") && online("mast") })
		w.driveForward(c)
		held, letGo := context.WithCancel(t.Context())
		var holding sync.WaitGroup
		holding.Go(func() { _ = c.MoveCamera(held, "mast", &pb.CameraMove{PanPercent: 50}) })
		holding.Go(func() { _ = c.HoldAntennaJog(held, "dish", &pb.AntennaJog{Azimuth: 1}) })
		dishMoves := func() bua.Directions { return w.rig.Device("dish").(*antennasim.Device).Status().Moving }
		eventually(t, "the jog", func() bool { return dishMoves() != 0 })

		w.turnEachLine("stall", "on")
		time.Sleep(time.Second)
		letGo()
		holding.Wait()
		time.Sleep(300 * time.Millisecond)
		woke := mono.Now()
		w.turnEachLine("stall", "off") // with the lever still pushed
		eventually(t, "the valves and the dish", func() bool { return online("valves") && online("dish") && dishMoves() == 0 })
		time.Sleep(300 * time.Millisecond)

		const unansweredTries = 3
		for i, h := range w.heardSince("valves", woke) {
			if i >= unansweredTries && valveCommand(h.Frame) != (avsuro.Command{}) {
				t.Fatalf("frame %d after the stall moves the valves: % X", i+1, h.Frame)
			}
		}
		if heard := w.rig.Heard("mast"); !bytes.Equal(heard[len(heard)-1].Frame, pelco.Stop().Frame(1)) {
			t.Errorf("the camera last heard % X", heard[len(heard)-1].Frame)
		}
		w.turnEachLine("stall", "on")
		if took := timeTo(t, "the shutdown", func() bool { stop(); return true }); took > 3*time.Second {
			t.Errorf("shutting down on stalled lines took %v", took)
		}
	})
}

// freezer passes connections on until it is frozen. Then it holds their bytes and
// tells neither side, as a dead switch does, and delivers them when it thaws.
type freezer struct{ frozen atomic.Bool }

func (f *freezer) start(t *testing.T, target string) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	pass := func(from, to net.Conn) {
		defer func() { _ = to.Close() }()
		for buf := make([]byte, 4096); ; {
			n, err := from.Read(buf)
			for f.frozen.Load() && mono.Wait(t.Context(), 5*time.Millisecond) {
				continue
			}
			if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
				return
			}
		}
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			if far, err := net.Dial("tcp", target); err != nil {
				_ = near.Close()
			} else {
				go pass(near, far)
				go pass(far, near)
			}
		}
	}()
	return listener.Addr().String()
}

func TestALinkToTheBrokerThatDiesWithoutAReset(t *testing.T) {
	w := newLiveWires(t, everyProtocol+leversDriveTracks)
	w.serveBroker()
	var link freezer
	beyond, err := config.Parse(w.file, strings.Replace(w.machine.Text, "bus: {", fmt.Sprintf("bus: {connect: %q, ", link.start(t, w.brokerListen)), 1))
	if err != nil {
		t.Fatal(err)
	}
	w.serveDevices(beyond)
	c := w.operator()
	w.driveForward(c)

	died, logged := mono.Now(), len(w.log.output())
	link.frozen.Store(true)
	brief, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if c.OpenGate(brief, "north") == nil {
		t.Error("a command crossed a dead link")
	}
	noticed := 300*time.Millisecond + timeTo(t, "the services to notice", func() bool { return strings.Contains(w.log.output()[logged:], "no broker at") })
	link.frozen.Store(false)
	back := timeTo(t, "the services to come back", func() bool {
		state, err := c.Controller(t.Context())
		_, gateErr := c.Gate(t.Context(), "north")
		return err == nil && gateErr == nil && !state.Armed
	})
	t.Logf("noticed after %v, back after %v", noticed.Round(time.Millisecond), back.Round(time.Millisecond))
	time.Sleep(time.Second) // the gate's turn on its slow line
	// A busy test machine gets as long again as the lease.
	for _, h := range w.heardSince("valves", died.Add(200*time.Millisecond)) {
		if valveCommand(h.Frame) != (avsuro.Command{}) {
			t.Fatalf("%v after the link died, the valves heard % X", h.At.Sub(died), h.Frame)
		}
	}
	if polls := len(w.heardSince("valves", died)); polls < int(mono.Since(died)/(100*time.Millisecond)) {
		t.Errorf("polling slowed to %d frames in %v", polls, mono.Since(died))
	}
	for _, h := range w.heardSince("north", died) {
		if h.Frame[1] != 0x03 {
			t.Errorf("the gate heard % X", h.Frame)
		}
	}
	w.driveForward(c)
}
