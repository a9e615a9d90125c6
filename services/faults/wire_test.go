package faults_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/crc16"
	"manifold/internal/servicetest"
	"manifold/internal/simkit"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults"
	"manifold/services/slavebus"
)

// The replies of a sound machine, laid out from the specification's tables and not by our codec.
var soundReplies = map[string]string{
	"valves": "20 01 19 30 A3",
	//           °C V  eight loops at 0.1 mA   DI FI
	"rd_a":  "40 01 19 30 50 50 50 50 50 50 50 50 00 00",
	"rd_b":  "40 02 19 30 50 50 50 50 50 50 50 78 00 00",
	"rails": "40 03 19 30 5D 78 88 28 28 28 28 28 00 00",
	"tilt":  "A3 01 FB 00 0096 FEED 2328",
	//           °C hours V×3    Hz ∠B ∠C on lock A×3    oil  °C hot MΩ   V
	"motor": "11 01 19 0078 393939 64 00 78 01 00 A0A0A0 0320 28 00 1388 12C0",
	//            °C V    V    rpm  hours l atm hot °C oil °C, level
	"engine": "10 01 19 0A8C 0960 05DC 0078 3C 04 00 50 28 0320",
}

func wiredMachine() string {
	file := `
machine: rig
slavebus:
  - port: line
    poll_every: 100ms
    stale_after: 400ms
    blocks:
      - {name: valves, type: 12PO, address: 1}
      - {name: rd_a, type: 8AI8DI2FDI, address: 1}
      - {name: rd_b, type: 8AI8DI2FDI, address: 2}
      - {name: rails, type: 8AI8DI2FDI, address: 3}
      - {name: tilt, type: XYZ, address: 1}
      - {name: motor, type: PUD AD, address: 1}
      - {name: engine, type: PUD DVS, address: 1}
signals:
  lift_bar: {input: rd_b.ai5, unit: bar, range: [0, 400]}
  rod_bar: {input: rd_b.ai6, unit: bar, range: [0, 400]}
  reach_bar: {input: rd_b.ai7, unit: bar, range: [0, 400]}
  cradle: {input: rd_b.ai8, unit: deg, range: [-20, 20]}
  v3: {input: rails.ai1, unit: V, range: [0, 10]}
  v5: {input: rails.ai2, unit: V, range: [0, 10]}
  v12: {input: rails.ai3, unit: V, range: [0, 20]}
`
	rules := `
faults:
  rules:
    FAIL_3_3U: v3
    FAIL_5_0U: v5
    FAIL_12U: v12
    FAIL_LEP_SENSOR: rd_a.di1
    FAIL_ARROW_OVERLOAD: {input: lift_bar, above: 280}
    FAIL_ARROW_CRITICAL: {input: rod_bar, above: 330}
    FAIL_TELE_OVERLOAD: {input: reach_bar, above: 250}
    FAIL_BASE_ANGLE: [tilt.x, tilt.y]
    FAIL_CRADLE_ANGLE: cradle
`
	for i := range 12 {
		file += fmt.Sprintf("  p%d: {input: rd_%c.ai%d, unit: bar, range: [0, 400]}\n", i+1, 'a'+i/8, i%8+1)
		rules += fmt.Sprintf("    FAIL_RD%d: p%d\n", i+1, i+1)
	}
	return file + rules
}

// rawBlock answers with bytes that the test may overwrite.
type rawBlock struct {
	mu           sync.Mutex
	sound, reply []byte
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func (b *rawBlock) Knobs() simkit.Knobs           { return nil }
func (b *rawBlock) Addressed(request []byte) bool { return bytes.Equal(request[:2], b.sound[:2]) }

func (b *rawBlock) Answer([]byte) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	sum := crc16.Modbus(b.reply)
	return append(slices.Clone(b.reply), byte(sum>>8), byte(sum))
}

// patch makes the reply sound but for these bytes.
func (b *rawBlock) patch(at int, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reply = slices.Clone(b.sound)
	copy(b.reply[at:], unhex(text))
}

var rawBlocks = simkit.Simulator{Section: "slavebus", Attach: func(rig *simkit.Rig) error {
	l := &(*slavebus.Section.Of(rig.Machine))[0]
	wire, err := rig.Wire(l.Endpoint)
	if err != nil {
		return err
	}
	for name, text := range soundReplies {
		wire.Add(name, &rawBlock{sound: unhex(text), reply: unhex(text)})
	}
	wire.Serve(l.Dialect().FindRequest, 0)
	return nil
}}

// watcher follows the published state.
type watcher struct {
	*servicetest.Machine
	t      *testing.T
	states func() []bus.Msg[*pb.FaultsState]
}

func watch(t *testing.T, m *servicetest.Machine) watcher {
	return watcher{m, t, servicetest.Collect(m, bus.FaultsState, "")}
}

