package main

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/crc16"
	"manifold/internal/mono"
)

// blockKind is a block as the specification draws it. The bench shares no codec with the gateway.
type blockKind struct {
	name, keys   string
	header       [2]byte
	requestBytes int
	reply        []byte
	// noisy is the index in reply of a reading that changes every time, or 0.
	noisy int
}

// The places on the reference bus that the measurements name.
const (
	valves       = 0
	outputBlocks = 3
	tilt         = 5
	motor        = 6
	noBlock      = -1
)

var referenceBus = []blockKind{
	{"valves", "type: 12PO, address: 1, analog_outputs: 12", [2]byte{0x20, 0xC1}, 18, []byte{25, 48, 0x83}, 0},
	{"chassis", "type: 12PO, address: 2, analog_outputs: 12", [2]byte{0x20, 0xC2}, 18, []byte{25, 48, 0x83}, 0},
	{"power", "type: 8PO4AI, address: 1, analog_outputs: 8", [2]byte{0x50, 0x81}, 14, []byte{25, 48, 0x83, 120, 120, 120, 120}, 3},
	{"sensors", "type: 8AI8DI2FDI, address: 1", [2]byte{0x40, 1}, 5, []byte{25, 48, 120, 120, 120, 120, 120, 120, 120, 120, 0, 0}, 2},
	{"feet", "type: 8AI8DI2FDI, address: 2", [2]byte{0x40, 2}, 5, []byte{25, 48, 120, 120, 120, 120, 120, 120, 120, 120, 0, 0}, 2},
	{"tilt", "type: XYZ, address: 1", [2]byte{0xA3, 1}, 4, []byte{25, 0, 0, 10, 0, 10, 0, 10}, 3},
	{"motor", "type: PUD AD, address: 1", [2]byte{0x11, 1}, 7,
		[]byte{25, 0, 100, 55, 55, 55, 100, 0, 0, 0, 0, 0, 0, 0, 0x10, 0, 40, 0, 0x13, 0x88, 0x12, 0xC0}, 3},
	{"cameras", "type: POW-4RS, address: 1", [2]byte{0x60, 1}, 12, []byte{25}, 0},
}

func (k blockKind) replyBytes() int { return len(k.header) + len(k.reply) + 2 }

func (k blockKind) transaction() time.Duration {
	return wireTime(k.requestBytes+k.replyBytes()) + 2*gap
}

func wireRound() (round time.Duration) {
	for _, k := range referenceBus {
		round += k.transaction()
	}
	return round
}

func seal(body []byte) []byte { return binary.BigEndian.AppendUint16(body, crc16.Modbus(body)) }

// request is a frame as its block heard it.
type request struct {
	block int
	// ended is when its last byte would have arrived, and quiet how long the wire had rested before its first.
	ended mono.Time
	quiet time.Duration
	// duty is an output block's first analog output.
	duty byte
}

// blocks plays the reference bus. Each reply starts one gap after its request, and arrives whole when its last byte would.
type blocks struct {
	device
	heard diary[request]
	dead  atomic.Int32
	// duties holds what each output block was last told.
	duties [outputBlocks]atomic.Int32
}

func newBlocks(spin time.Duration) *blocks {
	b := &blocks{}
	b.dead.Store(noBlock)
	b.open(func() { b.play(spin) })
	return b
}

func (b *blocks) play(spin time.Duration) {
	var pending, reply []byte
	var freeAt mono.Time
	buf, noise := make([]byte, 256), make([]byte, len(referenceBus))
	for {
		n, err := unix.Read(b.fd, buf)
		began := mono.Now()
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return
		}
		for pending = append(pending, buf[:n]...); len(pending) >= 2; {
			i := slices.IndexFunc(referenceBus, func(k blockKind) bool { return k.header == [2]byte(pending) })
			if i < 0 {
				pending = slices.Delete(pending, 0, 1)
				continue
			}
			k := referenceBus[i]
			if len(pending) < k.requestBytes {
				break
			}
			body := pending[:k.requestBytes-2]
			if binary.BigEndian.Uint16(pending[len(body):]) != crc16.Modbus(body) {
				pending = slices.Delete(pending, 0, 1)
				continue
			}
			r := request{block: i, ended: max(began, freeAt).Add(wireTime(k.requestBytes)), quiet: began.Sub(freeAt)}
			if i < outputBlocks {
				r.duty = body[len(body)-1]
				b.duties[i].Store(int32(r.duty))
			}
			b.heard.add(r)
			pending, freeAt = slices.Delete(pending, 0, k.requestBytes), r.ended
			if int(b.dead.Load()) == i {
				continue
			}
			reply = append(append(reply[:0], k.header[:]...), k.reply...)
			if noise[i] ^= 1; k.noisy != 0 {
				reply[len(k.header)+k.noisy] += noise[i]
			}
			reply = seal(reply)
			sleepUntil(r.ended.Add(gap+wireTime(len(reply))), spin)
			freeAt = mono.Now()
			_, _ = unix.Write(b.fd, reply)
		}
	}
}

func (b *blocks) moving() (count int) {
	for i := range b.duties {
		if b.duties[i].Load() != 0 {
			count++
		}
	}
	return count
}

// pollBarely is the least that any master can do: write, read, wait the gap. It shows what the pty itself costs.
func pollBarely(b *blocks, during time.Duration) {
	fd, buf := int(b.slave.Fd()), make([]byte, 256)
	for end := mono.Now().Add(during); mono.Now() < end; {
		for _, k := range referenceBus {
			_, _ = unix.Write(fd, seal(append(k.header[:], make([]byte, k.requestBytes-4)...)))
			_, _ = unix.Read(fd, buf)
			sleepUntil(mono.Now().Add(gap), 0)
		}
	}
}
