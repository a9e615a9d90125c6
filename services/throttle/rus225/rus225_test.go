package rus225_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"manifold/services/throttle/rus225"
)

const example = "$LAT0,-123.2,96.1,1,-15348,-15320,24340,24389*6E\r\n"

func sentence(fields string) []byte {
	var sum byte
	for _, b := range []byte("LAT0," + fields) {
		sum ^= b
	}
	return fmt.Appendf(nil, "$LAT0,%s*%02X\r\n", fields, sum)
}

func TestTheSpecificationsExampleParsesAndIsNotValid(t *testing.T) {
	s, err := rus225.Parse([]byte(example))
	want := rus225.Sentence{First: -123.2, Second: 96.1, State: 1, Counts: [4]int16{-15348, -15320, 24340, 24389}, NumCounts: 4}
	if err != nil || s != want || string(want.Append(nil)) != example {
		t.Fatal(s, err)
	}
	if err := s.Check(rus225.Twin); !errors.Is(err, rus225.ErrAlarm) {
		t.Fatal(err)
	}
	if s.State = 0; !errors.Is(s.Check(rus225.Twin), rus225.ErrRange) || !errors.Is(s.Check(rus225.Azimuth), rus225.ErrRange) {
		t.Fatal("-123.2 passed for a speed or an angle")
	}
}

func TestAllowedForms(t *testing.T) {
	for fields, want := range map[string]rus225.Sentence{
		"50,-50,0":                   {First: 50, Second: -50},
		"+050.500000,-000.2,00252":   {First: 50.5, Second: -0.2, State: 252},
		"100.,0.000001,65532":        {First: 100, Second: 0.000001, State: 65532},
		"1.0,2.0,0,-32768":           {First: 1, Second: 2, Counts: [4]int16{-32768}, NumCounts: 1},
		"1.0,2.0,0,1,2,3,4,5,future": {First: 1, Second: 2, Counts: [4]int16{1, 2, 3, 4}, NumCounts: 4},
	} {
		if s, err := rus225.Parse(sentence(fields)); err != nil || s != want || s.Check(rus225.Twin) != nil {
			t.Error(fields, s, err)
		}
	}
}

func TestRefusedForms(t *testing.T) {
	for _, fields := range []string{"50.0,50.0", "50.0,50.0,", ",50.0,0", "NaN,0,0", "1e2,0,0", "Inf,0,0", "0x10,0,0", "5-0.0,0,0", "50.0-,0,0",
		"-,0,0", ".5,0,0", "1.2.3,0,0", "1.0000001,0,0", " 1,0,0", "0,0,-1", "0,0,65536", "0,0,0.0", "18446744073709551616,0,0"} {
		if s, err := rus225.Parse(sentence(fields)); !errors.Is(err, rus225.ErrFields) {
			t.Error(fields, s, err)
		}
	}
	for _, frame := range []string{"", "$LAT0,1,2,0\r\n", strings.Replace(example, "6E", "6F", 1), string(sentence(strings.Repeat("0", 300) + ",0,0"))} {
		if s, err := rus225.Parse([]byte(frame)); !errors.Is(err, rus225.ErrFrame) {
			t.Error(frame, s, err)
		}
	}
}

func TestEveryStateBitHasAName(t *testing.T) {
	all := rus225.State(0x1FF)
	if got := all.Alarms(); !slices.Equal(got, []string{"speed_failed", "angle_failed"}) {
		t.Error(got)
	}
	if got := all.Warnings(); len(got) != 7 || got[5] != "speed_sensors_disagree" || got[6] != "bit_8" {
		t.Error(got)
	}
}

func TestParsingDoesNotAllocate(t *testing.T) {
	frame := []byte(example)
	if n := testing.AllocsPerRun(10, func() { _, _ = rus225.Parse(frame) }); n != 0 {
		t.Fatal(n)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("-123.2,96.1,1,-15348")
	f.Add("+1.,00,3")
	f.Fuzz(func(t *testing.T, fields string) {
		if n := rus225.Find([]byte(fields)); n > len(fields) {
			t.Fatal(n)
		}
		s, err := rus225.Parse(sentence(fields))
		if err != nil {
			return
		}
		first, _, _ := strings.Cut(fields, ",")
		if want, err := strconv.ParseFloat(first, 64); err != nil || math.Abs(s.First-want) > 1e-9 {
			t.Fatal(fields, s, want, err)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	frame := []byte(example)
	for b.Loop() {
		_, _ = rus225.Parse(frame)
	}
}

func ExampleParse() {
	s, err := rus225.Parse([]byte("$LAT0,1.0,2.0,0*76\r\n"))
	fmt.Println(s.First, s.Second, err, s.Check(rus225.Twin))
	// Output: 1 2 <nil> <nil>
}
