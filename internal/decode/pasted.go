package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"go.einride.tech/can"
)

// MaxPastedBytes is the longest text that is read.
const MaxPastedBytes = 1 << 20

var (
	candumpLog   = regexp.MustCompile(`(?:^|\s)([[:xdigit:]]{3}|[[:xdigit:]]{8})#([[:xdigit:].]*|R\d?)(?:\s|$)`)
	candumpPlain = regexp.MustCompile(`(?:^|\s)([[:xdigit:]]{3}|[[:xdigit:]]{8})\s+\[(\d+)\]((?:\s+[[:xdigit:]]{2}\b)*)(\s+remote request)?`)
	// The rows of xxd and hexdump -C: an offset, the bytes, and the same as text.
	xxdRow      = regexp.MustCompile(`^[[:xdigit:]]{7,8}: ((?:[[:xdigit:]]{2,4} ?)+)`)
	hexdumpRow  = regexp.MustCompile(`^[[:xdigit:]]{8}  ([[:xdigit:] ]+)\|.*\|$`)
	pythonBytes = regexp.MustCompile(`^(?:bytearray\()?b['"](.*)['"]\)?$`)
	// Russian documents spell hex with the letters that look the same.
	lookAlikes = strings.NewReplacer("А", "A", "В", "B", "С", "C", "Е", "E", "а", "a", "с", "c", "е", "e", "х", "x", "Х", "x")
	hexMarks   = strings.NewReplacer("0x", " ", "0X", " ", `\x`, " ", "16#", " ")
)

// Pasted explains text that holds bytes in any common hex spelling, candump
// lines, SLCAN lines or lever sentences. A frame in hex may run over several lines.
func (h Hints) Pasted(text string) ([]Frame, error) {
	if len(text) > MaxPastedBytes {
		return nil, fmt.Errorf("the text is longer than %d bytes; give a part of it", MaxPastedBytes)
	}
	var frames []Frame
	var run []byte
	inHexdump := false
	for i, row := range strings.FieldsFunc(strings.ReplaceAll(text, "\n", " \n"), func(r rune) bool { return r == '\n' }) {
		row = strings.TrimSpace(strings.TrimPrefix(row, "\uFEFF"))
		whole, data, err := h.readRow(row)
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		case whole != nil:
			frames, run = append(append(frames, h.Split(run)...), whole...), nil
		case inHexdump && len(row) == len("00000000"): // its last row is the length
		default:
			run = append(run, data...)
		}
		inHexdump = hexdumpRow.MatchString(row)
	}
	if frames = append(frames, h.Split(run)...); len(frames) == 0 {
		return nil, errors.New("there are no bytes; give some, as in: manifold decode 01 05 00 04 FF 00 CD FB")
	}
	return frames, nil
}

// readRow returns a row's frames if it is of a kind that holds whole ones, and else its bytes.
func (h Hints) readRow(row string) (whole []Frame, data []byte, err error) {
	if m := pythonBytes.FindStringSubmatch(row); m != nil {
		text, err := strconv.Unquote(`"` + strings.NewReplacer(`\\`, `\\`, `\'`, `'`, `\"`, `\"`, `"`, `\"`).Replace(m[1]) + `"`)
		if err != nil {
			err = errors.New("it is not a whole bytes literal")
		}
		return nil, []byte(text), err
	}
	for _, dump := range []*regexp.Regexp{xxdRow, hexdumpRow} {
		if m := dump.FindStringSubmatch(row); m != nil {
			data, err = parseHex(m[1])
			return nil, data, err
		}
	}
	if at := strings.Index(row, sentenceStart); at >= 0 {
		return h.Split([]byte(row[at:])), nil, nil
	}
	if frame, ok := parseSLCAN([]byte(strings.TrimSuffix(row, `\r`) + "\r")); ok {
		return []Frame{CAN(frame)}, nil, nil
	}
	if m := candumpLog.FindStringSubmatch(row); m != nil {
		whole, err = canRow(m[1] + "#" + strings.ReplaceAll(m[2], ".", ""))
		return whole, nil, err
	}
	if m := candumpPlain.FindStringSubmatch(row); m != nil {
		digits := strings.Join(strings.Fields(m[3]), "")
		if length, _ := strconv.Atoi(m[2]); m[4] != "" {
			digits = "R" + m[2]
		} else if 2*length != len(digits) {
			return nil, nil, fmt.Errorf("it says %s bytes and has %d; paste the whole line", m[2], len(digits)/2)
		}
		whole, err = canRow(m[1] + "#" + digits)
		return whole, nil, err
	}
	data, err = parseHex(row)
	return nil, data, err
}

func canRow(text string) ([]Frame, error) {
	var frame can.Frame
	if err := frame.UnmarshalString(text); err != nil || frame.Validate() != nil {
		return nil, fmt.Errorf("%.40q is not a CAN frame; write an identifier and up to eight bytes, as in 18A#3FC0000042B40000", text)
	}
	return []Frame{CAN(frame)}, nil
}

func parseHex(row string) (data []byte, err error) {
	apart := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;:-_|[]<>(){}'"$#%`, r) }
	for _, word := range strings.FieldsFunc(hexMarks.Replace(lookAlikes.Replace(row)), apart) {
		digits := strings.TrimRight(word, "hH")
		if len(digits) == 1 {
			digits = "0" + digits
		} else if len(digits) == 3 && digits[0] == '0' && digits != word { // an assembler's 0FFh
			digits = digits[1:]
		}
		bytes, err := hex.DecodeString(digits)
		if err != nil || len(bytes) == 0 {
			return nil, fmt.Errorf("%.40q is not hex bytes; write two digits for each, as in 01 05 00 04", word)
		}
		data = append(data, bytes...)
	}
	return data, nil
}
