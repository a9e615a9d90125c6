package secure_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"manifold/services/link/internal/secure"
)

func pair(t *testing.T, key secure.Key) (station, machine *secure.Session) {
	g, err := secure.Greet(key, []byte("from station"))
	if err != nil {
		t.Fatal(err)
	}
	machine, welcome, note, err := secure.Accept(key, g.Hello(), []byte("from machine"))
	if err != nil || string(note) != "from station" {
		t.Fatal(note, err)
	}
	// A bad answer, even one with a point of low order, must not spoil the greeting.
	if _, _, err := g.Finish(append([]byte{welcome[0]}, make([]byte, 60)...)); err == nil {
		t.Fatal("a welcome of zeros was taken")
	}
	station, note, err = g.Finish(welcome)
	if err != nil || string(note) != "from machine" {
		t.Fatal(note, err)
	}
	return station, machine
}

func TestOnlyTheSessionsOwnPacketsOpen(t *testing.T) {
	key := secure.NewKey()
	station, machine := pair(t, key)
	_, later := pair(t, key)
	packet := station.Seal(0, false, []byte("left lever 50"))
	if bytes.Contains(packet, []byte("lever")) {
		t.Error("the packet is readable")
	}
	for name, s := range map[string]*secure.Session{"a later session": later, "its sender": station} {
		if _, _, err := s.Open(packet); !errors.Is(err, secure.ErrNotOurs) {
			t.Errorf("%s: %v", name, err)
		}
	}
	for bit := range 8 * len(packet) {
		changed := bytes.Clone(packet)
		changed[bit/8] ^= 1 << (bit % 8)
		if _, _, err := machine.Open(changed); err == nil {
			t.Errorf("opened with bit %d changed", bit)
		}
	}
	if _, body, err := machine.Open(packet); err != nil || string(body) != "left lever 50" {
		t.Errorf("%q, %v", body, err)
	}
	g, _ := secure.Greet(secure.NewKey(), nil)
	if _, _, _, err := secure.Accept(key, g.Hello(), nil); !errors.Is(err, secure.ErrNotOurs) {
		t.Errorf("another key: %v", err)
	}
}

func TestEachPacketOpensOnce(t *testing.T) {
	station, machine := pair(t, secure.NewKey())
	var packets [][]byte
	for range 100 {
		packets = append(packets, station.Seal(1, false, nil))
	}
	for _, step := range []struct {
		index int
		want  error
	}{{5, nil}, {3, nil}, {5, secure.ErrRepeat}, {3, secure.ErrRepeat}, {99, nil}, {36, nil}, {35, secure.ErrRepeat}} {
		if _, _, err := machine.Open(packets[step.index]); !errors.Is(err, step.want) {
			t.Errorf("packet %d: %v", step.index, err)
		}
	}
	if other := station.Seal(2, false, nil); bytes.Equal(other[3:], packets[0][3:]) {
		t.Error("two lanes share a nonce")
	} else if _, _, err := machine.Open(other); err != nil {
		t.Errorf("a slow lane behind a fast one: %v", err)
	}
}

func TestALongCounterEndsALongOutage(t *testing.T) {
	station, machine := pair(t, secure.NewKey())
	for range 70_000 {
		station.Seal(0, false, nil)
	}
	for _, long := range []bool{true, false} {
		if _, _, err := machine.Open(station.Seal(0, long, nil)); err != nil {
			t.Errorf("long %v: %v", long, err)
		}
	}
}

func TestKeyFile(t *testing.T) {
	const version1 = "manifold-link-key-1:AQIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\n"
	key, err := secure.ParseKey([]byte(version1))
	if err != nil || key != (secure.Key{1, 2}) || string(key.File()) != version1 {
		t.Errorf("%q, %v", key.File(), err)
	}
	if _, err := secure.ParseKey([]byte("\uFEFF" + strings.ReplaceAll(version1, "\n", "\r\n"))); err != nil {
		t.Errorf("as Windows saves it: %v", err)
	}
	for _, bad := range []string{"", version1[1:], version1[:40], string(secure.Key{}.File())} {
		if _, err := secure.ParseKey([]byte(bad)); err == nil {
			t.Errorf("%q was taken", bad)
		}
	}
	if shown := fmt.Sprintf("%v %x", key, key); strings.Contains(shown, "0102") || strings.Contains(shown, "1 2") {
		t.Errorf("a log would show %s", shown)
	}
}
