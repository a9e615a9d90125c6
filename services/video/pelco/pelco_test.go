package pelco_test

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"testing"

	"pgregory.net/rapid"

	"manifold/services/video/pelco"
)

var stillWords = regexp.MustCompile(`^(stop|power off|manual scan|set preset|clear preset|auxiliary)`)

// The bytes are worked out from the specification's bit table, one row for each bit and opcode.
func TestReferenceFrames(t *testing.T) {
	for _, c := range []struct {
		command      pelco.Command
		frame, words string
	}{
		{pelco.Stop(), "FF 01 00 00 00 00 01", "stop"},
		{pelco.Motion{Pan: -1, PanSpeed: 0x20}.Command(), "FF 01 00 04 20 00 25", "pan left at 32"},
		{pelco.Motion{Pan: 1, PanSpeed: 0x3F}.Command(), "FF 01 00 02 3F 00 42", "pan right at 63"},
		{pelco.Motion{Pan: 1, PanSpeed: 0xFF}.Command(), "FF 01 00 02 40 00 43", "pan right at turbo"},
		{pelco.Motion{Tilt: 1, TiltSpeed: 0x40}.Command(), "FF 01 00 08 00 3F 48", "tilt up at 63"},
		{pelco.Motion{Tilt: -1, TiltSpeed: 1, PanSpeed: 9}.Command(), "FF 01 00 10 00 01 12", "tilt down at 1"},
		{pelco.Motion{Zoom: 1}.Command(), "FF 01 00 20 00 00 21", "zoom in"},
		{pelco.Motion{Zoom: -1}.Command(), "FF 01 00 40 00 00 41", "zoom out"},
		{pelco.Motion{Focus: 1}.Command(), "FF 01 00 80 00 00 81", "focus far"},
		{pelco.Motion{Focus: -1}.Command(), "FF 01 01 00 00 00 02", "focus near"},
		{pelco.Motion{Iris: 1}.Command(), "FF 01 02 00 00 00 03", "iris open"},
		{pelco.Motion{Iris: -1}.Command(), "FF 01 04 00 00 00 05", "iris close"},
		{pelco.Motion{Pan: -1, PanSpeed: 0x3F, Tilt: -1, TiltSpeed: 0x3F, Focus: 1}.Command(), "FF 01 00 94 3F 3F 13", "pan left at 63, tilt down at 63, focus far"},
		{pelco.Power(true), "FF 01 88 00 00 00 89", "power on"},
		{pelco.Power(false), "FF 01 08 00 00 00 09", "power off"},
		{pelco.Scan(true), "FF 01 90 00 00 00 91", "auto scan"},
		{pelco.Scan(false), "FF 01 10 00 00 00 11", "manual scan"},
		{pelco.SetPreset(5), "FF 01 00 03 00 05 09", "set preset 5"},
		{pelco.ClearPreset(5), "FF 01 00 05 00 05 0B", "clear preset 5"},
		{pelco.GoToPreset(5), "FF 01 00 07 00 05 0D", "go to preset 5"},
		{pelco.Aux(2, true), "FF 01 00 09 00 02 0C", "auxiliary 2 on"},
		{pelco.Aux(2, false), "FF 01 00 0B 00 02 0E", "auxiliary 2 off"},
		{pelco.Reset(), "FF 01 00 0F 00 00 10", "reset"},
	} {
		frame := c.command.Frame(1)
		if got := fmt.Sprintf("% X", frame); got != c.frame {
			t.Errorf("%s is %s, want %s", c.words, got, c.frame)
		}
		if still := stillWords.MatchString(c.words); c.command.StartsMotion() == still {
			t.Errorf("%s starts motion: %v", c.words, still)
		}
		if summary, _, err := pelco.Explain(frame); err != nil || summary != "camera 1: "+c.words {
			t.Errorf("%s reads %q, %v", c.frame, summary, err)
		}
	}
}

func TestMalformedFrames(t *testing.T) {
	for name, frame := range map[string][]byte{
		"short":                  {0xFF, 1, 0, 0, 0, 1},
		"no sync":                {0xFE, 1, 0, 0, 0, 0, 1},
		"checksum":               {0xFF, 1, 0, 0, 0, 0, 2},
		"reserved bit":           {0xFF, 1, 0x20, 0, 0, 0, 0x21},
		"idle FF before a frame": {0xFF, 0xFF, 1, 0, 0, 0, 0},
	} {
		if _, _, err := pelco.Parse(frame); !errors.Is(err, pelco.ErrMalformed) || pelco.Find(frame) > 0 {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestMotionSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sign := rapid.IntRange(-1, 1)
		want := pelco.Motion{Pan: sign.Draw(t, "pan"), Tilt: sign.Draw(t, "tilt"), Zoom: sign.Draw(t, "zoom"), Focus: sign.Draw(t, "focus"), Iris: sign.Draw(t, "iris")}
		if want.Pan != 0 {
			want.PanSpeed = rapid.ByteRange(0, pelco.TurboSpeed).Draw(t, "pan speed")
		}
		if want.Tilt != 0 {
			want.TiltSpeed = rapid.ByteRange(0, pelco.MaxSpeed).Draw(t, "tilt speed")
		}
		_, command, err := pelco.Parse(want.Command().Frame(rapid.ByteRange(1, 254).Draw(t, "address")))
		if got, ok := command.Motion(); err != nil || !ok || got != want {
			t.Fatalf("came back as %+v, %v", got, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{0xFF, 1, 0, 4, 0x20, 0, 0x25})
	f.Add([]byte{0xFF, 1, 0, 7, 0, 5, 0x0D, 0xFF})
	f.Fuzz(func(t *testing.T, buf []byte) {
		n := pelco.Find(buf)
		if n <= 0 {
			if _, _, err := pelco.Explain(buf); err == nil {
				t.Fatalf("% X is explained but not found", buf)
			}
			return
		}
		address, command, err := pelco.Parse(buf[:n])
		if err != nil || !bytes.Equal(command.Frame(address), buf[:n]) {
			t.Fatalf("% X does not encode back: %v", buf[:n], err)
		}
		if summary, _, err := pelco.Explain(buf[:n]); err != nil || summary == "" {
			t.Fatalf("% X is found but not explained: %v", buf[:n], err)
		}
	})
}

func ExampleMotion() {
	command := pelco.Motion{Pan: -1, PanSpeed: 0x20, Zoom: 1}.Command()
	fmt.Printf("% X: %v\n", command.Frame(3), command)
	// Output: FF 03 00 24 20 00 47: pan left at 32, zoom in
}
