// Package crc16 computes the checksum that the slave bus, the gate and the
// antenna share. They differ only in which byte of it they send first.
package crc16

const reflectedPolynomial = 0xA001

var table = func() (t [256]uint16) {
	for i := range t {
		sum := uint16(i)
		for range 8 {
			sum = sum>>1 ^ reflectedPolynomial*(sum&1)
		}
		t[i] = sum
	}
	return t
}()

// Modbus returns the CRC-16/MODBUS of data.
func Modbus(data []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum = sum>>8 ^ table[byte(sum)^b]
	}
	return sum
}
