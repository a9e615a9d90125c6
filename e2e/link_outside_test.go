//go:build outside

package e2e

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"manifold/client"
)

const radioPeriod = 100 * time.Millisecond

func TestOutsideLink(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	s := newLinkSite(t)
	s.awaitChannels()
	s.drive()
	s.losesAnyOneChannel()
	s.carriesBulkBesideControl()
	s.livesOnTheRadioAlone()
	s.stopsWithNoChannel()
	s.ignoresHeldPackets()
	s.doesEachCommandOnce()
	s.ignoresAnEarlierRunAndAnotherKey()
}

func (s *linkSite) losesAnyOneChannel() {
	for name, slowestLeft := range map[string]time.Duration{"radio": 50 * time.Millisecond, "wire": radioPeriod, "wifi": radioPeriod} {
		f := s.steady("without the "+name, func() {
			s.cut(true, name)
			eventually(s.t, name+" to be down", func() bool { return s.health(name) == "down" })
			s.cut(false, name)
			s.awaitChannels()
		})
		if f.longestGap > 2*slowestLeft {
			s.t.Errorf("the limit is %v", 2*slowestLeft)
		}
	}
}

func (s *linkSite) put(size int) {
	file, data := filepath.Join(s.dir, "new.yaml"), make([]byte, size)
	_, _ = rand.Read(data)
	s.check(os.WriteFile(file, data, 0o600))
	s.must("link", "put", file)
	if got, err := os.ReadFile(filepath.Join(s.machine.dir, "data/link/inbox/new.yaml")); err != nil || !bytes.Equal(got, data) {
		s.t.Error("the file differs:", err)
	}
}

func (s *linkSite) carriesBulkBesideControl() {
	const frameMs = 5 // 1200 bytes at 2 Mbit/s
	quiet := s.steady("three channels, quiet", func() { time.Sleep(time.Second) })
	busy := s.steady("three channels, 300 kB", func() { s.put(300_000) })
	if busy.medianMs > quiet.medianMs+frameMs {
		s.t.Errorf("bulk added more than %d ms", frameMs)
	}
}

func (s *linkSite) livesOnTheRadioAlone() {
	const frameMs = 62 // the station's longest
	s.cut(true, "wifi", "wire")
	time.Sleep(400 * time.Millisecond)
	quiet := s.steady("radio alone, quiet", func() { time.Sleep(2 * time.Second) })
	if quiet.count < 19 { // of 20, less one at the window's edge
		s.t.Error("not ten updates a second")
	}
	busy := s.steady("radio alone, 100 bytes", func() { s.put(100) })
	if busy.medianMs > quiet.medianMs+frameMs {
		s.t.Errorf("bulk added more than %d ms", frameMs)
	}

	const failConnection = 1
	vector := func() (bits uint64) {
		_, err := fmt.Sscan(s.state("rig.state.faults")["vector"].(string), &bits)
		s.check(err)
		return bits
	}
	before := vector()
	s.blocks.mute(0x20)
	eventually(s.t, "the valves' fault at the station", func() bool { return vector() != before && vector()&failConnection != 0 })
	s.blocks.mute(0)
	s.t.Logf("the vector went from %#x to %#x; %d collisions so far", before, vector(), s.radio.Collisions())
	s.cut(false, "wifi", "wire")
	s.awaitChannels()
}

func (s *linkSite) stopsWithNoChannel() {
	s.drive()
	s.cut(true, "radio", "wire")
	s.stops(300*time.Millisecond, func() { s.cut(true, "wifi") })
	s.cut(false, linkChannels...)
	s.awaitChannels()
	s.staysStill()
	eventually(s.t, "the pushed lever at the machine", func() bool { return s.state("rig.state.link.remote")["online"] == true })
	s.refused("arm", "neutral")
}

func (s *linkSite) ignoresHeldPackets() {
	s.drive()
	s.stops(300*time.Millisecond, func() { s.set("hold", "on", linkChannels...) })
	s.set("cut", "on", linkChannels...)
	f := s.steady("held for two seconds", func() {
		time.Sleep(2 * time.Second)
		s.set("hold", "off", linkChannels...)
		time.Sleep(300 * time.Millisecond)
	})
	s.machineTookNothing(f, "late_packets")
	s.set("cut", "off", linkChannels...)
	s.awaitChannels()
}

// machineTookNothing also makes sure that the packets did arrive, by the counter that they should raise.
func (s *linkSite) machineTookNothing(f flow, counter string) {
	s.t.Helper()
	s.atMachine(func() {
		wifi := s.machine.state("rig.state.link")["channels"].([]any)[1].(map[string]any)
		if s.t.Logf("%s on wifi: %v", counter, wifi[counter]); f.count > 0 || wifi[counter] == "0" || s.machine.state("rig.state.controller")["armed"] != false {
			s.t.Error(s.machine.must("link", "status"))
		}
	})
}

func (s *linkSite) doesEachCommandOnce() {
	for knob, value := range map[string]string{"loss": "30", "duplicate": "30", "scatter": "40ms"} {
		s.set(knob, value, linkChannels...)
		defer s.set(knob, "0", linkChannels...)
	}
	c, err := client.Connect(context.Background(), client.Options{Machine: "rig", Address: s.brokerListen})
	s.check(err)
	defer c.Close()
	results := make([]error, 1000)
	var callers errgroup.Group
	callers.SetLimit(100)
	for i := range results {
		callers.Go(func() error { results[i] = c.OpenGate(context.Background(), fmt.Sprint(i)); return nil })
	}
	_ = callers.Wait()

	s.mu.Lock()
	defer s.mu.Unlock()
	var done, failed, unconfirmed int
	for i, result := range results {
		times, want := s.opened[fmt.Sprint(i)], 0
		switch {
		case result == nil:
			done, want = done+1, 1
		case errors.Is(result, client.ErrUnconfirmed):
			unconfirmed, want = unconfirmed+1, min(times, 1)
		default:
			failed++
		}
		if times != want {
			s.t.Errorf("command %d was done %d times, and reported as %v", i, times, result)
		}
	}
	if s.t.Logf("%d done, %d failed, %d unconfirmed", done, failed, unconfirmed); done < 900 {
		s.t.Error("too few were done")
	}
}

func (s *linkSite) ignoresAnEarlierRunAndAnotherKey() {
	s.processes["station"].end(s.t, syscall.SIGKILL)
	s.processes["machine"].end(s.t, syscall.SIGTERM)
	s.startMachine()
	eventually(s.t, "the machine's bus", s.farBus.Connected)
	time.Sleep(500 * time.Millisecond)
	s.machineTookNothing(s.steady("an earlier run, from its handshake through arm and drive", func() {
		s.set("replay", "on", linkChannels...)
		time.Sleep(300 * time.Millisecond)
	}), "rejected_packets")

	s.must("link", "pair", "--replace", "cab")
	time.Sleep(2 * time.Second) // the complaint about the recording fades
	s.machineTookNothing(s.steady("another key", func() {
		s.run()
		s.atMachine(func() {
			eventually(s.t, "the machine's complaint", func() bool { return strings.Contains(s.machine.must("link", "status"), "no key opens") })
		})
		s.state("rig.state.link") // the station has only just started
		s.refused("arm", "link to the machine is down")
	}), "rejected_packets")
}
