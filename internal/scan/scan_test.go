package scan

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	"manifold/services/antenna"
	antennasim "manifold/services/antenna/sim"
	"manifold/services/gate"
	gatesim "manifold/services/gate/sim"
	"manifold/services/gyro"
	gyrosim "manifold/services/gyro/sim"
	"manifold/services/slavebus"
	"manifold/services/slavebus/avsuro"
	slavesim "manifold/services/slavebus/sim"
	"manifold/services/throttle"
	throttlesim "manifold/services/throttle/sim"
	videosim "manifold/services/video/sim"
)

const port = "/sim/a"

var simulators = []simkit.Simulator{slavesim.Simulator, throttlesim.Simulator, gatesim.Simulator, videosim.Simulator, antennasim.Simulator, gyrosim.Simulator}

// sent is one write to the port.
type sent struct {
	baud  int
	bytes []byte
}

type spyPort struct {
	line.Port
	baud int
	log  *[]sent
}

func (p spyPort) Write(data []byte, deadline mono.Time) error {
	*p.log = append(*p.log, sent{p.baud, slices.Clone(data)})
	return p.Port.Write(data, deadline)
}

func spyOn(open line.Opener, log *[]sent) line.Opener {
	return func(ctx context.Context, s line.Settings) (line.Port, error) {
		p, err := open(ctx, s)
		return spyPort{p, s.Baud, log}, err
	}
}

// startRig plays a section, with knobs given as "DEVICE KNOB VALUE".
func startRig(t *testing.T, section string, knobs ...string) *simkit.Rig {
	t.Helper()
	m, err := config.Parse(t.TempDir()+"/machine.yaml", "machine: rig\n"+section)
	if err != nil {
		t.Fatal(err)
	}
	rig, err := simkit.StartInMemory(m, simulators...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(rig.Close)
	for _, knob := range knobs {
		if words := strings.Fields(knob); rig.Set(words[0], words[1], words[2]) != nil {
			t.Fatal("no such knob:", knob)
		}
	}
	return rig
}

func yes() bool { return true }

const everyBlock = `blocks: [{name: a, type: 12PO, address: 15}, {name: b, type: 8PO4AI, address: 2}, {name: c, type: 8AI8DI2FDI, address: 7}, {name: d, type: POW-4RS, address: 2},
  {name: e, type: XYZ, address: 8}, {name: f, type: PUD AD, address: 3}, {name: g, type: PUD DVS, address: 1}, {name: h, type: PDU, address: 16}]}]`

const everyBlockFound = "12PO 15, 8AI8DI2FDI 7, 8PO4AI 2, PDU 16, POW-4RS 2, PUD AD 3, PUD DVS 1, XYZ 8"

func TestEverySimulatedDeviceIsFoundWithNoHintAndTheFileRuns(t *testing.T) {
	for name, c := range map[string]struct {
		section, found, inFile string
		knobs                  []string
	}{
		"blocks":              {"slavebus: [{port: /sim/a, " + everyBlock, everyBlockFound, "does not hear itself", nil},
		"blocks, other ways":  {"slavebus: [{port: /sim/a, crc_order: low-first, request_bytes: 8, " + everyBlock, everyBlockFound, "request_bytes: 8", nil},
		"blocks, a bad wire":  {"slavebus: [{port: /sim/a, crc_order: low-first, " + everyBlock, everyBlockFound, "adapter hears itself", []string{"a echo on", "a stray on", "a pieces on", "a babble on"}},
		"an engine alone":     {"slavebus: [{port: /sim/a, blocks: [{name: a, type: PUD DVS, address: 1}]}]", "PUD DVS 1", "high-first", nil},
		"levers":              {"throttle: [{name: a, port: /sim/a}]", "RUS-225", "layout: twin", nil},
		"an azimuth lever":    {"throttle: [{name: a, port: /sim/a, baud: 9600, layout: azimuth, levers: 1}]", "RUS-225", "layout: azimuth", []string{"a angle 270", "a period 50ms"}},
		"gates":               {"gate: [{port: /sim/a, gates: [{name: a, address: 1}, {name: b, address: 17}, {name: c, address: 247}]}]", "A4 1, A4 17, A4 247", "adapter hears itself", []string{"a echo on"}},
		"a gate far off":      {"gate: [{port: /sim/a, baud: 19200, gates: [{name: a, address: 200}]}]", "A4 200", "baud: 19200", nil},
		"a slow gate":         {"gate: [{port: /sim/a, gates: [{name: a, address: 2}]}]", "A4 2", "answers late", []string{"a delay 120ms"}},
		"antennas":            {"antenna: [{name: a, port: /sim/a, also: [{name: b, address: 252}, {name: c, address: 254}]}]", "BUA-M 1, BUA-M 252, BUA-M 254", "baud: 115200", nil},
		"an antenna far off":  {"antenna: [{name: a, port: /sim/a, baud: 921600, address: 99}]", "BUA-M 99", "baud: 921600", nil},
		"gyros":               {`gyro: [{name: a, can: "slcan:/sim/a"}, {name: b, can: "slcan:/sim/a", node: 127}]`, "DUS 10, DUS 127", "bitrate: 125000", nil},
		"a terse CAN adapter": {`gyro: [{name: a, can: "slcan:/sim/a", node: 3, bitrate: 500000}]`, "DUS 3", "bitrate: 500000", []string{"a terse on"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				rig, began := startRig(t, c.section, c.knobs...), time.Now()
				result, err := Run(t.Context(), port, Options{Open: rig.OpenPort, MayAddressEngines: yes})
				if err != nil || result.List() != c.found || result.OtherMaster || !strings.Contains(result.File(), c.inFile) {
					t.Fatalf("%v: %+v", err, result)
				}
				t.Logf("found in %v; %v", time.Since(began).Round(100*time.Millisecond), result.Notes)

				// The file's services meet the devices that were scanned, not ones made from the file.
				services := []actor.Service{slavebus.Service, throttle.Service, gate.Service, antenna.Service, gyro.Service}
				services = slices.DeleteFunc(services, func(s actor.Service) bool { return s.Name != string(result.Devices[0].Protocol) })
				m := servicetest.Start(t, servicetest.Setup{File: result.File(), Services: services, Before: func(m *servicetest.Machine) { m.Rig = rig }})
				time.Sleep(3 * time.Second)
				for _, d := range m.Config.Catalog.Devices {
					state, err := m.Client.Get(t.Context(), "rig.state."+d.Service+"."+d.Name)
					if err != nil || !state.Data.(interface{ GetOnline() bool }).GetOnline() {
						t.Errorf("%s is not online: %v, %v\n%s", d.Name, state.Data, err, result.File())
					}
				}
			})
		})
	}
}

