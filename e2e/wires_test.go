package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/simkit"
)

// The devices here are written by hand from the specifications, and share no codec with the product.

func newPTY(t *testing.T) (line.Port, string) {
	t.Helper()
	port, slave, err := simkit.OpenPTY(line.Endpoint{Baud: 115200})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = port.Close(), slave.Close() })
	return port, slave.Name()
}

// loop runs step until the test ends.
func loop(t *testing.T, step func()) {
	var running sync.WaitGroup
	running.Go(func() {
		for t.Context().Err() == nil {
			step()
		}
	})
	t.Cleanup(running.Wait)
}

// handLevers sends a RUS-225 sentence every 10 ms.
type handLevers struct {
	path   string
	mu     sync.Mutex
	fields string
}

func newHandLevers(t *testing.T) *handLevers {
	port, path := newPTY(t)
	l := &handLevers{path: path, fields: "0.0,0.0,0"}
	loop(t, func() {
		time.Sleep(10 * time.Millisecond)
		l.mu.Lock()
		fields := l.fields
		l.mu.Unlock()
		var sum byte
		for _, b := range []byte("LAT0," + fields) {
			sum ^= b
		}
		if fields != "" {
			_ = port.Write(fmt.Appendf(nil, "$LAT0,%s*%02X\r\n", fields, sum), mono.Now().Add(5*time.Millisecond))
		}
	})
	return l
}

// send sets the sentence's fields; "" is silence.
func (l *handLevers) send(fields string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fields = fields
}

func withCRC(body ...byte) []byte {
	sum := uint16(0xFFFF)
	for _, b := range body {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ 0xA001&-(sum&1)
		}
	}
	return append(slices.Clone(body), byte(sum>>8), byte(sum))
}

// valveFrame is one request to the 12PO.
type valveFrame struct {
	at       time.Time
	discrete uint16
	duty     [4]byte // output 1 first
}

// handBlocks answers as a 12PO with four analog outputs, an 8AI8DI2FDI and an XYZ, all at address 1.
type handBlocks struct {
	path   string
	mu     sync.Mutex
	frames []valveFrame
	muted  byte
}

func newHandBlocks(t *testing.T) *handBlocks {
	port, path := newPTY(t)
	b := &handBlocks{path: path}
	lengths := map[byte]int{0x20: 10, 0x40: 5, 0xA3: 4}
	replies := map[byte][]byte{
		0x20: withCRC(0x20, 0x41, 0x19, 0x30, 0xA3),
		0x40: withCRC(0x40, 0x01, 0x19, 0x30, 40, 120, 200, 40, 40, 40, 40, 40, 0x01, 0x00),
		0xA3: {0xA3, 0x01, 0xFB, 0x00, 0x00, 0x96, 0xFE, 0xED, 0x23, 0x28, 0x03, 0x35},
	}
	var pending []byte
	buf := make([]byte, 256)
	loop(t, func() {
		n, _ := port.Read(buf, mono.Now().Add(20*time.Millisecond))
		for pending = append(pending, buf[:n]...); len(pending) > 0 && len(pending) >= lengths[pending[0]]; {
			frame := pending[:lengths[pending[0]]]
			if len(frame) == 0 || !bytes.Equal(frame, withCRC(frame[:len(frame)-2]...)) {
				t.Errorf("not a slave-bus request: % X", pending)
				pending = nil
				return
			}
			pending = pending[len(frame):]
			b.mu.Lock()
			if frame[0] == 0x20 {
				b.frames = append(b.frames, valveFrame{time.Now(), uint16(frame[2])<<8 | uint16(frame[3]), [4]byte{frame[7], frame[6], frame[5], frame[4]}})
			}
			muted := b.muted == frame[0]
			b.mu.Unlock()
			if !muted {
				_ = port.Write(replies[frame[0]], mono.Now().Add(time.Second))
			}
		}
	})
	return b
}

// mute silences the block of that type; 0 none.
func (b *handBlocks) mute(blockType byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.muted = blockType
}

func (b *handBlocks) since(t time.Time) []valveFrame {
	b.mu.Lock()
	defer b.mu.Unlock()
	first, _ := slices.BinarySearchFunc(b.frames, t, func(f valveFrame, t time.Time) int { return f.at.Compare(t) })
	return slices.Clone(b.frames[first:])
}

func (b *handBlocks) last() (frame valveFrame) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.frames) > 0 {
		frame = b.frames[len(b.frames)-1]
	}
	return frame
}
