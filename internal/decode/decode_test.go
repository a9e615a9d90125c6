package decode

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func explain(t *testing.T, text string) (frames []Frame, tables string) {
	t.Helper()
	frames, err := Hints{}.Pasted(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	for _, f := range frames {
		tables += strings.Join(strings.Fields(f.Table()), " ") + "\n"
	}
	return frames, tables
}

var referenceFrames = map[string]string{
	"20 31 01 01 1E 14 0A DE ED":          "01 01 discrete do1, do9 1E ao3 30 % 14 ao2 20 % 0A ao1 10 % DE ED crc correct, high-first",
	"20 31 01 01 1E 14 0A ED DE":          "ED DE crc correct, low-first",
	"20 31 19 30 A3 85 2E":                "19 temperature 25 °C 30 supply 24 V A3 current 3.5 A",
	"A3 01 80 B8":                         "slavebus: to XYZ 1: read",
	"A3 01 FB 00 00 96 FE ED 23 28 03 35": "FB temperature -5 °C 00 data not specified 00 96 x 1.5 deg FE ED y -2.75 deg",
	"60 01 02 FF 01 00 04 20 00 25 0F 30": "02 camera 2 FF 01 00 04 20 00 25 pelco",
	"FF 01 00 04 20 00 25":                "video:",
	"01 05 00 04 FF 00 CD FB":             "open",
	"01 03 1C 0000 2083 0000 04ED 0000 0001 0064 0149 0000 0000 0000 0000 7937 00EE B6 96": "8323",
	"FE FE 00 01 05 E8 03 00 00 FE 00 42 00 00 F0 41 55 63 FC FC":                          "127",
	"$LAT0,-123.2,96.1,1,-15348,-15320,24340,24389*6E":                                     "-123.2 left % 96.1 right %",
}

func TestTheProtocolIsFoundAndEveryByteExplained(t *testing.T) {
	for text, want := range referenceFrames {
		frames, table := explain(t, text)
		if len(frames) != 1 || !frames[0].Valid() || !strings.Contains(table, want) {
			t.Errorf("%s: want %q in %s", text, want, table)
		}
		var covered []byte
		for _, field := range frames[0].Fields {
			covered = append(covered, field.Bytes...)
		}
		if p := frames[0].Protocol; p != Antenna && p != Throttle && !bytes.Equal(covered, frames[0].Bytes) { // those have stuffing and commas
			t.Errorf("%s: the fields cover % X", text, covered)
		}
	}
}

func TestSpellings(t *testing.T) {
	for want, spellings := range map[string][]string{
		"01 05 00 04 FF 00 CD FB": {
			"01050004ff00cdfb", "0x01, 0x05, 0x00, 0x04, 0xFF, 0x00, 0xCD, 0xFB", "{0x1,0x5,0x0,0x4,0xff,0x0,0xcd,0xfb};", `\x01\x05\x00\x04\xFF\x00\xCD\xFB`,
			"01:05:00:04:FF:00:CD:FB", "01-05-00-04-FF-00-CD-FB", "[01][05][00][04][FF][00][CD][FB]", "<01><05><00><04><FF><00><CD><FB>", "$01$05$00$04$FF$00$CD$FB",
			"01h 05h 00h 04h 0FFh 00h 0CDh 0FBh", "\uFEFF01 05 00 04\r\nFF\u00a000 СD FВ\r\n", `b'\x01\x05\x00\x04\xff\x00\xcd\xfb'`, "0x01050004FF00CDFB",
			"00000000: 0105 0004 ff00 cdfb                      ........", "00000000  01 05 00 04 ff 00 cd fb                           |........|\n00000008\n",
		},
		"20 31 19 30 A3 85 2E": {`bytearray(b' 1\x190\xa3\x85.')`},
		"18A#3FC0000042B40000": {
			"(1700000000.123456) can0 18A#3FC0000042B40000", "18A#3F.C0.00.00.42.B4.00.00", "  can0  18A   [8]  3F C0 00 00 42 B4 00 00",
			" (000.010000)  can0  RX - -  18A   [8]  3F C0 00 00 42 B4 00 00   '?...B...'", "t18A83FC0000042B40000",
		},
	} {
		for _, text := range spellings {
			if frames, table := explain(t, text); len(frames) != 1 || frames[0].Spelling() != want || !frames[0].Valid() {
				t.Errorf("%q gave %s", text, table)
			}
		}
	}
}

func TestWhatIsWrongIsSaid(t *testing.T) {
	for text, want := range map[string]string{
		"20 31 19 30 A3 85 2F":             "85 2F crc should be 85 2E",
		"01 05 00 04 FF 00 FB CD":          "should be CD FB",
		"FF 01 00 04 20 00 26":             "should be 25",
		"FE FE 00 01 03 00 00 E0 EE FC FC": "antenna, NOT VALID",
		"$LAT0,0.0,0.0,0":                  "should be *",
		"A3 01 FB 00 00":                   "cut short",
		"18A#3FC0":                         "wrong data length",
		"FF 00 00 00 00 00 00":             "idle line",
		"12 34 56 78":                      "no protocol fits",
	} {
		if frames, table := explain(t, text); len(frames) != 1 || frames[0].Valid() || !strings.Contains(table, want) {
			t.Errorf("%s: want %q in %s", text, want, table)
		}
	}
	for text, want := range map[string]string{"": "no bytes", "01 05\n\n0G": `line 3: "0G"`, "123": "two digits", "can0 18A [8] 3F": "whole line", "18A#3": "not a CAN frame"} {
		if _, err := (Hints{}).Pasted(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

func TestARequestAndAReplyOfOneLength(t *testing.T) {
	frame := withRightChecksums([]byte{0x20, 0x11, 0x00, 0x30, 0x0A, 0, 0})[0]
	frames := Hints{}.Split(slices.Concat(frame, frame))
	if len(frames) != 2 || !strings.Contains(frames[0].Table(), "ao1 10 %") || !strings.Contains(frames[0].Table(), "supply 24 V") || frames[1].Sender != Slave {
		t.Errorf("%+v", frames)
	}
}

func FuzzDecode(f *testing.F) {
	var all []byte
	for text := range referenceFrames {
		frames, _ := Hints{}.Pasted(text)
		all = append(append(all, frames[0].Bytes...), 0)
		f.Add([]byte(text))
		f.Add(frames[0].Bytes)
	}
	f.Add(all)
	f.Add([]byte("can0 18A [1] 3F\nt18A83FC0000042B40000\r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		frames, _ := Hints{}.Pasted(string(data))
		var splitter Splitter
		var joined []byte
		for piece := range slices.Chunk(data, 3) {
			frames = append(frames, splitter.Feed(piece)...)
		}
		for _, frame := range append(frames, splitter.Flush()...) {
			_ = frame.Table()
		}
		for _, frame := range (Hints{}).Split(data) {
			joined = append(joined, frame.Bytes...)
		}
		if !bytes.Equal(joined, data) {
			t.Errorf("splitting % X gave % X", data, joined)
		}
	})
}
