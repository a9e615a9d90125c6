package crc16

import "testing"

func TestCatalogueCheckValue(t *testing.T) {
	if got := Modbus([]byte("123456789")); got != 0x4B37 {
		t.Fatalf("got %#04x, want 0x4b37", got)
	}
}
