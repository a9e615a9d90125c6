// Package history keeps fault events and latches through kills and power cuts.
//
// A machine has three files in DATA_DIR/faults, all in one format:
//
//	MACHINE.log      events, appended
//	MACHINE.old.log  the log before that, once it reached half of the size limit
//	MACHINE.records  every fault's newest record, replaced whole
//
// Each line is "CRC-32 SEQUENCE TAG TEXT" and stands alone, so a cut or a damaged
// line costs only itself. A latch is in the log and in the records, so it
// outlives damage to either.
package history

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

const (
	formatVersion = "1"
	// Only the end of a larger file is read.
	maxFileBytes = 64 << 20
)

// What a line's text is.
const (
	tagVersion = "version" // the format's version; a file's first line
	tagEvent   = "event"   // a FaultEvent as JSON
	tagRecord  = "record"  // a Fault as JSON, as it stood after that sequence
	tagCount   = "count"   // how many records came before; the last line of the records
)

type paths struct{ dir, log, oldLog, records string }

func pathsOf(dataDir, machine string) paths {
	dir := filepath.Join(dataDir, "faults")
	base := filepath.Join(dir, machine)
	return paths{dir, base + ".log", base + ".old.log", base + ".records"}
}

type line struct {
	sequence uint64
	tag      string
	text     []byte
}

func appendLine(buf []byte, sequence uint64, tag string, text []byte) []byte {
	body := fmt.Appendf(nil, "%d %s %s", sequence, tag, text)
	return fmt.Appendf(buf, "%08x %s\n", crc32.ChecksumIEEE(body), body)
}

func appendMessage(buf []byte, sequence uint64, tag string, m proto.Message) []byte {
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(m)
	if err != nil {
		return buf // only text that is not UTF-8 can cause this, and the bus carries none
	}
	return appendLine(buf, sequence, tag, text)
}

func (l line) decode(m proto.Message) bool {
	return protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(l.text, m) == nil
}

func parseLine(raw []byte) (line, bool) {
	// Zeros are what some file systems leave of a write that a power cut ended.
	sum, body, _ := bytes.Cut(bytes.Trim(raw, "\x00\r\n"), []byte(" "))
	want, err := strconv.ParseUint(string(sum), 16, 32)
	words := bytes.SplitN(body, []byte(" "), 3)
	if err != nil || uint32(want) != crc32.ChecksumIEEE(body) || len(words) != 3 {
		return line{}, false
	}
	sequence, err := strconv.ParseUint(string(words[0]), 10, 63)
	return line{sequence, string(words[1]), words[2]}, err == nil
}

// parse returns a file's sound lines, and counts the others.
func parse(data []byte) (lines []line, damaged int, err error) {
	for raw := range bytes.Lines(data) {
		switch l, ok := parseLine(raw); {
		case ok && l.tag == tagVersion && string(l.text) != formatVersion:
			return nil, 0, fmt.Errorf("it has format version %.10s and this manifold reads %s; upgrade manifold, or move the file away", l.text, formatVersion)
		case ok:
			lines = append(lines, l)
		case len(raw) > 1:
			damaged++
		}
	}
	return lines, damaged, nil
}

// readLines takes a missing file for an empty one.
func readLines(path string) (lines []line, damaged int, err error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil
	} else if err != nil {
		return nil, 0, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, 0, err
	}
	data := make([]byte, min(info.Size(), maxFileBytes))
	n, err := file.ReadAt(data, info.Size()-int64(len(data)))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	if lines, damaged, err = parse(data[:n]); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return lines, damaged, err
}
