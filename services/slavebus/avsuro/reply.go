package avsuro

import (
	"math"
	"slices"
)

// Coding is how a field's bytes make a number.
type Coding int

// The codings. Bytes are big-endian.
const (
	Unsigned Coding = iota
	Signed
	// Flag is 1 if any bit of the mask is set.
	Flag
	// Temperature is one byte, read as the Dialect says.
	Temperature
	// BlockCurrent is 7 bits of 0.1 A if the top bit is set, or of 0.5 A if not.
	BlockCurrent
	// PhaseCurrent is 7 bits of 0.2 A if the top bit is set, or of 0.05 A if not.
	PhaseCurrent
)

// Field is one reading in a reply: its number, plus Bias, times Scale.
type Field struct {
	Name string
	// Unit is empty for a flag.
	Unit string
	// Offset counts from the frame's first byte.
	Offset, Size int
	Coding       Coding
	// Mask, if set, selects the bits that count.
	Mask        uint32
	Bias, Scale float64
}

// Reply is a reply that has been checked. It refers to the frame's bytes.
type Reply struct {
	block Block
	frame []byte
}

// ReplyFields lists the readings of the block's reply. Do not change the list; clone it.
func (b Block) ReplyFields() []Field {
	if b.Fields != nil {
		return b.Fields
	}
	return replyFields[b.Type]
}

// ParseReply checks a reply of the block.
func (b Block) ParseReply(frame []byte) (Reply, error) {
	if len(frame) == 0 || b.FindReply(frame) != len(frame) {
		return Reply{}, ErrFrame
	}
	return Reply{b, frame}, nil
}

// Value returns a reading by its field's name, or false if the block has none.
func (r Reply) Value(name string) (float64, bool) {
	fields := r.block.ReplyFields()
	for i := range fields {
		if fields[i].Name == name {
			return fields[i].Decode(r.frame, r.block.Dialect), true
		}
	}
	return 0, false
}

// Data returns the bytes between the address and the CRC, which is all that a PDU's reply has.
func (r Reply) Data() []byte { return r.frame[headerBytes : len(r.frame)-crcBytes] }

// AppendReply adds the block's reply to buf: data, with the named readings written over it.
func (b Block) AppendReply(buf, data []byte, readings map[string]float64) []byte {
	frame := slices.Concat(make([]byte, headerBytes), data, make([]byte, b.ReplyBytes()))
	for _, f := range b.ReplyFields() {
		if value, ok := readings[f.Name]; ok {
			f.Encode(frame, value, b.Dialect)
		}
	}
	return b.appendFrame(buf, frame[headerBytes:b.ReplyBytes()-crcBytes])
}

const (
	rangeBit          = 0x80
	temperatureOffset = 127
)

// currentSteps returns the amperes of one count with the top bit set, and with it clear.
func (c Coding) currentSteps() (set, unset float64) {
	if c == BlockCurrent {
		return 0.1, 0.5
	}
	return 0.2, 0.05
}

func (f Field) mask() uint32 {
	if f.Mask != 0 {
		return f.Mask
	}
	return math.MaxUint32 >> (32 - 8*f.Size)
}

// Decode reads the field from bytes that its offset counts in.
func (f Field) Decode(frame []byte, d Dialect) float64 {
	var raw uint32
	for _, b := range frame[f.Offset : f.Offset+f.Size] {
		raw = raw<<8 | uint32(b)
	}
	raw &= f.mask()
	value := float64(raw)
	switch {
	case f.Coding == Flag:
		return min(value, 1)
	case f.Coding == Temperature && d.TemperatureOffset:
		value -= temperatureOffset
	case f.Coding == Signed, f.Coding == Temperature:
		unused := 32 - 8*f.Size
		value = float64(int32(raw<<unused) >> unused)
	case f.Coding == BlockCurrent, f.Coding == PhaseCurrent:
		set, step := f.Coding.currentSteps()
		if raw&rangeBit != 0 {
			step = set
		}
		value = float64(raw&^rangeBit) * step
	}
	// Rounding keeps 0.1 × 3 from showing as 0.30000000000000004.
	return math.Round((value+f.Bias)*f.Scale*1e6) / 1e6
}

// Encode writes the nearest value that the field can hold.
func (f Field) Encode(frame []byte, value float64, d Dialect) {
	mask := f.mask()
	count := func(value, low, high float64) uint32 { return uint32(int64(min(max(math.Round(value), low), high))) }
	var raw uint32
	switch number := value/f.Scale - f.Bias; {
	case f.Coding == Flag:
		if value != 0 {
			raw = mask & -mask
		}
	case f.Coding == Temperature && d.TemperatureOffset:
		raw = count(number+temperatureOffset, 0, float64(mask))
	case f.Coding == Signed, f.Coding == Temperature:
		raw = count(number, -float64(mask/2)-1, float64(mask/2))
	case f.Coding == BlockCurrent, f.Coding == PhaseCurrent:
		set, unset := f.Coding.currentSteps()
		if fineFits := math.Round(number/min(set, unset)) < rangeBit; fineFits == (set < unset) {
			raw = rangeBit | count(number/set, 0, rangeBit-1)
		} else {
			raw = count(number/unset, 0, rangeBit-1)
		}
	default:
		raw = count(number, 0, float64(mask))
	}
	for i := range f.Size {
		shift := 8 * (f.Size - 1 - i)
		frame[f.Offset+i] = frame[f.Offset+i]&^byte(mask>>shift) | byte(raw&mask>>shift)
	}
}
