package wire_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"manifold/services/link/internal/wire"
)

func unhex(t testing.TB, s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// The fixtures of version 1. A change to any of them needs a new wire.Version.
var (
	headers = map[string]wire.Header{
		"40":                {Kind: wire.Hello},
		"50":                {Kind: wire.Welcome},
		"62 12 34":          {Kind: wire.FromStation, Lane: 2, Counter: 0x1234},
		"7F 01 00 00 00 02": {Kind: wire.FromMachine, Lane: 7, Long: true, Counter: 1<<32 + 2},
	}
	bodies = map[string]wire.Body{
		"E807 AC02 00 01 02 32CE":    {SentMs: 1000, EchoMs: 300, Controls: []byte{50, 0xCE}},
		"01 00 8F 01 00 03 02":       {SentMs: 1, Loss: wire.Deaf, Leaving: true, Controls: []byte{}, Stop: 2},
		"05 04 74 02 09 808020":      {SentMs: 5, EchoMs: 4, Loss: 4, Holding: true, Armed: true, Stopped: true, HasVector: true, Revision: 9, Vector: 1 << 19},
		"05 04 00 1201AA 1C 03 01BB": {SentMs: 5, EchoMs: 4, Parts: []wire.Part{{Stream: 2, Data: []byte{0xAA}}, {Back: 3, Last: true, Data: []byte{0xBB}}}},
	}
	messages = map[string]wire.Message{
		"21 07 D00F E807 01 61 FF": {Type: wire.Call, Urgency: wire.Halt, ID: 7, TimeMs: 2000, SpanMs: 1000, Subject: "a", Data: []byte{0xFF}},
		"04 07 6F6B":               {Type: wire.Answer, ID: 7, Data: []byte("ok")},
		"06 09 01 61 FF":           {Type: wire.State, TimeMs: 9, Subject: "a", Data: []byte{0xFF}},
		"07 01020304 8001 40":      {Type: wire.Want, File: 0x01020304, Offset: 128, Length: 64, Data: []byte{}},
		"08 01020304 00 FF":        {Type: wire.Chunk, File: 0x01020304, Data: []byte{0xFF}},
	}
)

func checkFixtures[T any](t *testing.T, fixtures map[string]T, parse func([]byte) (T, error), write func(*T, []byte) []byte) {
	for text, want := range fixtures {
		if got, err := parse(unhex(t, text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v, %v", text, got, err)
		}
		if got := write(&want, nil); !bytes.Equal(got, unhex(t, text)) {
			t.Errorf("%s is written as % X", text, got)
		}
	}
}

func TestFixtures(t *testing.T) {
	checkFixtures(t, headers, wire.ParseHeader, (*wire.Header).Append)
	checkFixtures(t, bodies, wire.ParseBody, (*wire.Body).Append)
	checkFixtures(t, messages, wire.ParseMessage, (*wire.Message).Append)
}

func TestBadInputIsRefused(t *testing.T) {
	if _, err := wire.ParseHeader([]byte{0xA0, 0, 0}); !errors.Is(err, wire.VersionError(2)) {
		t.Errorf("version 2: %v", err)
	}
	for _, text := range []string{"", "01 01", "01 01 00 01 05 00", "01 01 00 7F", "FFFFFFFFFFFF01 01 00", "01 01 00 18 00 00"} {
		if b, err := wire.ParseBody(unhex(t, text)); err == nil {
			t.Errorf("%q reads as %+v", text, b)
		}
	}
	for _, text := range []string{"", "00", "0F 00", "51 01 01 01 00", "07 00000001 00 FF7F"} {
		if m, err := wire.ParseMessage(unhex(t, text)); err == nil {
			t.Errorf("%q reads as %+v", text, m)
		}
	}
}

func TestAShortCounterIsRestored(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		highest := rapid.Int64Range(0, 1<<20).Draw(t, "highest")
		counter := uint64(max(highest+rapid.Int64Range(-32767, 32767).Draw(t, "step"), 0))
		h, _ := wire.ParseHeader(wire.Header{Kind: wire.FromStation, Counter: counter}.Append(nil))
		if got := h.FullCounter(uint64(highest)); got != counter {
			t.Fatalf("%d, not %d", got, counter)
		}
	})
}

func TestAPartFitsItsRoom(t *testing.T) {
	for room := range 300 {
		for _, back := range []uint64{0, 1, 127, 128} {
			if n := wire.PartRoom(room, back); n > 0 && len(wire.Part{Back: back, Data: make([]byte, n)}.Append(nil)) > room {
				t.Errorf("room %d, back %d: %d bytes do not fit", room, back, n)
			}
		}
	}
}

func TestFrameFixture(t *testing.T) {
	if got := wire.AppendFrame(nil, []byte{0x11, 0x22, 0, 0x33}); !bytes.Equal(got, unhex(t, "00 03 11 22 02 33 00")) {
		t.Errorf("% X", got)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add([]byte{0xFF, 0xFF}, []byte{0x40, 0, 0})
	f.Add(bytes.Repeat([]byte{7}, 3000), bytes.Repeat([]byte{1}, 254))
	f.Fuzz(func(t *testing.T, noise, packet []byte) {
		if len(packet) == 0 || len(packet) > wire.MaxPacketBytes {
			return
		}
		frame := wire.AppendFrame(nil, packet)
		var d wire.Deframer
		var last []byte
		d.Feed(noise, func([]byte) {})
		for _, b := range frame {
			d.Feed([]byte{b}, func(found []byte) { last = found })
		}
		if !bytes.Equal(last, packet) || len(frame) > wire.FrameBytes(len(packet)) || wire.FindFrame(frame) != len(frame) || wire.FindFrame(frame[:len(frame)-1]) != 0 {
			t.Errorf("% X came back as % X", packet, last)
		}
	})
}

func survivesRewriting[T any](t *testing.T, data []byte, parse func([]byte) (T, error), write func(*T, []byte) []byte) {
	first, err := parse(data)
	if err != nil {
		return
	}
	second, err := parse(write(&first, nil))
	if err != nil || !bytes.Equal(write(&first, nil), write(&second, nil)) {
		t.Errorf("%+v became %+v, %v", first, second, err)
	}
}

func FuzzParse(f *testing.F) {
	for text := range bodies {
		f.Add(unhex(f, text))
	}
	for text := range messages {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		survivesRewriting(t, data, wire.ParseHeader, (*wire.Header).Append)
		survivesRewriting(t, data, wire.ParseBody, (*wire.Body).Append)
		survivesRewriting(t, data, wire.ParseMessage, (*wire.Message).Append)
	})
}
