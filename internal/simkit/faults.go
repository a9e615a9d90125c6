package simkit

import (
	"slices"
	"time"
)

// wireFaults touch every device on a port.
type wireFaults struct {
	// echo returns each byte to its sender.
	echo bool
	// stray puts a 00 before and after each frame.
	stray bool
	// babble sends FF bytes on an idle line.
	babble bool
	// pieces delivers each frame in two parts, 16 ms apart.
	pieces bool
	// stall stops reading, so that the sender's buffer fills.
	stall bool
}

// deviceFaults touch one device. A count applies to that many of its next frames.
type deviceFaults struct {
	// mute makes it neither hear nor speak, as with a cut cable.
	mute bool
	// drop loses its frames; it still acts on what it hears.
	drop int
	// corrupt flips a bit in its frames.
	corrupt int
	// late holds a reply back until the next request on the wire.
	late int
	// delay is added before each reply.
	delay time.Duration
	// needsGap makes it miss a request that follows the last frame sooner than this.
	needsGap time.Duration
}

func (w *Wire) knobs(m *member) Knobs {
	return Knobs{
		"echo": Switch(&w.mu, &w.faults.echo), "stray": Switch(&w.mu, &w.faults.stray),
		"babble": Switch(&w.mu, &w.faults.babble), "pieces": Switch(&w.mu, &w.faults.pieces),
		"stall": Switch(&w.mu, &w.faults.stall),
		"unplug": func(text string) error {
			out, err := ParseSwitch(text)
			if err != nil {
				return err
			}
			return w.end.plug(!out)
		},
		"mute": Switch(&w.mu, &m.faults.mute), "drop": Number(&w.mu, &m.faults.drop),
		"corrupt": Number(&w.mu, &m.faults.corrupt), "late": Number(&w.mu, &m.faults.late),
		"delay": Duration(&w.mu, &m.faults.delay), "needs_gap": Duration(&w.mu, &m.faults.needsGap),
	}
}

// spoil applies a device's faults to a frame that it sends, and returns nil if it is lost.
func (f *deviceFaults) spoil(frame []byte) []byte {
	switch {
	case f.mute || len(frame) == 0:
		return nil
	case f.drop > 0:
		f.drop--
		return nil
	case f.corrupt > 0:
		f.corrupt--
		frame = slices.Clone(frame)
		frame[len(frame)/2] ^= 0x04
	}
	return frame
}
