package decode

import (
	"fmt"
	"slices"

	"manifold/internal/crc16"
	"manifold/services/antenna/bua"
	"manifold/services/gate/a4"
	"manifold/services/throttle/rus225"
	"manifold/services/video/pelco"
)

// maxNoiseRun is the longest run of stray bytes that is held back to be shown as one.
const maxNoiseRun = 1024

// form is one shape of frame.
type form struct {
	protocol Protocol
	find     func(buf []byte) int
	explain  func(h Hints, frame []byte) Frame
}

// Where two forms fit the same bytes, the earlier is the likelier.
var forms = slices.Concat([]form{
	{Antenna, bua.Find, explainAntenna},
	{Throttle, rus225.Find, explainThrottle},
	{Gyro, findSLCAN, explainSLCAN},
	{Gate, a4.Find, explainGate},
}, slaveForms(), []form{{Video, findPelco, explainPelco}})

// findPelco leaves out the two addresses that the 00 and FF of an idle line can spell.
func findPelco(buf []byte) int {
	if len(buf) > 1 && (buf[1] == 0x00 || buf[1] == 0xFF) {
		return -1
	}
	return pelco.Find(buf)
}

// Readings returns every frame, of any protocol, that starts at the first byte.
func (h Hints) Readings(buf []byte) (frames []Frame) {
	for _, f := range forms {
		if n := f.find(buf); n > 0 {
			frame := f.explain(h, buf[:n:n])
			frame.Protocol, frame.Bytes = f.protocol, buf[:n:n]
			frames = append(frames, frame)
		}
	}
	return frames
}

func mayGrow(buf []byte) bool {
	return slices.ContainsFunc(forms, func(f form) bool { return f.find(buf) == 0 })
}

// Splitter cuts a stream into frames and the runs of bytes between them.
type Splitter struct {
	Hints
	pending []byte
	noise   []byte
	// asked is the block that the last frame was a request to.
	asked Device
}

// Feed takes more bytes, and returns the frames that are now certain.
func (s *Splitter) Feed(data []byte) []Frame {
	s.pending = append(s.pending, data...)
	return s.cut(false)
}

// Flush returns the rest, for when the line has fallen quiet.
func (s *Splitter) Flush() []Frame {
	frames := s.appendNoise(s.cut(true))
	s.asked = Device{}
	return frames
}

// Split cuts bytes that are all there.
func (h Hints) Split(data []byte) []Frame {
	s := Splitter{Hints: h, pending: data}
	return s.Flush()
}

func (s *Splitter) cut(final bool) (frames []Frame) {
	for len(s.pending) > 0 && (final || !mayGrow(s.pending)) {
		readings := s.Readings(s.pending)
		if len(readings) == 0 {
			if s.noise, s.pending = append(s.noise, s.pending[0]), s.pending[1:]; len(s.noise) == maxNoiseRun {
				frames = s.appendNoise(frames)
			}
			continue
		}
		frame := s.choose(readings)
		frames, s.pending = append(s.appendNoise(frames), frame), s.pending[len(frame.Bytes):]
	}
	return frames
}

// choose takes the longest reading, unless all that it adds is a stray 00: a
// frame with its CRC low byte first is still sound with a 00 after it.
func (s *Splitter) choose(readings []Frame) Frame {
	best := readings[0]
	for _, r := range readings[1:] {
		switch extra := len(r.Bytes) - len(best.Bytes); {
		case extra > 1, extra == 1 && r.Bytes[len(best.Bytes)] != 0:
			best = r
		case extra < 0 || r.Device != best.Device || r.Sender != Slave || best.Sender != Master:
		case s.asked == r.Device:
			best = r
		case extra == 0:
			best.Sender, best.Otherwise = Either, &r
		}
	}
	if s.asked = best.Device; best.Sender == Slave {
		s.asked = Device{}
	}
	return best
}

func (s *Splitter) appendNoise(frames []Frame) []Frame {
	if len(s.noise) > 0 {
		frames, s.noise = append(frames, s.nearMiss(s.noise)), nil
	}
	return frames
}

// Idle reports whether the bytes are only the 00 and FF that an undriven line makes.
func Idle(data []byte) bool {
	return !slices.ContainsFunc(data, func(b byte) bool { return b != 0x00 && b != 0xFF })
}

// nearMiss explains bytes that are no frame as the frame that they come closest to.
func (h Hints) nearMiss(data []byte) Frame {
	if Idle(data) {
		return Frame{Bytes: data, Problem: "noise of an idle line"}
	}
	if fields, err := bua.Explain(data); err != nil && fields != nil {
		return Frame{Device: Device{Protocol: Antenna}, Bytes: data, Summary: "BUA-M frame", Fields: antennaFields(fields), Problem: err.Error()}
	}
	for _, mended := range withRightChecksums(data) {
		for _, f := range h.Readings(mended) {
			if len(f.Bytes) != len(mended) {
				continue
			}
			sum := &f.Fields[len(f.Fields)-1]
			right := fmt.Sprintf("% X", sum.Bytes)
			if f.Protocol == Throttle {
				right, f.text = string(sum.Bytes), ""
			}
			sum.Bytes, sum.Value = data[len(mended)-len(sum.Bytes):], "should be "+right
			f.Bytes, f.Problem = data, "wrong or missing checksum"
			return f
		}
	}
	const telling = 3 // fewer bytes could begin nearly anything
	if i := slices.IndexFunc(forms, func(f form) bool { return f.find(data) == 0 }); i >= 0 && len(data) >= telling {
		return Frame{Bytes: data, Problem: fmt.Sprintf("it begins like a frame of %s, but is cut short", forms[i].protocol)}
	}
	return Frame{Bytes: data, Problem: "no protocol fits; if it came from a port, check the baud rate and the A and B wires"}
}

// withRightChecksums returns data as each protocol would end it.
func withRightChecksums(data []byte) (mended [][]byte) {
	if sentence, ok := sentenceWithChecksum(data); ok {
		return [][]byte{sentence}
	}
	if len(data) == pelco.FrameLen && data[0] == 0xFF {
		mended = append(mended, pelco.Command{Command1: data[2], Command2: data[3], Data1: data[4], Data2: data[5]}.Frame(data[1]))
	}
	if len(data) > 2 {
		body := data[:len(data)-2]
		crc := crc16.Modbus(body)
		mended = append(mended, append(slices.Clone(body), byte(crc>>8), byte(crc)), append(slices.Clone(body), byte(crc), byte(crc>>8)))
	}
	return mended
}
