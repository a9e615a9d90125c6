package recording

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"os"
	"strings"
)

// File is one recording file, as long as it was when it was opened.
type File struct {
	// Size is in bytes, and Damaged counts those that reading has had to pass over.
	// An unfinished block at the end is not damage: a power cut or a running recorder leaves one.
	Size, Damaged int64

	file *os.File
}

// OpenFile opens a file, however early it was cut.
func OpenFile(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &File{file: file}
	if err := f.checkSignature(); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func (f *File) checkSignature() error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	f.Size = info.Size()
	start := make([]byte, min(f.Size, int64(len(Signature))))
	if _, err := f.file.ReadAt(start, 0); err != nil {
		return err
	}
	const versionAt = len(Signature) - 1
	switch {
	case strings.HasPrefix(Signature, string(start)):
		return nil
	case len(start) > versionAt && string(start[:versionAt]) == Signature[:versionAt] && start[versionAt] > Signature[versionAt]:
		return fmt.Errorf("it has format version %d and this manifold reads up to %d; upgrade manifold to read it", start[versionAt], Signature[versionAt])
	case f.nextMark(0) < f.Size, len(bytes.Trim(start, "\x00")) == 0:
		return nil // only its beginning is damaged, or a power cut left it blank
	}
	return errors.New("this is not a manifold recording; name a " + Suffix + " file or a folder of them, and unpack a report first")
}

// Close closes the file.
func (f *File) Close() { _ = f.file.Close() }

// Entries yields the file's blocks without reading their bodies.
func (f *File) Entries() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		var head [headBytes]byte
		for offset := int64(len(Signature)); offset+headBytes <= f.Size; {
			_, err := f.file.ReadAt(head[:], offset)
			entry, ok := parseHead(&head, offset)
			if err != nil || !ok {
				next := f.nextMark(offset + 1)
				f.Damaged += next - offset
				offset = next
				continue
			}
			if entry.End > f.Size || !yield(entry) {
				return
			}
			offset = entry.End
		}
	}
}

// nextMark returns where the next block may start, or the file's size.
func (f *File) nextMark(from int64) int64 {
	window := make([]byte, 4096)
	for ; from < f.Size; from += int64(len(window) - len(blockMark)) {
		// A page that the disk cannot read is passed over like any other damage.
		n, err := f.file.ReadAt(window, from)
		if at := bytes.Index(window[:n], []byte(blockMark)); at >= 0 {
			return min(from+int64(at), f.Size)
		} else if errors.Is(err, io.EOF) {
			break
		}
	}
	return f.Size
}

// Load reads an entry's body, and reports whether it is whole.
func (f *File) Load(e Entry) (Block, bool) {
	e.Body = make([]byte, e.bodyBytes)
	if _, err := f.file.ReadAt(e.Body, e.End-e.bodyBytes); err != nil || crc32.Checksum(e.Body, castagnoli) != e.bodySum {
		f.Damaged += headBytes + e.bodyBytes
		return Block{}, false
	}
	return e.Block, true
}
