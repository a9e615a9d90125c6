package slcan

import (
	"fmt"
	"strings"
	"testing"
)

const (
	reference     = "t18A83FC0000042B40000\r"
	referenceDump = "18A#3FC0000042B40000"
)

func scan(stream string) string {
	var s Scanner
	var line Line
	var out []string
	for _, b := range []byte(stream) {
		if !s.Feed(b, &line) {
			continue
		}
		out = append(out, map[Kind]string{
			Garbled: "garbled", Frame: line.Frame.String(), Accepted: "ok", Refused: "bell", Other: "other",
			Flags: fmt.Sprintf("flags=%02X", line.Code), State: "state=" + string(line.Code), BusError: "error=" + string(line.Code),
		}[line.Kind])
	}
	return strings.Join(out, " ")
}

func TestLines(t *testing.T) {
	for stream, want := range map[string]string{
		reference:                                                  referenceDump,
		"t18a83fc0000042b40000\r\n":                                referenceDump,
		"t18A83FC0000042B40000EA5F\r":                              referenceDump,
		"t18A83FC0000042B400000001EA5F\r":                          referenceDump,
		"T1FFFFFFF1AB\rr7FF2\rR000000010\r":                        "1FFFFFFF#AB 7FF#R2 00000001#R",
		"\rz\rZ\r\a" + reference:                                   "ok ok ok bell " + referenceDump,
		"\x00\xFF" + reference:                                     "garbled garbled " + referenceDump,
		"t18A83FC0" + reference:                                    "garbled " + referenceDump,
		"t18A83FC0000042B400\r":                                    "garbled",
		"t18A83FC0000042B400000\r":                                 "garbled",
		"t18A83FC0000G42B40000\r":                                  "garbled",
		"t18A93FC0000042B4000000\r":                                "garbled",
		"t8000\rT200000000\rt\r":                                   "garbled garbled garbled",
		"F24\rsb256256\re2ac\rV1013\rS4\r":                         "flags=24 state=b error=a other other",
		"T0000018A8" + strings.Repeat("0", 500) + "\r" + reference: "garbled " + referenceDump,
	} {
		if got := scan(stream); got != want {
			t.Errorf("%q gives %q, want %q", stream, got, want)
		}
	}
}

func TestSetBitrate(t *testing.T) {
	for bitrate, want := range map[int]string{10_000: "S0\r", 125_000: "S4\r", 1_000_000: "S8\r", 125: ""} {
		if got, err := SetBitrate(bitrate); got != want || (err != nil) != (want == "") {
			t.Errorf("%d bit/s: %q, %v", bitrate, got, err)
		}
	}
}

func TestScanningDoesNotAllocate(t *testing.T) {
	var s Scanner
	var line Line
	if n := testing.AllocsPerRun(100, func() {
		for i := range len(reference) {
			s.Feed(reference[i], &line)
		}
	}); n != 0 || string(AppendFrame(nil, line.Frame)) != reference {
		t.Errorf("%v allocations for %v", n, line.Frame)
	}
}

func FuzzScanner(f *testing.F) {
	f.Add(reference + "T1FFFFFFF1AB\rr7FF2\rF24\rsb256256\re1a\r\a")
	f.Fuzz(func(t *testing.T, stream string) {
		var s Scanner
		var line Line
		for _, b := range []byte(stream + reference) {
			if !s.Feed(b, &line) || line.Kind != Frame {
				continue
			}
			again := strings.TrimSuffix(string(AppendFrame(nil, line.Frame)), "\r")
			if line.Frame.Validate() != nil || !strings.EqualFold(again, string(line.Text[:len(again)])) {
				t.Fatalf("%q was read as %q", line.Text, again)
			}
		}
		if line.Frame.String() != referenceDump {
			t.Fatalf("the frame after %q was lost", stream)
		}
	})
}
