// Package recording is the format of the recorder's files, and the ways to read them.
//
// A file is a signature and then blocks. Each block has its own checksums and is
// compressed alone, so a file that is cut or damaged loses only the blocks that
// are hit. docs/recorder.md gives the layout byte by byte.
package recording

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/klauspost/compress/zstd"
	"google.golang.org/protobuf/proto"
)

// Signature starts every file. Its last byte is the format's version.
const Signature = "MANIFOLDREC\x01"

const (
	blockMark = "\xB1MRB"
	headBytes = 45
	// A batch is sealed at fullBatchBytes, and the bus's largest message may come just before.
	maxBodyBytes = 4 << 20
)

// Kind says what a block holds. Readers pass over kinds that they do not know.
type Kind byte

// The kinds of block.
const (
	// KindHeader is a RecorderHeader, which holds for the blocks after it.
	KindHeader Kind = 'H'
	// KindRecords is a batch of bus messages.
	KindRecords Kind = 'R'
	// KindIncident is a RecorderIncident. A file's last one is the one that counts.
	KindIncident Kind = 'I'
)

// Block is the unit that is written, checked and lost as a whole.
type Block struct {
	Kind    Kind
	Records int
	// First and Last are the times of its records on the recording's own clock.
	First, Last time.Duration
	// Wall is what the wall clock read at First.
	Wall time.Time
	// Body is compressed.
	Body []byte
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// With a concurrency of 1, neither starts a goroutine or needs closing.
func newCompressor() *zstd.Encoder {
	return must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(fullBatchBytes),
		zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false)))
}

func newDecompressor() *zstd.Decoder {
	return must(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxBodyBytes)))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Pack makes a header or incident block.
func Pack(kind Kind, message proto.Message) (Block, error) {
	plain, err := proto.Marshal(message)
	return Block{Kind: kind, Wall: time.Unix(0, 0), Body: newCompressor().EncodeAll(plain, nil)}, err
}

// Unpack is the reverse of Pack.
func (b Block) Unpack(message proto.Message) error {
	plain, err := newDecompressor().DecodeAll(b.Body, nil)
	if err != nil {
		return err
	}
	return proto.Unmarshal(plain, message)
}

// AppendTo adds the block as it stands in a file.
func (b Block) AppendTo(out []byte) []byte {
	start := len(out)
	out = append(append(out, blockMark...), byte(b.Kind))
	out = binary.LittleEndian.AppendUint32(out, uint32(len(b.Body)))
	out = binary.LittleEndian.AppendUint32(out, uint32(b.Records))
	out = binary.LittleEndian.AppendUint64(out, uint64(b.First))
	out = binary.LittleEndian.AppendUint64(out, uint64(b.Last))
	out = binary.LittleEndian.AppendUint64(out, uint64(b.Wall.UnixNano()))
	out = binary.LittleEndian.AppendUint32(out, crc32.Checksum(b.Body, castagnoli))
	out = binary.LittleEndian.AppendUint32(out, crc32.Checksum(out[start:], castagnoli))
	return append(out, b.Body...)
}

// Entry is a block found in a file. Its Body is empty until File.Load reads it.
type Entry struct {
	Block
	// End is the offset of the byte after it.
	End int64

	bodyBytes int64
	bodySum   uint32
}

func parseHead(head *[headBytes]byte, offset int64) (Entry, bool) {
	u32, u64 := binary.LittleEndian.Uint32, binary.LittleEndian.Uint64
	size := int64(u32(head[5:]))
	if string(head[:4]) != blockMark || u32(head[41:]) != crc32.Checksum(head[:41], castagnoli) || size > maxBodyBytes {
		return Entry{}, false
	}
	return Entry{
		Block: Block{Kind: Kind(head[4]), Records: int(u32(head[9:])), First: time.Duration(u64(head[13:])),
			Last: time.Duration(u64(head[21:])), Wall: time.Unix(0, int64(u64(head[29:])))},
		End: offset + headBytes + size, bodyBytes: size, bodySum: u32(head[37:]),
	}, true
}

// lastWall is what the wall clock read at Last.
func (b Block) lastWall() time.Time { return b.Wall.Add(b.Last - b.First) }