// A scan that finds nothing sends every probe that there is.
func TestNothingThatAScanSendsIsACommandInAnyProtocol(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log []sent
		rig, began := startRig(t, "video: {lines: [{port: /sim/a, cameras: [{name: a, address: 1}]}]}", "a echo on"), time.Now()
		result, err := Run(t.Context(), port, Options{Open: spyOn(rig.OpenPort, &log), MayAddressEngines: yes})
		if err != nil || result.Devices != nil || result.OtherMaster {
			t.Fatalf("an echo was taken for a device: %v, %+v", err, result)
		}
		t.Logf("%d probes in %v; %v", len(log), time.Since(began).Round(time.Second), result.Notes)
		// A device that ignores pauses sees one stream, in which a frame could span two probes.
		streams := map[int][]byte{}
		for _, s := range log {
			streams[s.baud] = append(streams[s.baud], s.bytes...)
		}
		zeroed := 0
		for baud, stream := range streams {
			for start := range stream {
				for _, f := range (decode.Hints{}).Readings(stream[start:min(start+64, len(stream))]) {
					command, _ := f.Block.ParseRequest(f.Bytes)
					switch command.Camera = 0; {
					case !f.Acts, f.Protocol == decode.SlaveBus && baud != avsuro.Baud:
					case f.Protocol == decode.SlaveBus && command == avsuro.Command{}:
						zeroed++
					default:
						t.Errorf("at %d baud: %s", baud, f.Line())
					}
				}
			}
		}
		if zeroed == 0 {
			t.Error("the check did not even see the all-zero outputs")
		}
	})
}

func TestEnginesAndOutputsAreSparedUnlessAllowed(t *testing.T) {
	for want, options := range map[string]Options{"a b c d e h": {MayAddressEngines: func() bool { return false }}, "c e": {ReadsOnly: true, MayAddressEngines: yes}} {
		synctest.Test(t, func(t *testing.T) {
			rig := startRig(t, "slavebus: [{port: /sim/a, crc_order: low-first, request_bytes: 8, "+everyBlock)
			options.Open = rig.OpenPort
			result, err := Run(t.Context(), port, options)
			addressed := slices.DeleteFunc(rig.Names(), func(name string) bool { return len(rig.Heard(name)) == 0 })
			if got := strings.Join(addressed, " "); err != nil || got != want || !strings.Contains(result.File(), "not looked for") {
				t.Errorf("addressed %s, want %s: %v, %+v", got, want, err, result)
			}
		})
	}
}

