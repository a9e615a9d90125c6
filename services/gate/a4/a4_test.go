package a4_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"manifold/internal/crc16"
	"manifold/services/gate/a4"
)

const statusReply = "01 03 1C 0000 2083 0000 04ED 0000 0001 0064 0149 0000 0000 0000 0000 7937 00EE B6 96"

func unhex(text string) []byte {
	frame, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return frame
}

func withCRC(body []byte) []byte {
	crc := crc16.Modbus(body)
	return append(bytes.Clone(body), byte(crc), byte(crc>>8))
}

// Every request that the datasheet prints, for addresses 1 to 4. Command 0 is the status request.
var datasheetRequests = map[a4.Command][]string{
	a4.Open:    {"01 05 00 04 FF 00 CD FB", "02 05 00 04 FF 00 CD C8", "03 05 00 04 FF 00 CC 19", "04 05 00 04 FF 00 CD AE"},
	a4.Close:   {"01 05 00 05 FF 00 9C 3B", "02 05 00 05 FF 00 9C 08", "03 05 00 05 FF 00 9D D9", "04 05 00 05 FF 00 9C 6E"},
	a4.Stop:    {"01 05 00 0A FF 00 AC 38", "02 05 00 0A FF 00 AC 0B", "03 05 00 0A FF 00 AD DA", "04 05 00 0A FF 00 AC 6D"},
	a4.Release: {"01 05 00 0A 00 00 ED C8", "02 05 00 0A 00 00 ED FB", "03 05 00 0A 00 00 EC 2A", "04 05 00 0A 00 00 ED 9D"},
	0:          {"01 03 00 80 00 0E C5 E6", "02 03 00 80 00 0E C5 D5", "03 03 00 80 00 0E C4 04", "04 03 00 80 00 0E C5 B3"},
}

func TestDatasheetRequests(t *testing.T) {
	for command, frames := range datasheetRequests {
		for i, text := range frames {
			address, want := byte(i+1), unhex(text)
			got := command.Frame(address)
			if command == 0 {
				got = a4.StatusRequest(address)
			}
			if !bytes.Equal(got, want) {
				t.Errorf("%v to %d is % X, want %s", command, address, got, text)
			}
			if r, err := a4.ParseRequest(want); err != nil || r.Address != address || r.Command != command {
				t.Errorf("%s parses as %+v, %v", text, r, err)
			}
		}
	}
}

func TestDatasheetStatus(t *testing.T) {
	want := a4.Status{
		Cycles: 8323, CyclesSinceService: 1261, Position: a4.Opened, HeightPercent: 100, BusVoltageV: 329,
		Reserved: [3]uint16{0, 0x7937, 0x00EE},
	}
	if got, err := a4.ParseStatus(unhex(statusReply)); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := want.Frame(1); !bytes.Equal(got, unhex(statusReply)) {
		t.Errorf("encoded as % X", got)
	}
	asPrinted := unhex("01 03 1C 0000 2083 0000 04ED 0000 0001 0064 0149 0000 0000 0000 7937 00EE B6 96")
	if _, err := a4.ParseStatus(asPrinted); !errors.Is(err, a4.ErrMalformed) {
		t.Errorf("the misprinted reply gives %v", err)
	}
}

func TestEveryRegisterHasItsField(t *testing.T) {
	got, err := a4.ParseStatus(withCRC(unhex("01 03 1C 0080 0081 0082 0083 0084 0085 0086 0087 0088 0089 008A 008B 008C 008D")))
	want := a4.Status{
		Cycles: 0x00800081, CyclesSinceService: 0x00820083, Fault: 0x84, Position: 0x85, HeightPercent: 0x86, BusVoltageV: 0x87,
		PhaseCurrentRaw: 0x88, MotorSpeedRaw: 0x89, Inputs: 0x8A, Reserved: [3]uint16{0x8B, 0x8C, 0x8D},
	}
	if err != nil || got != want {
		t.Errorf("got %#v, %v", got, err)
	}
}

func TestEveryFaultCodeHasItsOwnMeaning(t *testing.T) {
	seen := map[string]bool{}
	for code := range a4.Fault(42) {
		meaning := code.String()
		unused := slices.Contains([]a4.Fault{2, 25, 37, 41}, code)
		if strings.HasPrefix(meaning, "undocumented") != unused || seen[meaning] {
			t.Errorf("code %d reads %q", uint16(code), meaning)
		}
		seen[meaning] = true
	}
}

