// Package bua turns the RS-485 protocol of the BUA-M antenna controller into
// values and back. It has no port, clock or bus.
//
// A frame is FE FE, sender, receiver, data, CRC, FC FC, at 115200 8N2 from the
// factory. Numbers and the CRC are little-endian, and the CRC covers the two
// start bytes. Between the flags a 00 follows every FE and FC.
//
// Where the specification disagrees with itself:
//   - It says that the start flag is stuffed too. Neither flag is.
//   - Register 4 is given as 3 and as 22 bytes, register 9 as 4 and as 8. A reply
//     may have either length.
//   - Mode 8 is listed at register 5 and reserved in the status. It has a name here.
//   - Registers 59 and 60, register 61 and status byte 3 each order the directions
//     in their own way. [Directions] hides that.
//   - Status bytes 36 and 37 are typed as one byte. They are one uint16.
//   - It has two lists of baud rates. The one at register 43 counts.
package bua