func (w watcher) state() *pb.FaultsState {
	if states := w.states(); len(states) > 0 {
		return states[len(states)-1].Data
	}
	return nil
}

func (w watcher) until(what string, done func(*pb.FaultsState) bool) *pb.FaultsState {
	w.t.Helper()
	for range 400 {
		if time.Sleep(50 * time.Millisecond); w.state() != nil && done(w.state()) {
			return w.state()
		}
	}
	w.t.Fatalf("never %s; the state is %v", what, w.state())
	return nil
}

func (w watcher) vector(want uint64) *pb.FaultsState {
	w.t.Helper()
	return w.until(fmt.Sprintf("vector %#x", want), func(s *pb.FaultsState) bool { return s.Vector == want })
}

func (w watcher) ack(names ...string) *pb.FaultAckResult {
	w.t.Helper()
	result, err := w.Client.AckFaults(w.t.Context(), &pb.FaultAck{Names: names})
	if err != nil {
		w.t.Fatal(err)
	}
	return result
}

func onWire(t *testing.T, test func(*testing.T, watcher)) {
	setup := servicetest.Setup{File: wiredMachine(), Services: []actor.Service{faults.Service, slavebus.Service}, Simulators: []simkit.Simulator{rawBlocks}}
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		w := watch(t, m)
		w.until("all readings", func(s *pb.FaultsState) bool { return s.Unknown == 0 })
		test(t, w)
	})
}

func (w watcher) patch(block string, at int, text string) {
	w.Rig.Device(block).(*rawBlock).patch(at, text)
}

// asked spells out what a state asks of the controller.
func asked(s *pb.FaultsState) string {
	switch blocks := s.Active[0].Blocks; {
	case s.StopEngine && s.Stop:
		return "stop engine"
	case s.Stop:
		return "stop"
	case s.SpeedLimitPercent != nil:
		return fmt.Sprint("slow ", *s.SpeedLimitPercent)
	case len(blocks) > 0:
		return "block " + strings.Join(blocks, " ")
	}
	return "warn"
}

