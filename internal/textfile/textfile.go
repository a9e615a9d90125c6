// Package textfile reads text as people save it: UTF-8 or UTF-16, with or
// without a byte-order mark, or Windows-1251, with any line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00a0", " ", "\ufeff", "")

// Read returns the file as UTF-8 with LF line ends. A file over limitBytes is refused.
func Read(path string, limitBytes int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	raw, err := io.ReadAll(io.LimitReader(file, int64(limitBytes)+1))
	if err != nil {
		return "", err
	}
	if len(raw) > limitBytes {
		return "", fmt.Errorf("%s is larger than the limit of %d KiB; is it the right file?", path, limitBytes/1024)
	}
	text, err := Decode(raw)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode returns raw as UTF-8 with LF line ends and plain spaces.
func Decode(raw []byte) (string, error) {
	if from := detect(raw); from != nil {
		var err error
		if raw, err = from.NewDecoder().Bytes(raw); err != nil {
			return "", fmt.Errorf("cannot decode the text (%w); save it as UTF-8", err)
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return "", errors.New("this is not a text file; save it as plain text in UTF-8")
	}
	// DOS editors end a file with Ctrl-Z.
	return lineEnds.Replace(strings.TrimSuffix(string(raw), "\x1a")), nil
}

func detect(raw []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range raw {
		if b == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(raw)/8 && zeros[1] > 4*zeros[0]:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(raw)/8 && zeros[0] > 4*zeros[1]:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case !utf8.Valid(raw) && !starts("\xef\xbb\xbf"):
		return charmap.Windows1251
	}
	return nil
}
