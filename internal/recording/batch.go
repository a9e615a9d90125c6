package recording

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/klauspost/compress/zstd"

	"manifold/internal/bus"
	"manifold/internal/mono"
)

const (
	fullBatchBytes = 256 << 10
	// tick is the resolution of the recording's clock. No two records share one.
	tick = time.Microsecond
	// A block has one reading of the wall clock, so a step larger than this ends it.
	wallStep = 100 * time.Millisecond
)

// stream is what the records of one sender on one subject have in common.
type stream struct{ subject, typeName, session string }

// Batch gathers messages into blocks. The zero value is ready.
type Batch struct {
	plain       []byte
	streams     map[stream]uint64
	records     int
	first, last mono.Time
	wall        time.Time
	compressor  *zstd.Encoder
}

// Len counts the records that wait to be sealed.
func (b *Batch) Len() int { return b.records }

// Fits reports whether a message that arrives now belongs in the same block as those before.
func (b *Batch) Fits(now mono.Time, wall time.Time) bool {
	drift := wall.Round(0).Sub(b.wall.Add(now.Sub(b.first)))
	return b.records == 0 || (len(b.plain) < fullBatchBytes && drift.Abs() < wallStep)
}

// Add takes a message, with both clocks as they read when it arrived.
func (b *Batch) Add(e bus.Envelope, now mono.Time, wall time.Time) {
	now = max(now-now%mono.Time(tick), b.last.Add(tick))
	if b.records == 0 {
		b.first, b.last, b.wall, b.streams = now, now, wall.Round(0), map[stream]uint64{}
		b.plain = binary.AppendVarint(b.plain[:0], int64(now))
	}
	key := stream{e.Subject, e.Type, e.Session}
	index, known := b.streams[key]
	if !known {
		index = uint64(len(b.streams))
		b.streams[key] = index
	}
	out := binary.AppendUvarint(b.plain, index)
	if !known {
		out = appendSized(appendSized(appendSized(out, key.subject), key.typeName), key.session)
	}
	out = binary.AppendUvarint(out, uint64(now.Sub(b.last)/tick))
	out = binary.AppendVarint(out, int64(now-e.Stamp))
	var life int64
	if e.Deadline != 0 {
		life = int64(e.Deadline - e.Stamp)
	}
	b.plain = appendSized(binary.AppendVarint(out, life), e.Payload)
	b.last = now
	b.records++
}

// Seal returns the records as a block, and starts afresh. The block's times are
// on the monotonic clock; whoever stores it shifts them onto the recording's.
func (b *Batch) Seal() Block {
	if b.compressor == nil {
		b.compressor = newCompressor()
	}
	block := Block{Kind: KindRecords, Records: b.records, First: time.Duration(b.first), Last: time.Duration(b.last),
		Wall: b.wall, Body: b.compressor.EncodeAll(b.plain, nil)}
	b.records = 0
	return block
}

func appendSized[T string | []byte](out []byte, data T) []byte {
	return append(binary.AppendUvarint(out, uint64(len(data))), data...)
}

var errGarbled = errors.New("its records cannot be told apart")

// cursor reads a batch. Once it has failed, it gives only zeros.
type cursor struct {
	rest   []byte
	failed bool
}

func (c *cursor) skip(n int) {
	if n <= 0 {
		c.rest, c.failed = nil, true
		return
	}
	c.rest = c.rest[n:]
}

func (c *cursor) unsigned() uint64 {
	value, n := binary.Uvarint(c.rest)
	c.skip(n)
	return value
}

func (c *cursor) signed() int64 {
	value, n := binary.Varint(c.rest)
	c.skip(n)
	return value
}

func (c *cursor) sized() (data []byte) {
	if size := c.unsigned(); size <= uint64(len(c.rest)) {
		data, c.rest = c.rest[:size:size], c.rest[size:]
	} else {
		c.skip(0)
	}
	return data
}

// eachRecord fills r with each record of a decompressed block in turn, while more returns true.
func eachRecord(b Block, plain []byte, r *Record, more func() bool) error {
	c := cursor{rest: plain}
	first := mono.Time(c.signed())
	var streams []stream
	var since time.Duration
	for len(c.rest) > 0 {
		index := c.unsigned()
		if index == uint64(len(streams)) {
			streams = append(streams, stream{string(c.sized()), string(c.sized()), string(c.sized())})
		}
		since += time.Duration(c.unsigned()) * tick
		age, life, payload := c.signed(), c.signed(), c.sized()
		if c.failed || index >= uint64(len(streams)) {
			return errGarbled
		}
		s := streams[index]
		r.At = b.First + since
		r.Envelope = bus.Envelope{Subject: s.subject, Type: s.typeName, Session: s.session, Payload: payload,
			Wall: b.Wall.Add(since), Stamp: first.Add(since) - mono.Time(age)}
		if life != 0 {
			r.Deadline = r.Stamp + mono.Time(life)
		}
		if !more() {
			break
		}
	}
	return nil
}
