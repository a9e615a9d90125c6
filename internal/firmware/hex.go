// Package firmware checks Intel HEX files, and hands one to the flasher that the
// machine file names. The devices' specifications give no flashing protocol, so it speaks none.
package firmware

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"unicode"

	"manifold/internal/textfile"
)

// Limits on a firmware file. 16 MiB of text hold about 6 MiB of code.
const (
	MaxFileBytes = 16 << 20
	maxRanges    = 4096
	maxMistakes  = 20
)

// The record types.
const (
	dataRecord = iota
	endRecord
	segmentRecord
	startSegmentRecord
	linearRecord
	startLinearRecord
)

// Image is a file whose every record is right.
type Image struct {
	Records int     `json:"records"`
	Bytes   int     `json:"bytes"`
	Ranges  []Range `json:"ranges"`
	// Start is the entry address, if the file gives one.
	Start *uint32 `json:"start"`
	// CRC32 covers the data in the order of its addresses, without the gaps. SHA256 covers the file as it came.
	CRC32  string `json:"crc32"`
	SHA256 string `json:"sha256"`

	// text is the records in plain ASCII, which is what the flasher gets.
	text []byte
}

// Range is a run of addresses that the file fills.
type Range struct {
	First uint32 `json:"first"`
	Last  uint32 `json:"last"`
	Bytes int    `json:"bytes"`
}

type chunk struct {
	address uint64
	data    []byte
	line    int
}

type parser struct {
	image     Image
	chunks    []chunk
	base      uint64
	segmented bool
	endLine   int
}

// Parse checks a file. Its error names each bad line, up to 20 of them.
func Parse(raw []byte) (*Image, error) {
	if len(raw) > MaxFileBytes {
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB; is it the right one?", MaxFileBytes>>20)
	}
	text, err := textfile.Decode(raw)
	if err != nil || !strings.Contains(text, ":") {
		return nil, errors.New("this is not an Intel HEX file; ask the maker for the .hex, not a .bin or .elf")
	}
	p := &parser{}
	var mistakes []error
	number := 0
	for line := range strings.Lines(text) {
		if number, line = number+1, strings.TrimSpace(line); line == "" {
			continue
		}
		if err := p.take(line, number); err != nil {
			mistakes = append(mistakes, fmt.Errorf("line %d: %w", number, err))
		}
		if len(mistakes) == maxMistakes {
			break
		}
	}
	if err := cmp.Or(errors.Join(mistakes...), p.finish()); err != nil {
		return nil, fmt.Errorf("%w\nThe file cannot be flashed; get a fresh copy from the maker", err)
	}
	p.image.SHA256 = fmt.Sprintf("%x", sha256.Sum256(raw))
	return &p.image, nil
}

// decodeRecord returns a line's count, address, type and data, once its length and checksum are right.
func decodeRecord(line string) ([]byte, error) {
	digits, ok := strings.CutPrefix(line, ":")
	if !ok {
		return nil, fmt.Errorf("a record starts with a colon, and this is %.20q", line)
	}
	if at := strings.IndexFunc(digits, func(r rune) bool { return r > unicode.MaxASCII || !unicode.Is(unicode.ASCII_Hex_Digit, r) }); at >= 0 {
		return nil, fmt.Errorf("%.1q in column %d is not a hex digit", digits[at:], at+2)
	}
	record, err := hex.DecodeString(digits)
	if err != nil || len(record) < 5 {
		return nil, errors.New("the record is cut short")
	}
	if int(record[0]) != len(record)-5 {
		return nil, fmt.Errorf("the record says %d data bytes and has %d", record[0], len(record)-5)
	}
	record, given := record[:len(record)-1], record[len(record)-1]
	var sum byte
	for _, b := range record {
		sum -= b
	}
	if sum != given {
		return nil, fmt.Errorf("the checksum is %02X and should be %02X", given, sum)
	}
	return record, nil
}

var dataBytesOf = [...]int{endRecord: 0, segmentRecord: 2, startSegmentRecord: 4, linearRecord: 2, startLinearRecord: 4}

func (p *parser) take(line string, number int) error {
	record, err := decodeRecord(line)
	if err != nil {
		return err
	}
	offset, kind, data := uint64(binary.BigEndian.Uint16(record[1:])), int(record[3]), record[4:]
	switch {
	case p.endLine > 0:
		return fmt.Errorf("a record follows the end record on line %d", p.endLine)
	case kind > startLinearRecord:
		return fmt.Errorf("there is no record type %02X", kind)
	case kind != dataRecord && len(data) != dataBytesOf[kind]:
		return fmt.Errorf("a record of type %02X has %d data bytes, not %d", kind, dataBytesOf[kind], len(data))
	}
	p.image.Records++
	p.image.text = append(append(p.image.text, strings.ToUpper(line)...), "\r\n"...)
	switch kind {
	case dataRecord:
		return p.takeData(offset, data, number)
	case endRecord:
		p.endLine = number
	case segmentRecord:
		p.base, p.segmented = uint64(binary.BigEndian.Uint16(data))<<4, true
	case linearRecord:
		p.base, p.segmented = uint64(binary.BigEndian.Uint16(data))<<16, false
	default:
		start := binary.BigEndian.Uint32(data)
		if kind == startSegmentRecord {
			start = start>>16<<4 + start&0xFFFF
		}
		if p.image.Start != nil && *p.image.Start != start {
			return errors.New("the file gives a second, different start address")
		}
		p.image.Start = &start
	}
	return nil
}

func (p *parser) takeData(offset uint64, data []byte, line int) error {
	switch end := offset + uint64(len(data)); {
	case p.segmented && end > 1<<16:
		// The format wraps round here and most tools do not, so nobody can say where the bytes would go.
		return errors.New("the data runs past the end of its 64 KiB segment")
	case p.base+end > 1<<32:
		return errors.New("the data runs past address FFFFFFFF")
	case len(data) > 0:
		p.chunks = append(p.chunks, chunk{p.base + offset, data, line})
	}
	return nil
}

// finish joins the data into ranges. A byte may be given twice, but not differently.
func (p *parser) finish() error {
	if p.endLine == 0 {
		return errors.New("the end record :00000001FF is missing, so the file is cut short")
	}
	if len(p.chunks) == 0 {
		return errors.New("the file holds no data")
	}
	slices.SortStableFunc(p.chunks, func(a, b chunk) int { return cmp.Compare(a.address, b.address) })
	var all []byte
	var end uint64
	ranges := &p.image.Ranges
	for i, c := range p.chunks {
		if i == 0 || c.address > end {
			if len(*ranges) == maxRanges {
				return fmt.Errorf("the data is scattered over more than the limit of %d ranges", maxRanges)
			}
			*ranges, end = append(*ranges, Range{First: uint32(c.address)}), c.address
		}
		known := all[len(all)-int(end-c.address):]
		again := min(len(known), len(c.data))
		if !bytes.Equal(known[:again], c.data[:again]) {
			return fmt.Errorf("line %d: another record gives other data for the addresses from %08X", c.line, c.address)
		}
		all, end = append(all, c.data[again:]...), end+uint64(len(c.data)-again)
		last := &(*ranges)[len(*ranges)-1]
		last.Last, last.Bytes = uint32(end-1), int(end-uint64(last.First))
	}
	p.image.Bytes, p.image.CRC32 = len(all), fmt.Sprintf("%08X", crc32.ChecksumIEEE(all))
	return nil
}
