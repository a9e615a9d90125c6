// Package slcan reads and writes the text lines of serial CAN adapters: the
// Lawicel protocol, with the state and error lines that Linux's driver adds.
// It has no port or clock.
package slcan

import (
	"bytes"
	"fmt"
	"slices"

	"go.einride.tech/can"
)

// Commands to an adapter, and its two short answers.
const (
	Open       = "O\r"
	ListenOnly = "L\r"
	Close      = "C\r"
	ReadFlags  = "F\r"

	OK   = '\r'
	Bell = '\a'
)

// maxLine is the longest line: an extended frame of eight bytes with a 32-bit time stamp.
const maxLine = 1 + 8 + 1 + 16 + 8

// Bitrates lists the rates of the commands S0 to S8 in bit/s. Adapters disagree on S7.
func Bitrates() []int {
	return []int{10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000}
}

// SetBitrate returns the command that selects a bit rate.
func SetBitrate(bitrate int) (string, error) {
	code := slices.Index(Bitrates(), bitrate)
	if code < 0 {
		return "", fmt.Errorf("an SLCAN adapter cannot run at %d bit/s; use one of %v", bitrate, Bitrates())
	}
	return fmt.Sprintf("S%d\r", code), nil
}

// Kind is the sort of a line.
type Kind uint8

// The sorts of line.
const (
	Garbled Kind = iota
	Frame
	Accepted // the answer to a command or a sent frame
	Refused  // a bell
	Flags    // the answer to ReadFlags
	State    // the controller's error state changed
	BusError // an error frame
	Other    // a command, or the answer to one that does not concern us
)

// Bits of the answer to [ReadFlags].
const (
	FlagReceiveFull  = 1 << 0
	FlagTransmitFull = 1 << 1
	FlagWarning      = 1 << 2
	FlagOverrun      = 1 << 3
	FlagPassive      = 1 << 5
	FlagBusError     = 1 << 7
)

// Line is one parsed line.
type Line struct {
	Kind  Kind
	Frame can.Frame
	// Code holds the bits of a Flags line, the letter of a State line (active,
	// warning, passive or bus-off), or the first letter of a BusError.
	Code byte
	// Text is the line without its end. It is valid until the next Feed.
	Text []byte
}

// Find returns the length of the line at the start of buf with its end, or 0 if
// more bytes are needed. What is too long for a line counts as one.
func Find(buf []byte) int {
	if end := bytes.IndexAny(buf, "\r\a"); end >= 0 {
		return end + 1
	}
	if len(buf) > maxLine {
		return len(buf)
	}
	return 0
}

// Scanner cuts a byte stream into lines without allocating. The zero value is ready.
type Scanner struct {
	text    [maxLine]byte
	length  int
	overrun bool
}

// Feed takes the next byte, and reports whether it ended a line.
func (s *Scanner) Feed(b byte, line *Line) bool {
	switch b {
	case OK, Bell:
		text, overrun := s.text[:s.length], s.overrun
		s.length, s.overrun = 0, false
		*line = Line{Kind: Garbled, Text: text}
		if b == Bell {
			line.Kind = Refused
		} else if !overrun {
			line.parse()
		}
		return true
	case '\n':
		return false // some adapters end their lines with CR LF
	case 0x00, 0xFF:
		if s.length == 0 { // noise on an idle line must not cost the next frame
			*line = Line{Kind: Garbled}
			return true
		}
	case 't', 'T', 'r', 'R':
		// These letters occur nowhere inside a line, so the one before was cut off.
		if s.length > 0 {
			s.text[0], s.length, s.overrun = b, 1, false
			*line = Line{Kind: Garbled}
			return true
		}
	}
	if s.length == maxLine {
		s.overrun = true
		return false
	}
	s.text[s.length] = b
	s.length++
	return false
}

func (l *Line) parse() {
	text := l.Text
	if len(text) == 0 {
		l.Kind = Accepted
		return
	}
	switch first := text[0]; {
	case first == 't' || first == 'T' || first == 'r' || first == 'R':
		if f, ok := parseFrame(text); ok {
			l.Kind, l.Frame = Frame, f
		}
	case len(text) == 1 && (first == 'z' || first == 'Z'):
		l.Kind = Accepted
	case first == 'F' && len(text) == 3:
		if flags, ok := parseHex(text[1:]); ok {
			l.Kind, l.Code = Flags, byte(flags)
		}
	case first == 's' && len(text) == 8 && slices.Contains([]byte("awpb"), text[1]):
		l.Kind, l.Code = State, text[1]
	case first == 'e' && len(text) > 2 && int(text[1]-'0') == len(text)-2:
		l.Kind, l.Code = BusError, text[2]
	case len(text) <= 5 && slices.Contains([]byte("OLCFSVvNZ"), first):
		l.Kind = Other
	}
}

func parseFrame(text []byte) (can.Frame, bool) {
	f := can.Frame{IsExtended: text[0] == 'T' || text[0] == 'R', IsRemote: text[0] == 'r' || text[0] == 'R'}
	idEnd, maxID := 4, uint32(can.MaxID)
	if f.IsExtended {
		idEnd, maxID = 9, can.MaxExtendedID
	}
	if len(text) <= idEnd {
		return f, false
	}
	var ok bool
	f.ID, ok = parseHex(text[1:idEnd])
	f.Length = text[idEnd] - '0'
	if !ok || f.ID > maxID || f.Length > can.MaxDataLength {
		return f, false
	}
	rest := text[idEnd+1:]
	for i := 0; i < int(f.Length) && !f.IsRemote; i++ {
		if len(rest) < 2 {
			return f, false
		}
		b, isHex := parseHex(rest[:2])
		if !isHex {
			return f, false
		}
		f.Data[i], rest = byte(b), rest[2:]
	}
	// What is left can only be a time stamp, of 16 or 32 bits.
	_, ok = parseHex(rest)
	return f, ok && (len(rest) == 0 || len(rest) == 4 || len(rest) == 8)
}

func parseHex(digits []byte) (value uint32, ok bool) {
	for _, c := range digits {
		switch {
		case c >= '0' && c <= '9':
			c -= '0'
		case c|0x20 >= 'a' && c|0x20 <= 'f':
			c = c | 0x20 - 'a' + 10
		default:
			return 0, false
		}
		value = value<<4 | uint32(c)
	}
	return value, true
}

// AppendFrame appends the line that carries f, which must be valid.
func AppendFrame(dst []byte, f can.Frame) []byte {
	letter, idDigits := byte('t'), 3
	if f.IsRemote {
		letter = 'r'
	}
	if f.IsExtended {
		letter, idDigits = letter-'a'+'A', 8
	}
	dst = appendHex(append(dst, letter), f.ID, idDigits)
	dst = append(dst, '0'+f.Length)
	if !f.IsRemote {
		for _, b := range f.Data[:f.Length] {
			dst = appendHex(dst, uint32(b), 2)
		}
	}
	return append(dst, OK)
}

func appendHex(dst []byte, value uint32, digits int) []byte {
	for shift := 4 * (digits - 1); shift >= 0; shift -= 4 {
		dst = append(dst, "0123456789ABCDEF"[value>>shift&0xF])
	}
	return dst
}
