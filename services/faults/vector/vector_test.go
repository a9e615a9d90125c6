package vector

import (
	"strings"
	"testing"
	"unicode"
)

// Once given out, a bit keeps its meaning: scripts and stored histories depend on it.
func TestOurBitsKeepTheirPlaces(t *testing.T) {
	const want = "FAIL_LEVER FAIL_GATE FAIL_ANTENNA FAIL_GYRO FAIL_LINK FAIL_RECORDER FAIL_ESTOP FAIL_CAMERA FAIL_SERVICE FAIL_SENSOR " +
		"FAIL_HISTORY FAIL_BLOCK_OVERHEAT WARN_OIL_HEATING WARN_BATTERY_SAGGING WARN_INSULATION_FALLING WARN_LINE_ERRORS RESERVED_55 " +
		"FAIL_USER1 FAIL_USER2 FAIL_USER3 FAIL_USER4 FAIL_USER5 FAIL_USER6 FAIL_USER7 FAIL_USER8"
	if got := strings.Join(Names()[39:], " "); got != want {
		t.Error(got)
	}
}

func TestEveryBitHasItsOwnNameAndBothLanguages(t *testing.T) {
	russian := func(text string) bool {
		return strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(unicode.Cyrillic, r) })
	}
	for b := range Bit(Size) {
		text := b.Text()
		if text.Meaning == "" || text.Cure == "" || russian(text.Meaning+text.Cure) || !russian(text.MeaningRU) || !russian(text.CureRU) {
			t.Errorf("%s: %v", b, text)
		}
		if found, err := Find(strings.ToLower(b.String())); found != b || err != nil {
			t.Errorf("%s is found as %s, %v", b, found, err)
		}
	}
}

func TestParse(t *testing.T) {
	for text, want := range map[string]uint64{
		"0x80001": 0x80001, "0X8 0001": 0x80001, "0x0000_0040_0000_0000": 1 << 38, "0х1С": 0x1C, "1c": 0x1C,
		`"524289"`: 524289, "0": 0, "18446744073709551615": 1<<64 - 1,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q gave %#x, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0x", "-1", "0x1g", "0x10000000000000000", "18446744073709551616", "0008 0001", "1.5"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q gave %#x", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("0x8_0001")
	f.Fuzz(func(t *testing.T, text string) {
		if vector, err := Parse(text); err == nil {
			if again, _ := Parse(Format(vector)); again != vector {
				t.Errorf("%#x came back as %#x", vector, again)
			}
		}
	})
}
