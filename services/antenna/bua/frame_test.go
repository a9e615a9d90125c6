package bua_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"manifold/services/antenna/bua"
)

const (
	readStatus = "FE FE 00 01 03 00 00 E0 ED FC FC"
	pointAt127 = "FE FE 00 01 05 E8 03 00 00 FE 00 42 00 00 F0 41 55 63 FC FC"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func register(name string) bua.Register {
	r, err := bua.Lookup(name)
	if err != nil {
		panic(err)
	}
	return r
}

func Example() {
	point, _ := bua.Lookup("point")
	data, _ := point.Encode(127, 30)
	fmt.Printf("% X\n", bua.Write(1, point.Number, data...).Encode())

	_, err := point.Encode(300, 30)
	fmt.Println(err)
	// Output:
	// FE FE 00 01 05 E8 03 00 00 FE 00 42 00 00 F0 41 55 63 FC FC
	// target_azimuth cannot be "300": it takes -270 to 270 deg
}

func ExampleExplain() {
	fields, _ := bua.Explain(unhex(pointAt127))
	for _, f := range fields[1 : len(fields)-1] {
		fmt.Printf("%-16s %-11s %s\n", f.Name, fmt.Sprintf("% X", f.Bytes), f.Value)
	}
	// Output:
	// from             00          0 (master)
	// to               01          1
	// operation        05          write
	// register         E8 03       1000 (point)
	// target_azimuth   00 00 FE 42 127 deg
	// target_elevation 00 00 F0 41 30 deg
	// crc              55 63       correct
}

func TestReferenceFrames(t *testing.T) {
	for wire, frame := range map[string]bua.Frame{
		readStatus: bua.Read(1, 0),
		pointAt127: bua.Write(1, 1000, 0, 0, 0xFE, 0x42, 0, 0, 0xF0, 0x41),
		// The rest come from the specification's CRC routine, run in Python.
		"FE FE 00 FF 05 3E 00 01 65 D8 FC FC":       bua.Write(0xFF, 62, 1),
		"FE FE 01 00 0A 06 00 0F 73 FC FC":          {From: 1, Op: bua.OpError, Code: bua.ErrWrongLength},
		"FE FE FC 00 00 04 3F 00 FC 00 F4 4D FC FC": {From: 0xFC, Op: bua.OpReadReply, Register: 63, Data: []byte{0xFC}},
		"FE FE 00 01 05 4D 00 04 2C 15 FC 00 FC FC": bua.Write(1, 77, 4, 44), // its CRC ends in FC, just before the stop flag
	} {
		if got := frame.Encode(); !bytes.Equal(got, unhex(wire)) {
			t.Errorf("%v encodes as % X, want %s", frame, got, wire)
		}
		if got, err := bua.Decode(unhex(wire)); err != nil || !reflect.DeepEqual(got, frame) {
			t.Errorf("%s decodes as %v, %v; want %v", wire, got, err, frame)
		}
	}
}

func TestBrokenFramesAreRefusedWithTheCause(t *testing.T) {
	for wire, cause := range map[string]string{
		"00 " + readStatus:                   "does not start",
		"FE FE 00 01 FE 03":                  "not followed by 00",
		"FE FE 00 01 03 00 00 E0 ED FC":      "ends before",
		"FE FE 00 01 03 00 00 ED E0 FC FC":   "CRC is E0ED and should be EDE0",
		"FE FE 00 01 FC FC":                  "too short",
		readStatus + " 00":                   "bytes follow",
		"FE FE" + strings.Repeat(" 01", 263): "more than 255",
	} {
		if _, err := bua.Decode(unhex(wire)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40s: got %v, want %q", wire, err, cause)
		}
	}
}

func TestEveryFrameSurvivesTheWireAndIsFoundOnlyWhole(t *testing.T) {
	awkward := rapid.SampledFrom([]byte{0, 1, 0xFC, 0xFE, 0xFF})
	rapid.Check(t, func(t *rapid.T) {
		frame := bua.Write(awkward.Draw(t, "to"), rapid.Uint16().Draw(t, "register"), rapid.SliceOfN(awkward, 1, bua.MaxData).Draw(t, "data")...)
		wire := frame.Encode()
		if got, err := bua.Decode(wire); err != nil || !reflect.DeepEqual(got, frame) {
			t.Fatalf("got %v, %v", got, err)
		}
		for n := range wire {
			if got := bua.Find(wire[:n]); got != 0 {
				t.Fatalf("Find of the first %d bytes = %d", n, got)
			}
		}
		if got := bua.Find(append(wire, 0xFC, 0)); got != len(wire) || got > bua.MaxFrame {
			t.Fatalf("Find = %d, want %d", got, len(wire))
		}
	})
}

func TestNoSingleBitErrorPasses(t *testing.T) {
	for bit := range 8 * len(unhex(pointAt127)) {
		wire := unhex(pointAt127)
		wire[bit/8] ^= 1 << (bit % 8)
		if bua.Find(wire) > 0 {
			t.Errorf("% X passes", wire)
		}
	}
}

func TestOnlyTheRightReplyAnswers(t *testing.T) {
	request := bua.Write(1, 62, 1)
	for name, c := range map[string]struct {
		frame bua.Frame
		want  bool
	}{
		"its reply":         {bua.Frame{From: 1, Op: bua.OpWriteReply, Register: 62}, true},
		"an error":          {bua.Frame{From: 1, Op: bua.OpError, Code: 5}, true},
		"its echo":          {request, false},
		"another unit":      {bua.Frame{From: 2, Op: bua.OpWriteReply, Register: 62}, false},
		"to another master": {bua.Frame{From: 1, To: 9, Op: bua.OpWriteReply, Register: 62}, false},
		"another register":  {bua.Frame{From: 1, Op: bua.OpWriteReply, Register: 61}, false},
		"a read's reply":    {bua.Frame{From: 1, Op: bua.OpReadReply, Register: 62}, false},
	} {
		if got := c.frame.Answers(request); got != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestEveryErrorCodeHasAMeaning(t *testing.T) {
	for code := range bua.ErrorCode(8) {
		if known := !strings.Contains(code.Error(), "not in the specification"); known != (code >= 2 && code <= 6) {
			t.Errorf("code %d: %v", code, code)
		}
	}
}

func TestExplainStillShowsAFrameWithABadCRC(t *testing.T) {
	fields, err := bua.Explain(unhex("FE FE 00 01 03 00 00 ED E0 FC FC"))
	if err == nil || len(fields) != 7 || fields[4].Value != "0 (status)" {
		t.Fatalf("got %v, %v", fields, err)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(unhex(readStatus))
	f.Add(unhex(pointAt127))
	f.Fuzz(func(t *testing.T, wire []byte) {
		frame, err := bua.Decode(wire)
		if whole := len(wire) > 0 && bua.Find(wire) == len(wire); whole != (err == nil) {
			t.Fatalf("Find says %v, Decode says %v", whole, err)
		}
		if err == nil && !bytes.Equal(frame.Encode(), wire) {
			t.Fatalf("encodes as % X", frame.Encode())
		}
	})
}

// FuzzExplain builds valid frames, which random bytes rarely are.
func FuzzExplain(f *testing.F) {
	for _, r := range bua.Registers() {
		for _, size := range append([]int{0, 3, 8}, r.Sizes...) {
			f.Add(byte(bua.OpReadReply), r.Number, bytes.Repeat([]byte{0xFE}, size))
		}
	}
	f.Fuzz(func(t *testing.T, op byte, number uint16, data []byte) {
		frame := bua.Frame{From: 1, Op: bua.Op(op), Register: number, Data: data[:min(len(data), bua.MaxData)]}
		fields, err := bua.Explain(frame.Encode())
		covered := 0
		for _, field := range fields {
			covered += len(field.Bytes)
		}
		if err != nil || covered != len(frame.Data)+11 || strings.Contains(frame.String(), "\n") {
			t.Fatalf("%v: the fields cover %d bytes; %v", frame, covered, err)
		}
	})
}
