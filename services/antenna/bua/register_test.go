package bua_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"manifold/services/antenna/bua"
)

// specified is the specification's register list, grouped by another key than
// the table's so that a slip in one is not repeated in the other.
var specified = []struct {
	access  bua.Access
	size    int
	kinds   []bua.Type
	numbers string
}{
	{"R", 82, []bua.Type{bua.Block}, "0"},
	{"R", 48, []bua.Type{bua.Block}, "1"},
	{"R", 130, []bua.Type{bua.Block}, "2"},
	{"R", 22, []bua.Type{bua.Block}, "4"},
	{"R/W", 255, []bua.Type{bua.Block}, "10"},
	{"R/W", 8, []bua.Type{bua.AlarmBits}, "9"},
	{"R/W", 4, []bua.Type{bua.AlarmBits}, "79"},
	{"R/W", 1, []bua.Type{bua.Uint8, bua.Choice, bua.JogBits}, "3 5 35 39-43 57-63 76 65535"},
	{"R/W", 2, []bua.Type{bua.Uint16}, "17 24 34 36-38 53 77-78"},
	{"R/W", 2, []bua.Type{bua.Tenths}, "25-30 54-56 67-69 73-75"},
	{"R/W", 4, []bua.Type{bua.Float32}, "6-8 11-16 18-23 31-33 44-52 64-66 70-72"},
	{"R/W", 8, []bua.Type{bua.Record}, "1000"},
	{"W", 8, []bua.Type{bua.Record}, "1001"},
	{"W", 12, []bua.Type{bua.Record}, "1002-1003"},
}

func TestTheTableHasEveryRegisterOfTheSpecification(t *testing.T) {
	seen := map[string]bool{}
	for _, group := range specified {
		for span := range strings.FieldsSeq(group.numbers) {
			var first, last int
			if n, _ := fmt.Sscanf(span, "%d-%d", &first, &last); n == 1 {
				last = first
			}
			for number := first; number <= last; number++ {
				r, ok := bua.ByNumber(uint16(number))
				if !ok || r.Access != group.access || !r.Fits(make([]byte, group.size)) || !slices.Contains(group.kinds, r.Type) {
					t.Errorf("register %d is %+v, want %v", number, r, group)
				}
				if r.Meaning == "" || r.Writable() == (r.Effect == "") {
					t.Errorf("%v lacks a meaning or an effect", r)
				}
				seen[r.Name] = true
			}
		}
	}
	const want = 80 + 4 + 1
	if len(seen) != want || len(bua.Registers()) != want {
		t.Errorf("%d names and %d registers, want %d", len(seen), len(bua.Registers()), want)
	}
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	for _, c := range []struct{ register, text, data, shown string }{
		{"target_azimuth", "-270", "00 00 87 C3", "-270"},
		{"7", " 30,5 deg", "00 00 F4 41", "30.5"},
		{"Offset-Z", "−0,125", "00 00 00 BE", "-0.125"},
		{"kp_z", "1.500", "00 00 C0 3F", "1.5"},
		{"kp_z", "1e-1", "CD CC CC 3D", "0.1"},
		{"speed_z", "50.1Hz", "F5 01", "50.1"},
		{"speed_z", "6553.5", "FF FF", "6553.5"},
		{"settle_time", "010", "0A 00", "10"},
		{"baud", "9600", "01", "9600"},
		{"baud", "500000", "08", "500000"},
		{"baud", "10", "0A", "921600"},
		{"mode", "Follow-At-Speed", "08", "follow_at_speed"},
		{"button", "ar", "0A", "ar"},
		{"jog_azimuth", "left", "01", "left"},
		{"jog_elevation", "up", "01", "up"},
		{"jog_z", "z_minus", "01", "z_minus"},
		{"jog", "up", "04", "up"},
		{"jog", "z_plus left", "11", "left z_plus"},
		{"jog", "right down z_minus", "2A", "right down z_minus"},
		{"jog", "stop", "00", "stop"},
		{"alarms", "none", "00 00 00 00", "none"},
		{"1002", "127 30 25 1,5", "00 00 FE 42 00 00 F0 41 FA 00 0F 00", "127 30 25 1.5"},
	} {
		r := register(c.register)
		data, err := r.Parse(c.text)
		if err != nil || !bytes.Equal(data, unhex(c.data)) || r.Format(data) != c.shown {
			t.Errorf("%s %q: got % X, %q, %v; want %s, %q", r.Name, c.text, data, r.Format(data), err, c.data, c.shown)
		}
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	for name, texts := range map[string][]string{
		"target_azimuth":      {"270.01", "-271", "NaN", "Inf", "", "0x10", "1_0", "12 13"},
		"target_elevation":    {"-0.1", "180.1"},
		"target_z":            {"7.1", "-8"},
		"kp_z":                {"1e39", "1e999", "1,500", "1,000.5"},
		"settle_time":         {"65536", "-1", "1.5", "1,000", "1.000", "5 s"},
		"speed_z":             {"6553.6", "1.25"},
		"signal_filter_depth": {"501"},
		"address":             {"0", "255"},
		"baud":                {"4800", "0", "11"},
		"mode":                {"9", "fast"},
		"jog":                 {"left right", "up down", "", "sideways"},
		"point":               {"1", "1 2 3", "1 -2"},
		"status":              {"00"},
		"drive":               {"", "zz", strings.Repeat("00", 256)},
	} {
		for _, text := range texts {
			if data, err := register(name).Parse(text); err == nil {
				t.Errorf("%s takes %q as % X", name, text, data)
			}
		}
	}
	if _, err := register("point").Encode(math.NaN(), 0); err == nil {
		t.Error("NaN is a target")
	}
	if register("point").Check(unhex("00 00 C0 7F 00 00 00 00")) == nil || register("jog").Check([]byte{3}) == nil {
		t.Error("bad raw data passes")
	}
}

func TestLookupSuggests(t *testing.T) {
	for text, want := range map[string]string{"ofset_z": `did you mean "offset_z"`, "80": "reserved", "xyzzy": "no register"} {
		if _, err := bua.Lookup(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestWhatMovesAndWhatNeedsConfirming(t *testing.T) {
	for _, c := range []struct {
		register, text string
		moves, hazard  bool
	}{
		{"mode", "manual", false, false}, {"mode", "track_edge", true, false},
		{"jog", "stop", false, false}, {"jog_z", "z_plus", true, false},
		{"target_z", "0", true, false}, {"button", "up", true, false}, {"follow", "0 0", true, false},
		{"limit_switches", "all", false, false}, {"limit_switches", "software_only", false, true},
		{"reboot", "1", false, true}, {"stop", "1", false, false},
		{"drive", "01 03 21 02 00 02 6F F7", false, false}, {"drive", "01 06 20 00 00 12", true, true},
	} {
		r := register(c.register)
		data, err := r.Parse(c.text)
		if err != nil || r.MayMove(data) != c.moves || (r.Hazard(data) != "") != c.hazard {
			t.Errorf("%+v: moves %v, hazard %q, %v", c, r.MayMove(data), r.Hazard(data), err)
		}
	}
}

func FuzzValue(f *testing.F) {
	for i := range bua.Registers() {
		f.Add(uint8(i), "1,5")
		f.Add(uint8(i), "1")
	}
	f.Fuzz(func(t *testing.T, index uint8, text string) {
		registers := bua.Registers()
		r := registers[int(index)%len(registers)]
		data, err := r.Parse(text)
		if err != nil {
			return
		}
		if again, err := r.Parse(r.Format(data)); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("%v: %q is % X, shown as %q, read as % X, %v", r, text, data, r.Format(data), again, err)
		}
	})
}
