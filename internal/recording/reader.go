package recording

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"
	"time"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

const maxNotes = 20

// Record is one message as the recorder heard it. Wall is the recorder's wall
// clock at that moment; a command's ID is not kept.
type Record struct {
	bus.Envelope
	// At is on the recording's own clock, which rises with every record, across restarts and reboots too.
	At     time.Duration
	Header *Header
}

// Topic is the subject without the machine's name.
func (r *Record) Topic() string {
	_, topic, _ := strings.Cut(r.Subject, ".")
	return topic
}

// IsJournal reports a subject whose messages are there only for replay.
func IsJournal(subject string) bool {
	return strings.HasSuffix(subject, ".journal") && bus.Matches("*.event.>", subject)
}

// Reader reads files in order as one recording, holding one block at a time.
type Reader struct {
	Paths []string
	// Notes tell what could not be read. All else was.
	Notes []string
}

// Open takes a file, a shelf, or a machine's folder, which stands for its ring.
func Open(path string) (*Reader, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		file, err := OpenFile(path)
		if err != nil {
			return nil, err
		}
		file.Close()
		return &Reader{Paths: []string{path}}, nil
	}
	for _, shelf := range []Shelf{Folder(path).Ring(), Shelf(path)} {
		if r, err := shelf.Reader(); err != nil || len(r.Paths) > 0 {
			return r, err
		}
	}
	return nil, fmt.Errorf("%s holds no recording; name a %s file, or DATA_DIR/recordings/MACHINE", path, Suffix)
}

// Reader reads the files that are on the shelf now.
func (s Shelf) Reader() (*Reader, error) {
	files, err := s.List()
	r := &Reader{}
	for _, file := range files {
		r.Paths = append(r.Paths, file.Path)
	}
	return r, err
}

// Note adds to Notes, unless it is there already or they are many.
func (r *Reader) Note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); len(r.Notes) < maxNotes && !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// Found is a block of records, not yet loaded, and the header that it stands under.
type Found struct {
	Entry
	File   *File
	Header *Header
}

// Blocks yields each block of records in order. Its File is open until the next one is asked for.
func (r *Reader) Blocks() iter.Seq[Found] {
	return func(yield func(Found) bool) {
		found := Found{Header: newHeader(&pb.RecorderHeader{})}
		for _, path := range r.Paths {
			if !r.blocksOf(path, &found, yield) {
				return
			}
		}
	}
}

func (r *Reader) blocksOf(path string, found *Found, yield func(Found) bool) bool {
	file, err := OpenFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		r.Note("%s left the ring before it could be read", path)
		return true
	} else if err != nil {
		r.Note("%v", err)
		return true
	}
	defer func() {
		if file.Close(); file.Damaged > 0 {
			r.Note("%s: %d damaged bytes were passed over", path, file.Damaged)
		}
	}()
	for entry := range file.Entries() {
		switch entry.Kind {
		case KindHeader:
			stored := &pb.RecorderHeader{}
			if block, ok := file.Load(entry); ok && block.Unpack(stored) == nil {
				found.Header = newHeader(stored)
			}
		case KindRecords:
			if found.Entry, found.File = entry, file; !yield(*found) {
				return false
			}
		}
	}
	return true
}

// Loaded is Blocks for those that are whole and that the filter's times touch, with their bodies.
func (r *Reader) Loaded(filter Filter) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		var run string
		var last time.Duration
		for found := range r.Blocks() {
			// A write that the disk called failed is made again, and may have left a copy.
			repeated := found.Header.Run == run && run != "" && found.First <= last
			if repeated || !filter.overlaps(found.First, found.Last, found.Wall, found.lastWall()) {
				continue
			}
			var whole bool
			if found.Block, whole = found.File.Load(found.Entry); whole {
				if run, last = found.Header.Run, found.Last; !yield(found) {
					return
				}
			}
		}
	}
}

// Records yields the chosen records in the order in which they were heard, until
// ctx ends. The record and its payload are overwritten by the next.
func (r *Reader) Records(ctx context.Context, filter Filter) iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		var record Record
		var plain []byte
		decompressor, more := newDecompressor(), true
		for found := range r.Loaded(filter) {
			var err error
			if plain, err = decompressor.DecodeAll(found.Body, plain[:0]); err == nil {
				record.Header = found.Header
				err = eachRecord(found.Block, plain, &record, func() bool {
					if filter.overlaps(record.At, record.At, record.Wall, record.Wall) && (filter.Subject == nil || filter.Subject(record.Subject)) {
						more = yield(&record)
					}
					return more
				})
			}
			if err != nil {
				r.Note("the block of %s was passed over: %v", found.Wall.Format(time.DateTime), err)
			}
			if !more || ctx.Err() != nil {
				return
			}
		}
	}
}

// End returns the time of the last record and its header, or nil if there is no record.
func (r *Reader) End() (end time.Duration, header *Header) {
	for i := len(r.Paths) - 1; i >= 0 && header == nil; i-- {
		for found := range (&Reader{Paths: r.Paths[i : i+1]}).Blocks() {
			end, header = found.Last, found.Header
		}
	}
	return end, header
}

// CopyBlocks writes the whole blocks that the filter's times touch, each under
// its header, and returns the time of the last record among them.
func (r *Reader) CopyBlocks(out io.Writer, filter Filter) (last time.Duration, err error) {
	var header *Header
	var data []byte
	for found := range r.Loaded(filter) {
		if data = data[:0]; found.Header != header {
			header = found.Header
			block, err := Pack(KindHeader, header.RecorderHeader)
			if err != nil {
				return last, err
			}
			data = block.AppendTo(data)
		}
		data = found.AppendTo(data)
		if _, err := out.Write(data); err != nil {
			return last, err
		}
		last = found.Last
	}
	return last, nil
}
