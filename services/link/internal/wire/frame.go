package wire

import "bytes"

// A frame is a packet in consistent overhead byte stuffing (COBS) between two
// zero bytes. Unlike a length prefix, this loses at most one frame to noise.
// There is no CRC, because the packet's own tag does that work.

// FrameBytes returns the most bytes that the frame of a packet of n bytes takes.
func FrameBytes(n int) int { return n + 3 + n/254 }

// AppendFrame appends the frame of packet to dst.
func AppendFrame(dst, packet []byte) []byte {
	dst = append(dst, 0, 1)
	code := len(dst) - 1
	for _, b := range packet {
		if b != 0 {
			dst = append(dst, b)
			dst[code]++
		}
		if b == 0 || dst[code] == 0xFF {
			code = len(dst)
			dst = append(dst, 1)
		}
	}
	return append(dst, 0)
}

// FindFrame returns the length of the frame at the start of buf, 0 if more bytes
// are needed, or -1 if none starts there. The first zero may be missing: it may have ended some noise.
func FindFrame(buf []byte) int {
	if len(buf) < 2 {
		return 0
	}
	switch end := bytes.IndexByte(buf[1:], 0); {
	case end > 0:
		return end + 2
	case end == 0 || len(buf) > FrameBytes(MaxPacketBytes):
		return -1
	default:
		return 0
	}
}

// Deframer finds the packets in a byte stream. The zero value is ready to use.
type Deframer struct {
	stuffed  []byte
	overflow bool
}

// Feed takes the next bytes of the stream and calls found with each packet that they complete.
func (d *Deframer) Feed(data []byte, found func(packet []byte)) {
	for _, b := range data {
		switch {
		case b == 0:
			if packet := unstuff(d.stuffed); len(packet) > 0 && !d.overflow {
				found(packet)
			}
			d.stuffed, d.overflow = d.stuffed[:0], false
		case len(d.stuffed) < FrameBytes(MaxPacketBytes):
			d.stuffed = append(d.stuffed, b)
		default:
			d.overflow = true
		}
	}
}

func unstuff(stuffed []byte) []byte {
	packet := make([]byte, 0, len(stuffed))
	for len(stuffed) > 0 {
		code := int(stuffed[0])
		if code > len(stuffed) {
			return nil
		}
		packet, stuffed = append(packet, stuffed[1:code]...), stuffed[code:]
		if code < 0xFF && len(stuffed) > 0 {
			packet = append(packet, 0)
		}
	}
	return packet
}
