package avsuro_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"manifold/services/slavebus/avsuro"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// sealed adds a CRC that is worked out bit by bit, not by the codec's table.
func sealed(text string) []byte {
	data, sum := unhex(text), uint16(0xFFFF)
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			if sum&1 != 0 {
				sum = sum>>1 ^ 0xA001
			} else {
				sum >>= 1
			}
		}
	}
	return append(data, byte(sum>>8), byte(sum))
}

func block(t avsuro.Type, number, analog int) avsuro.Block {
	return avsuro.Block{Type: t, Number: number, AnalogOutputs: analog}
}

func in(d avsuro.Dialect, b avsuro.Block) avsuro.Block {
	b.Dialect = d
	return b
}

func TestRequests(t *testing.T) {
	for _, c := range []struct {
		block   avsuro.Block
		command avsuro.Command
		want    []byte
	}{
		{block(avsuro.Outputs12, 1, 3), avsuro.Command{Discrete: 0x101, AnalogPercent: [12]byte{10, 20, 30}}, unhex("20 31 01 01 1E 14 0A DE ED")},
		{block(avsuro.Tilt, 1, 0), avsuro.Command{}, unhex("A3 01 80 B8")},
		{block(avsuro.Cameras, 1, 0), avsuro.Command{Camera: 2, Pelco: [4]byte{0, 4, 0x20, 0}}, unhex("60 01 02 FF 01 00 04 20 00 25 0F 30")},
		{in(avsuro.Dialect{CRCLowFirst: true}, block(avsuro.Tilt, 1, 0)), avsuro.Command{}, unhex("A3 01 B8 80")},
		{block(avsuro.Outputs12, 15, 0), avsuro.Command{Discrete: 0x800}, sealed("20 0F 08 00")},
		{block(avsuro.Outputs12, 2, 12), avsuro.Command{AnalogPercent: [12]byte{0: 1, 11: 100}}, sealed("20 C2 0000 64 00000000000000000000 01")},
		{block(avsuro.Mixed8, 3, 2), avsuro.Command{Discrete: 0x80, AnalogPercent: [12]byte{7, 9}}, sealed("50 23 0F 80 09 07")},
		{block(avsuro.Inputs8, 4, 0), avsuro.Command{}, sealed("40 04 FF")},
		{block(avsuro.Motor, 2, 0), avsuro.Command{Power: avsuro.Release | avsuro.Start}, sealed("11 02 03 00 00")},
		{in(avsuro.Dialect{LongPUDRequest: true}, block(avsuro.Engine, 1, 0)), avsuro.Command{Power: avsuro.EmergencyStop}, sealed("10 01 04 00 00 00")},
		{block(avsuro.Remote, 16, 0), avsuro.Command{Remote: [32]byte{0: 0xAA, 31: 0x55}}, sealed("09 10 AA" + strings.Repeat("00", 30) + "55")},
	} {
		if got := c.block.AppendRequest(nil, c.command); !bytes.Equal(got, c.want) {
			t.Errorf("%v: got % X, want % X", c.block, got, c.want)
		}
		if got, err := c.block.ParseRequest(c.want); err != nil || got != c.command {
			t.Errorf("%v: parsed %+v, %v", c.block, got, err)
		}
		if n := c.block.FindRequest(append(c.want, 0xFF)); n != len(c.want) {
			t.Errorf("%v: found %d bytes", c.block, n)
		}
	}
}

func TestDutyIsNeverSentOver100(t *testing.T) {
	if got := block(avsuro.Outputs12, 1, 1).AppendRequest(nil, avsuro.Command{AnalogPercent: [12]byte{255}}); got[4] != 100 {
		t.Fatalf("% X", got)
	}
}