// Reading gate 17 and stopping motor 3 can be the same eight bytes.
func TestAGateProbeNeverStopsAMotor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := startRig(t, "slavebus: [{port: /sim/a, crc_order: low-first, request_bytes: 8, blocks: [{name: a, type: PUD AD, address: 3}]}]")
		if result, err := Run(t.Context(), port, Options{Open: rig.OpenPort}); err != nil || len(rig.Heard("a")) > 0 {
			t.Errorf("the motor heard %v: %v, %+v", rig.Heard("a"), err, result)
		}
	})
}

// talker is a line on which the same bytes come again and again, from some time on.
type talker struct {
	bytes []byte
	from  mono.Time
}

func (p talker) Read(buf []byte, deadline mono.Time) (int, error) {
	const period = 400 * time.Millisecond
	next := max(p.from, mono.Now().Add(period-time.Duration(mono.Now())%period))
	if time.Sleep(mono.Until(min(next, deadline))); next > deadline {
		return 0, nil
	}
	return copy(buf, p.bytes), nil
}
func (talker) Write([]byte, mono.Time) error { return nil }
func (talker) Close() error                  { return nil }

// talkAt sounds like idle noise at any rate but its own.
func talkAt(t *testing.T, baud int, text string, after time.Duration) line.Opener {
	frames, err := decode.Hints{}.Pasted(text)
	if err != nil {
		t.Fatal(err)
	}
	own := talker{from: mono.Now().Add(after)}
	for _, f := range frames {
		own.bytes = append(own.bytes, f.Bytes...)
	}
	return func(_ context.Context, s line.Settings) (line.Port, error) {
		if s.Baud != baud {
			return talker{[]byte{0, 0, 0}, own.from}, nil
		}
		return own, nil
	}
}

const valveExchange = "20 31 01 01 1E 14 0A DE ED  20 31 19 30 A3 85 2E"

func TestALineWithAnotherMasterIsLeftAlone(t *testing.T) {
	for _, c := range []struct {
		baud         int
		heard, wants string
	}{
		{115200, valveExchange, "type: 12PO, address: 1, analog_outputs: 3"},
		{4800, "01 03 00 80 00 0E C5 E6", "addresses A4 1, which does not answer"},
		{9600, "FF 05 00 04 20 00 29", "{name: camera5, address: 5}"},
		{115200, "12 34 56 78 9A BC", "no known protocol"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log []sent
			result, err := Run(t.Context(), port, Options{Open: spyOn(talkAt(t, c.baud, c.heard, 0), &log), MayAddressEngines: yes})
			said := fmt.Sprint(err, result.Notes)
			if result.Devices != nil {
				said = result.File()
				if _, err := config.Parse("machine.yaml", said); err != nil {
					t.Error(err)
				}
			}
			if log != nil || !strings.Contains(said, c.wants) || result.OtherMaster == (err != nil) {
				t.Errorf("%s: sent %v, said %s", c.heard, log, said)
			}
		})
	}
}

func TestAMasterThatWakesEndsTheScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		result, err := Run(t.Context(), port, Options{Open: talkAt(t, 115200, valveExchange, 3*time.Second)})
		if err != nil || !result.OtherMaster || time.Since(began) > 3500*time.Millisecond {
			t.Errorf("after %v: %v, %+v", time.Since(began), err, result)
		}
	})
}

func TestSniffingFindsTheRateAndSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
		defer cancel()
		var log []sent
		var said []string
		err := Sniffer{Open: spyOn(talkAt(t, 57600, valveExchange, 0), &log), OnlyChanges: true,
			Status: func(text string) { said = append(said, text) }, Frame: func(f decode.Frame) { said = append(said, f.Summary) }}.Run(ctx, port)
		want := []string{"listening at 57600 baud", "to 12PO 1: ao1 10 %, ao2 20 %, ao3 30 %, do1 on, do9 on", "from 12PO 1: temperature 25 °C, supply 24 V, current 3.5 A"}
		if err != nil || log != nil || !slices.Equal(said[1:], want) {
			t.Errorf("%v; sent %v, said %q", err, log, said)
		}
	})
}

func TestSniffingCANOpensTheAdapterToListenOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		var log []sent
		rates := 0
		rig := startRig(t, `gyro: [{name: a, can: "slcan:/sim/a", bitrate: 250000}]`)
		err := Sniffer{Open: spyOn(rig.OpenPort, &log), Status: func(string) {}, Frame: func(f decode.Frame) {
			rates += strings.Count(f.Summary, "rate and heading: node 10")
		}}.Run(ctx, "slcan:"+port)
		if err != nil || rates < 100 || slices.ContainsFunc(log, func(s sent) bool { return strings.ContainsAny(string(s.bytes), "OtT") }) {
			t.Errorf("%v; %d samples, sent %v", err, rates, log)
		}
	})
}