func TestEachBitOfTheSpecificationFromBytesOnTheWire(t *testing.T) {
	cases := []struct {
		name     string
		mask     uint64
		block    string
		at       int
		bytes    string
		reaction string
	}{
		{"FAIL_CONNECTION", 0x1, "valves", 1, "07", "warn"}, // it answers under another address
		{"FAIL_LOW_BAT", 0x2, "engine", 3, "0834", "warn"},
		{"FAIL_3_3U", 0x4, "rails", 4, "50", "warn"},
		{"FAIL_UPOW", 0x8, "valves", 3, "20", "warn"},
		{"FAIL_RD1", 0x10, "rd_a", 4, "00", "warn"},
		{"FAIL_RD2", 0x20, "rd_a", 5, "FF", "warn"},
		{"FAIL_RD3", 0x40, "rd_a", 6, "23", "warn"},
		{"FAIL_RD4", 0x80, "rd_a", 7, "D3", "warn"},
		{"FAIL_RD5", 0x100, "rd_a", 8, "00", "warn"},
		{"FAIL_RD6", 0x200, "rd_a", 9, "00", "warn"},
		{"FAIL_RD7", 0x400, "rd_a", 10, "00", "warn"},
		{"FAIL_RD8", 0x800, "rd_a", 11, "00", "warn"},
		{"FAIL_RD9", 0x1000, "rd_b", 4, "00", "warn"},
		{"FAIL_RD10", 0x2000, "rd_b", 5, "00", "warn"},
		{"FAIL_RD11", 0x4000, "rd_b", 6, "00", "warn"},
		{"FAIL_RD12", 0x8000, "rd_b", 7, "00", "warn"},
		{"FAIL_OIL_LVL", 0x10000, "engine", 16, "8010", "stop engine"},
		{"FAIL_OIL_LVL", 0x10000, "motor", 12, "08", "stop engine"},
		{"FAIL_LOW_OIL_LVL", 0x20000, "motor", 16, "4100", "warn"},
		{"FAIL_ALARM_OIL_T0C", 0x40000, "engine", 15, "47", "warn"},
		{"FAIL_OIL_T0C", 0x80000, "motor", 12, "04", "stop"},
		{"FAIL_UPHASE", 0x100000, "motor", 5, "393932", "slow 50"},
		{"FAIL_UPHASE", 0x100000, "motor", 12, "80", "slow 50"},
		{"FAIL_PHASE", 0x200000, "motor", 5, "390039", "stop engine"},
		{"FAIL_PHASE", 0x200000, "motor", 12, "40", "stop engine"},
		{"FAIL_RIZ", 0x400000, "motor", 20, "001E", "stop engine"},
		{"FAIL_RIZ", 0x400000, "motor", 12, "20", "stop engine"},
		{"FAIL_MOTOR_OVERHEAT", 0x800000, "motor", 12, "10", "stop engine"},
		{"FAIL_MOTOR_OVERHEAT", 0x800000, "motor", 19, "01", "stop engine"},
		{"FAIL_MTZ", 0x1000000, "motor", 12, "02", "stop engine"},
		{"FAIL_DVS_OIL", 0x2000000, "engine", 12, "00", "stop engine"},
		{"FAIL_DVS_OVERHEAT", 0x4000000, "engine", 14, "6E", "stop engine"},
		{"FAIL_DVS_OVERHEAT", 0x4000000, "engine", 13, "01", "stop engine"},
		{"FAIL_LEP_SENSOR", 0x8000000, "rd_a", 12, "01", "stop"},
		{"FAIL_FUEL_LVL", 0x10000000, "engine", 11, "03", "warn"},
		{"FAIL_ARROW_OVERLOAD", 0x20000000, "rd_b", 8, "A0", "block boom"},
		{"FAIL_ARROW_CRITICAL", 0x40000000, "rd_b", 9, "B4", "stop"},
		{"FAIL_5_0U", 0x80000000, "rails", 5, "88", "warn"},
		{"FAIL_BASE_ANGLE", 0x100000000, "tilt", 6, "FB50", "slow 30"},
		{"FAIL_CRADLE_ANGLE", 0x200000000, "rd_b", 11, "00", "block boom"},
		{"FAIL_RPM_OVERRUN", 0x400000000, "engine", 7, "0FA0", "stop engine"},
		{"FAIL_TELE_OVERLOAD", 0x800000000, "rd_b", 10, "A0", "block boom"},
		{"FAIL_UCPU", 0x1000000000, "engine", 5, "02BC", "warn"},
		{"FAIL_MOTOR_OVERLOAD", 0x2000000000, "motor", 12, "01", "slow 50"},
		{"FAIL_12U", 0x4000000000, "rails", 6, "70", "warn"},
	}
	onWire(t, func(t *testing.T, w watcher) {
		var covered uint64
		for _, c := range cases {
			from := len(w.states())
			w.patch(c.block, c.at, c.bytes)
			s := w.vector(c.mask)
			if f := s.Active[0]; len(s.Active) != 1 || f.Name != c.name || !f.First || asked(s) != c.reaction {
				t.Errorf("%s should %s; the state is %v", c.name, c.reaction, s)
			}
			w.patch(c.block, 0, "")
			if strings.HasPrefix(c.reaction, "stop") {
				w.until(c.name+" latched", func(s *pb.FaultsState) bool { return s.Vector == c.mask && s.Active[0].Latched && s.Stop })
				w.ack(c.name)
			}
			if s := w.vector(0); s.Stop || s.StopEngine || s.SpeedLimitPercent != nil || len(s.Active) > 0 {
				t.Errorf("%s has left %v", c.name, s)
			}
			for _, m := range w.states()[from:] {
				if m.Data.Vector&^c.mask != 0 {
					t.Fatalf("%s also raised %v", c.name, m.Data)
				}
			}
			covered |= c.mask
		}
		if covered != 1<<39-1 || w.state().Monitored&covered != covered {
			t.Errorf("covered %#x, monitored %#x", covered, w.state().Monitored)
		}
	})
}

func TestALostSensorNeverClearsItsAlarm(t *testing.T) {
	const connection, warm, hot, critical, sensor = 0x1, 0x40000, 0x80000, 0x40000000, 1 << 48
	onWire(t, func(t *testing.T, w watcher) {
		w.patch("engine", 15, "5A")
		w.patch("rd_b", 9, "B4")
		w.vector(warm | hot | critical)
		w.Set("engine", "mute", "on")
		w.patch("rd_b", 9, "00")
		const blind = warm | hot | critical | connection | sensor
		w.vector(blind)

		if result := w.ack(); len(result.Released) != 0 {
			t.Errorf("released %v", result.Released)
		}
		w.Stop("faults")
		from := len(w.states())
		w.Start("faults")
		time.Sleep(10 * time.Second)
		for _, m := range w.states()[from:] {
			if m.Data.Vector&(warm|hot|critical) != warm|hot|critical || !m.Data.Stop {
				t.Fatalf("after a restart: %v", m.Data)
			}
		}

		w.patch("engine", 0, "")
		w.patch("rd_b", 0, "")
		w.Set("engine", "mute", "off")
		w.vector(hot | critical)
		time.Sleep(time.Second)
		if result := w.ack(); len(result.Released) != 2 {
			t.Errorf("the result is %v", result)
		}
		w.vector(0)
	})
}
