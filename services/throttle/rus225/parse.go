package rus225

import (
	"bytes"
	"errors"
	"math"
)

// MaxBytes is the longest sentence that is read.
const MaxBytes = 256

const (
	header         = "$LAT0,"
	maxDecimals    = 6
	maxWholeDigits = 9 // leading zeros apart
)

// Why bytes are not a sentence.
var (
	ErrFrame  = errors.New("not a whole $LAT0 sentence with a right checksum")
	ErrFields = errors.New("the first three fields must be two plain decimals and a state of 0 to 65535")
)

// Find looks at the start of buf. It returns the length of the sentence there
// if its checksum is right, 0 if one may yet be completed, and -1 otherwise. It
// does not wait for the line end, but counts it in if it has come.
func Find(buf []byte) int {
	for i, b := range buf {
		switch {
		case i < len(header):
			if b != header[i] {
				return -1
			}
		case b == '*':
			return finish(buf, i)
		case b == '$' || b < ' ' || b > '~' || i >= MaxBytes-len("*00\r\n"):
			return -1
		}
	}
	return 0
}

func finish(buf []byte, star int) int {
	const digits = "0123456789ABCDEF"
	end := star + len("*00")
	if len(buf) < end {
		return 0
	}
	sum := checksum(buf[1:star])
	if upper(buf[star+1]) != digits[sum>>4] || upper(buf[star+2]) != digits[sum&0x0F] {
		return -1
	}
	for _, lineEnd := range [...]byte{'\r', '\n'} {
		if end < len(buf) && buf[end] == lineEnd {
			end++
		}
	}
	return end
}

func upper(b byte) byte {
	if b >= 'a' {
		return b - ('a' - 'A')
	}
	return b
}

func checksum(body []byte) (sum byte) {
	for _, b := range body {
		sum ^= b
	}
	return sum
}

// Parse reads one sentence, without allocating. Use [Sentence.Check] before acting on it.
func Parse(frame []byte) (Sentence, error) {
	var s Sentence
	if n := Find(frame); n <= 0 || n != len(frame) {
		return s, ErrFrame
	}
	rest := frame[len(header):bytes.IndexByte(frame, '*')]
	first, rest, firstOK := number(rest, maxDecimals)
	second, rest, secondOK := number(rest, maxDecimals)
	state, rest, stateOK := number(rest, 0)
	if !firstOK || !secondOK || !stateOK || state < 0 || state > math.MaxUint16 {
		return s, ErrFields
	}
	s.First, s.Second, s.State = first, second, State(state)
	// The counts move nothing and later builds may send other fields, so an odd one only ends them.
	for ; s.NumCounts < MaxCounts; s.NumCounts++ {
		count, after, ok := number(rest, 0)
		if !ok || count < math.MinInt16 || count > math.MaxInt16 {
			break
		}
		s.Counts[s.NumCounts], rest = int16(count), after
	}
	return s, nil
}

// number reads one field, a sign, digits and up to mostDecimals after a point, and the comma after it.
func number(fields []byte, mostDecimals int) (value float64, rest []byte, ok bool) {
	i, negative := 0, false
	if len(fields) > 0 && (fields[0] == '-' || fields[0] == '+') {
		i, negative = 1, fields[0] == '-'
	}
	var mantissa int64
	scale, whole, significant, decimals := 1.0, 0, 0, -1
	for ; i < len(fields) && fields[i] != ','; i++ {
		b := fields[i]
		switch {
		case b == '.' && decimals < 0 && mostDecimals > 0:
			decimals = 0
			continue
		case b < '0' || b > '9':
			return 0, nil, false
		case decimals >= 0:
			decimals, scale = decimals+1, scale*10
		default:
			if whole++; mantissa > 0 || b != '0' {
				significant++
			}
		}
		if decimals > mostDecimals || significant > maxWholeDigits {
			return 0, nil, false
		}
		mantissa = mantissa*10 + int64(b-'0')
	}
	if negative {
		mantissa = -mantissa
	}
	return float64(mantissa) / scale, fields[min(i+1, len(fields)):], whole > 0
}