func TestReplies(t *testing.T) {
	type readings = map[string]float64
	for _, c := range []struct {
		block avsuro.Block
		frame []byte
		want  readings // without the zeros
	}{
		{block(avsuro.Outputs12, 1, 3), unhex("20 31 19 30 A3 85 2E"), readings{"temperature": 25, "supply": 24, "current": 3.5}},
		{block(avsuro.Tilt, 1, 0), unhex("A3 01 FB 00 00 96 FE ED 23 28 03 35"), readings{"temperature": -5, "x": 1.5, "y": -2.75, "z": 90}},
		{in(avsuro.Dialect{TemperatureOffset: true}, block(avsuro.Cameras, 2, 0)), sealed("60 02 FF"), readings{"temperature": 128}},
		{block(avsuro.Mixed8, 1, 8), sealed("50 81 00 31 29 28 78 C8 FA"),
			readings{"supply": 24.5, "current": 20.5, "ai1": 4, "ai2": 12, "ai3": 20, "ai4": 25}},
		{block(avsuro.Inputs8, 1, 0), sealed("40 01 14 18 01 02 03 04 05 06 07 FF 81 02"),
			readings{"temperature": 20, "supply": 12, "ai1": 0.1, "ai2": 0.2, "ai3": 0.3, "ai4": 0.4, "ai5": 0.5, "ai6": 0.6, "ai7": 0.7, "ai8": 25.5,
				"di1": 1, "di8": 1, "fi2": 1}},
		{block(avsuro.Motor, 1, 0), sealed("11 01 1E 0102 393A38 64 01 78 01 82 64 E4 01 4123 2D 01 1388 12C0"),
			readings{"temperature": 30, "run_hours": 258, "voltage_a": 228, "voltage_b": 232, "voltage_c": 224, "frequency": 50, "angle_b": 121, "angle_c": 240,
				"running": 1, "lock_overcurrent": 1, "lock_voltage": 1, "current_a": 5, "current_b": 20, "current_c": 0.05,
				"oil_level": 0x123, "oil_low": 1, "oil_temperature": 45, "overheated": 1, "insulation": 50, "control_supply": 24}},
		{block(avsuro.Engine, 1, 0), sealed("10 01 F6 0AF0 04B0 0708 0010 3C 04 01 5A EC 8005"),
			readings{"temperature": -10, "supply": 28, "control_supply": 12, "rpm": 1800, "run_hours": 16, "fuel": 60, "oil_pressure": 4, "overheated": 1,
				"engine_temperature": 90, "oil_temperature": -20, "oil_level": 5, "oil_critical": 1}},
	} {
		reply, err := c.block.ParseReply(c.frame)
		if err != nil {
			t.Fatalf("%v: %v", c.block, err)
		}
		got := readings{}
		for _, f := range c.block.ReplyFields() {
			if value, _ := reply.Value(f.Name); value != 0 {
				got[f.Name] = value
			}
		}
		if !maps.Equal(got, c.want) {
			t.Errorf("%v: got %v", c.block, got)
		}
		if again := c.block.AppendReply(nil, nil, c.want); !bytes.Equal(again, c.frame) {
			t.Errorf("%v: wrote % X", c.block, again)
		}
	}
}

func TestLengthsAreTheSpecifications(t *testing.T) {
	want := map[string][2]int{"12PO": {18, 7}, "8PO4AI": {14, 11}, "8AI8DI2FDI": {5, 16}, "POW-4RS": {12, 5},
		"XYZ": {4, 12}, "PUD AD": {7, 26}, "PUD DVS": {7, 20}, "PDU": {36, 36}}
	got := map[string][2]int{}
	for _, traits := range avsuro.Types() {
		b := block(traits.Type, 1, traits.Outputs)
		got[traits.Name] = [2]int{b.RequestBytes(), b.ReplyBytes()}
	}
	if !maps.Equal(got, want) {
		t.Fatal(got)
	}
}

func TestAFlippedBitIsNeverAReply(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := block(rapid.SampledFrom(avsuro.Types()).Draw(t, "type").Type, 1, 0)
		frame := b.AppendReply(nil, rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, "data"), nil)
		bit := rapid.IntRange(0, 8*len(frame)-1).Draw(t, "bit")
		frame[bit/8] ^= 1 << (bit % 8)
		if _, err := b.ParseReply(frame); err == nil {
			t.Fatalf("took % X", frame)
		}
	})
}

func FuzzFrames(f *testing.F) {
	f.Add(unhex("20 31 01 01 1E 14 0A DE ED"))
	f.Add(unhex("A3 01 FB 00 00 96 FE ED 23 28 03 35"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var d avsuro.Dialect
		for _, frame := range [][]byte{data, sealed(hex.EncodeToString(data))} {
			b, _ := d.Identify(frame)
			if n := d.FindRequest(frame); n > 0 && !strings.HasPrefix(b.ExplainRequest(frame[:n]), "to ") {
				t.Fatalf("found a request that does not parse: % X", frame)
			}
			if n := d.FindReply(frame); n > 0 && !strings.HasPrefix(b.ExplainReply(frame[:n]), "from ") {
				t.Fatalf("found a reply that does not parse: % X", frame)
			}
		}
	})
}

func ExampleBlock() {
	valves := avsuro.Block{Type: avsuro.Outputs12, Number: 1, AnalogOutputs: 3}
	fmt.Printf("% X\n", valves.AppendRequest(nil, avsuro.Command{Discrete: 1 << 8, AnalogPercent: [12]byte{50}})[:7])
	fmt.Println(valves.ExplainReply([]byte{0x20, 0x31, 0x19, 0x30, 0xA3, 0x85, 0x2E}))
	// Output:
	// 20 31 01 00 00 00 32
	// from 12PO 1: temperature 25 °C, supply 24 V, current 3.5 A
}