func TestEveryInputAndPositionHasItsName(t *testing.T) {
	inputs := strings.Fields(`manual_open manual_close manual_stop emergency_stop safety_1 safety_2 auto_open partial_open
		single_button open_limit close_limit interlock hold remote_stop remote_open remote_close`)
	for bit, want := range inputs {
		if got := a4.Inputs(1 << bit).String(); got != want {
			t.Errorf("bit %d is %q, want %q", bit, got, want)
		}
	}
	for value, want := range []string{"closed", "open", "opening", "closing", "stopping", "stopped partway", "unknown position 6"} {
		p := a4.Position(value)
		if p.String() != want || p.AtRest() != (value == 0 || value == 1 || value == 5) {
			t.Errorf("position %d is %q, at rest: %v", value, p, p.AtRest())
		}
	}
}

func TestRefusals(t *testing.T) {
	for body, want := range map[string]a4.Exception{
		"01 04 0080 000E": a4.IllegalFunction,
		"01 03 0080 000D": a4.IllegalDataAddress,
		"01 05 0006 FF00": a4.IllegalDataAddress,
		"01 05 0004 0000": a4.IllegalDataValue,
	} {
		if _, err := a4.ParseRequest(withCRC(unhex(body))); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", body, err, want)
		}
	}
	if _, err := a4.ParseStatus(unhex("01 83 02 C0 F1")); err == nil || err.Error() != "Modbus exception 2 (illegal data address)" {
		t.Errorf("an exception reply gives %v", err)
	}
}

func TestAnswers(t *testing.T) {
	open, poll := a4.Open.Frame(1), a4.StatusRequest(1)
	for _, c := range []struct {
		name           string
		request, reply []byte
		want           bool
	}{
		{"acknowledgement", open, open, true},
		{"another command's", open, a4.Close.Frame(1), false},
		{"another gate's", open, a4.Open.Frame(2), false},
		{"release for stop", a4.Stop.Frame(1), a4.Release.Frame(1), false},
		{"late status", open, unhex(statusReply), false},
		{"late refusal", open, unhex("01 83 02 C0 F1"), false},
		{"status", poll, unhex(statusReply), true},
		{"refusal", poll, unhex("01 83 02 C0 F1"), true},
		{"echo", poll, poll, false},
	} {
		if got := a4.Answers(c.request, c.reply); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

func TestOnlyWholeUnharmedRepliesAreFound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		status := rapid.Make[a4.Status]().Draw(t, "status")
		frame := status.Frame(rapid.ByteRange(1, 247).Draw(t, "address"))
		if got, err := a4.ParseStatus(frame); err != nil || got != status {
			t.Fatalf("came back as %+v, %v", got, err)
		}
		at := rapid.IntRange(0, len(frame)-1).Draw(t, "at")
		if n := a4.FindReply(frame[:at]); n != 0 {
			t.Fatalf("the first %d bytes give %d", at, n)
		}
		frame[at] ^= rapid.ByteRange(1, 255).Draw(t, "damage")
		if _, err := a4.ParseStatus(frame); err == nil {
			t.Fatal("a damaged reply parsed")
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{statusReply, "01 83 02 C0 F1", "01 05 00 04 FF 00 CD FB", "01 03 00 80 00 0E C5 E6", "01 05 00 04 FF 00", ""} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, buf := range [][]byte{data, withCRC(data)} { // A fuzzer seldom guesses a CRC.
			if status, err := a4.ParseStatus(buf); err == nil && !bytes.Equal(status.Frame(buf[0]), buf) {
				t.Fatalf("% X does not encode back", buf)
			}
			if r, err := a4.ParseRequest(buf); err == nil && r.Command != 0 && !bytes.Equal(r.Command.Frame(r.Address), buf) {
				t.Fatalf("% X does not encode back", buf)
			}
			_, _, _ = a4.Explain(buf) // It must not panic.
			n := a4.Find(buf)
			if n <= 0 {
				continue
			}
			_, fields, err := a4.Explain(buf[:n])
			var covered []byte
			for _, field := range fields {
				covered = append(covered, field.Bytes...)
			}
			if err != nil || !bytes.Equal(covered, buf[:n]) {
				t.Fatalf("% X is found, but explained as % X, %v", buf[:n], covered, err)
			}
		}
	})
}

func ExampleExplain() {
	summary, fields, _ := a4.Explain(a4.Open.Frame(1))
	fmt.Println(summary)
	for _, field := range fields {
		fmt.Printf("% -6X%s: %s\n", field.Bytes, field.Name, field.Value)
	}
	_, _, err := a4.Explain([]byte{0x01, 0x05, 0x00, 0x04, 0xFF, 0x00, 0xFB, 0xCD})
	fmt.Println(err)
	// Output:
	// gate 1: open (command or acknowledgement)
	// 01    address: 1
	// 05    function: write coil
	// 00 04 coil: 0x0004
	// FF 00 command: open
	// CD FB crc: right
	// not an A4 frame: the CRC is FB CD, but the bytes give CD FB
}
