package bua_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"manifold/services/antenna/bua"
)

// Every field differs from its neighbours, so a wrong offset shows.
var statusBlock = unhex(`43 01 20 1A 77 08  F401 FA00 0500
	0000FE42 0000F041 0000C0BF  000087C3 00003443 0000E040  3412 02 05` +
	strings.Repeat("A1", 14) + strings.Repeat("B2", 14) + strings.Repeat("C3", 14))

func TestStatusBlock(t *testing.T) {
	s, err := bua.DecodeStatus(statusBlock)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(s.Hardware.Names(), s.Limits.Names(), s.SoftLimits.Names(), s.Moving.Names(), s.Mode, s.SignalCounts, s.Control, s.Software.Names())
	const want = "[general_fault drive_fault_azimuth encoder_fault_z] [left] [z_plus] [right up z_minus] follow_at_speed 4660 local_and_remote [general_software_fault pid_fault_elevation]"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for axis, want := range []string{"50 127 -270 A1A1 true", "25 30 180 B2B2 true", "0.5 -1.5 7 C3C3 false"} {
		a := s.Axes[axis]
		_, known := s.Angle(bua.Axis(axis))
		if got := fmt.Sprintf("%g %g %g %X%X %v", a.SpeedHz, a.AngleDeg, a.TargetDeg, a.Monitor[0], a.Monitor[13], known); got != want {
			t.Errorf("axis %d: got %s, want %s", axis, got, want)
		}
	}
	if !bytes.Equal(s.Encode(), statusBlock) {
		t.Errorf("encodes as % X", s.Encode())
	}
}

func TestEverySpecifiedBitHasAName(t *testing.T) {
	for want, names := range map[int][]string{
		22: bua.Alarms(1<<22 - 1).Names(), 8: bua.HardwareFaults(0xFF).Names(),
		4: bua.SoftwareFaults(0x0F).Names(), 6: bua.Directions(0x3F).Names(),
	} {
		slices.Sort(names)
		if len(slices.Compact(names)) != want || strings.Contains(strings.Join(names, " "), "bit_") {
			t.Errorf("want %d names, got %v", want, names)
		}
	}
	for _, data := range []string{"48 14 68 00", "48 14 68 00 FF FF FF FF"} {
		alarms, err := bua.DecodeAlarms(unhex(data))
		const want = "[limit_up drive_silent_azimuth drive_fault_elevation soft_limit_left encoder_fault_elevation flash_fault bit_22]"
		if got := fmt.Sprint(alarms.Names()); err != nil || got != want {
			t.Errorf("%s: %s, %v", data, got, err)
		}
	}
}

func TestDisplay(t *testing.T) {
	got := bua.DisplayLines([]byte("\xC0\xC7\xCC\x1b12\x00\n"), 4, charmap.Windows1251)
	if !slices.Equal(got, []string{"АЗМ ", "12  "}) {
		t.Errorf("got %q", got)
	}
}

func TestDrivePassThrough(t *testing.T) {
	for _, c := range []struct {
		request     bua.DriveRequest
		sent, reply string
		values      []uint16
	}{
		{bua.DriveRequest{Register: 0x2102, Count: 2}, "01 03 21 02 00 02 6F F7", "01 03 04 17 70 00 00 FE 5C", []uint16{6000, 0}},
		{bua.DriveRequest{Axis: bua.Elevation, Register: 0x100, Values: []uint16{6000}}, "02 06 01 00 17 70 86 11", "02 06 01 00 17 70 86 11", []uint16{6000}},
		{bua.DriveRequest{Axis: bua.Z, Register: 0x400, Values: []uint16{1, 2}, NoCRC: true}, "03 10 04 00 00 02 04 00 01 00 02", "03 10 04 00 00 02", []uint16{1, 2}},
	} {
		if sent, err := c.request.Encode(); err != nil || !bytes.Equal(sent, unhex(c.sent)) {
			t.Errorf("sent % X, %v; want %s", sent, err, c.sent)
		}
		if values, err := c.request.DecodeReply(unhex(c.reply)); err != nil || !slices.Equal(values, c.values) {
			t.Errorf("%s: got %v, %v", c.reply, values, err)
		}
	}
	z := bua.DriveRequest{Axis: bua.Z, Count: 2}
	if _, err := z.DecodeReply(unhex("03 83 02 61 31")); !errors.Is(err, bua.DriveException(2)) {
		t.Errorf("exception: %v", err)
	}
	if _, err := z.DecodeReply(unhex("01 03 04 17 70 00 00 FE 5C")); err == nil {
		t.Error("another drive's answer passes")
	}
}

func FuzzBlocks(f *testing.F) {
	f.Add(statusBlock)
	f.Add(unhex("01 03 04 17 70 00 00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := bua.DecodeStatus(data); err == nil && !bytes.Equal(s.Encode()[4:], data[4:]) {
			t.Fatalf("status encodes as % X", s.Encode())
		}
		if alarms, err := bua.DecodeAlarms(data); err == nil && (alarms == 0) != (len(alarms.Names()) == 0) {
			t.Fatal("an alarm has no name")
		}
		if values, err := (bua.DriveRequest{Count: 2, NoCRC: true}).DecodeReply(data); err == nil && len(values) != 2 {
			t.Fatalf("got %v", values)
		}
		if text := strings.Join(bua.DisplayLines(data, 24, charmap.KOI8R), ""); len([]rune(text)) != len(data) || strings.ContainsAny(text, "\x1b\n") {
			t.Fatalf("display %q", text)
		}
	})
}
