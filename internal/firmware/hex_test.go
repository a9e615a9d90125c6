package firmware

import (
	"fmt"
	"hash/crc32"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"manifold/internal/config"
	_ "manifold/services/gyro"
	_ "manifold/services/video"
)

const end = ":00000001FF\n"

func record(kind byte, offset int, data ...byte) string {
	raw := append([]byte{byte(len(data)), byte(offset >> 8), byte(offset), kind}, data...)
	var sum byte
	for _, b := range raw {
		sum += b
	}
	return fmt.Sprintf(":%X%02X\n", raw, -sum)
}

func describe(image *Image) string {
	text := fmt.Sprintf("%d bytes %s", image.Bytes, image.CRC32)
	for _, r := range image.Ranges {
		text += fmt.Sprintf(" %X-%X", r.First, r.Last)
	}
	if image.Start != nil {
		text += fmt.Sprintf(" start %X", *image.Start)
	}
	return text
}

// The data is "123456789", whose CRC-32 is the algorithm's check value.
func TestFilesAsToolsAndPeopleSaveThem(t *testing.T) {
	const linear = ":020000040800F2\n:04FFFE003132333435\n:020000040801F1\n:050010003536373839D8\n:0400000508000101ED\n" + end
	const want = "9 bytes CBF43926 800FFFE-8010001 8010010-8010014 start 8000101"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(linear)
	for text, want := range map[string]string{
		linear: want, utf16: want, "\ufeff" + strings.ToLower(linear): want,
		strings.ReplaceAll(linear, "\n", " \r\n\r\n") + "\x1a":                               want,
		":020000021200EA\n:090010003132333435363738390A\n:0400000312000010D7\n" + end:        "9 bytes CBF43926 12010-12018 start 12010",
		record(0, 4, []byte("56789")...) + record(0, 0, []byte("123456")...) + end:           "9 bytes CBF43926 0-8",
		record(4, 0, 0xFF, 0xFF) + record(0, 0xFFF7, []byte("123456789")...) + ":00000001FF": "9 bytes CBF43926 FFFFFFF7-FFFFFFFF",
	} {
		if image, err := Parse([]byte(text)); err != nil || describe(image) != want {
			t.Errorf("%q: got %+v, %v", text, image, err)
		}
	}
}

func TestEveryMistakeIsNamed(t *testing.T) {
	var scattered strings.Builder
	for i := range maxRanges + 1 {
		scattered.WriteString(record(0, 2*i, 1))
	}
	good := record(0, 0, 0x55)
	for _, c := range []struct{ text, want string }{
		{good + ":0100010055AA\n" + end, "line 2: the checksum is AA and should be A9"},
		{":0200000055A9\n:01\n" + end, "says 2 data bytes and has 1\nline 2: the record is cut short"},
		{":01000000О5AA\n" + end, `"О" in column 10`},
		{good + "0100000055AA\n" + end, "line 2: a record starts with a colon"},
		{good, "end record"},
		{good + end + good, "line 3: a record follows the end record on line 2"},
		{end, "no data"},
		{record(6, 0) + end, "no record type 06"},
		{record(4, 0, 8) + end, "has 2 data bytes, not 1"},
		{good + record(0, 0, 0x56) + end, "line 2: another record gives other data"},
		{record(2, 0, 0x10, 0) + record(0, 0xFFFF, 1, 2) + end, "64 KiB segment"},
		{record(4, 0, 0xFF, 0xFF) + record(0, 0xFFFF, 1, 2) + end, "past address FFFFFFFF"},
		{record(5, 0, 0, 0, 0, 1) + record(5, 0, 0, 0, 0, 2) + end, "different start"},
		{"\x7fELF\x02\x01\x01\x00", "not an Intel HEX"},
		{scattered.String() + end, "limit of 4096 ranges"},
		{strings.Repeat(":", MaxFileBytes+1), "limit of 16 MiB"},
	} {
		if _, err := Parse([]byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: got %.200v, want %q", c.text, err, c.want)
		}
	}
}

func TestRecordsInAnyOrderMakeOneImageAndNoWrongDigitPasses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "data")
		var records []string
		for at := 0; at < len(data); {
			n := rapid.IntRange(1, len(data)-at).Draw(t, "length")
			records = append(records, record(0, 100+at, data[at:at+n]...))
			at += rapid.IntRange(1, n).Draw(t, "step")
		}
		text := []byte(strings.Join(rapid.Permutation(records).Draw(t, "order"), "") + end)
		image, err := Parse(text)
		if want := fmt.Sprintf("%d bytes %08X 64-%X", len(data), crc32.ChecksumIEEE(data), 99+len(data)); err != nil || describe(image) != want {
			t.Fatalf("got %+v, %v; want %s", image, err, want)
		}
		at, digit := rapid.IntRange(0, len(text)-1).Draw(t, "at"), rapid.SampledFrom([]byte("0123456789ABCDEF")).Draw(t, "digit")
		if text[at] != digit {
			text[at] = digit
			if _, err := Parse(text); err == nil {
				t.Fatalf("%s passed", text)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(record(4, 0, 8, 0) + record(0, 1, 1, 2, 3) + record(0, 2, 2) + record(3, 0, 1, 2, 3, 4) + end))
	f.Fuzz(func(t *testing.T, raw []byte) {
		image, err := Parse(raw)
		if err != nil {
			return
		}
		if again, err := Parse(image.text); err != nil || describe(again) != describe(image) {
			t.Fatalf("the flasher would get another image: %q, %v", image.text, err)
		}
	})
}

func TestFlashersInTheMachineFile(t *testing.T) {
	const file = `machine: rig
gyro: [{name: imu, can: "slcan:tty@9600"}, {name: other, can: can1}]
video: {lines: [{port: "tcp://127.0.0.1:7", cameras: [{name: mast, address: 3}]}]}
firmware:
  `
	for line, want := range map[string]string{
		`imu: [bin/f, "{file}", "-p{port}", "{address}"]`:    "[/m/bin/f {file} -p/m/tty {address}]",
		`other: [f, "{file}", "{port}"]`:                     "[f {file} can1]",
		`mast: {command: [f, "{file}", "{port}/{address}"]}`: "[f {file} tcp://127.0.0.1:7/3]",
		`mast: [f, "{file}", "{bitrate}"]`:                   "mast has no {bitrate}",
		`mast: "f {file}"`:                                   "the program alone",
		`mast: [f]`:                                          "not given the firmware",
		`mast: []`:                                           "not given the firmware",
		`mst: [f, "{file}"]`:                                 `"mast"`,
	} {
		m, err := config.Parse(filepath.Join("/m", "machine.yaml"), file+line)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(Targets(m)[0].Command)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", line, got, want)
		}
	}
}
