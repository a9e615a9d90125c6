package wire

import "encoding/binary"

// maxMillis bounds every time on the wire (34 years), so that sums of them fit a time.Duration.
const maxMillis = 1 << 40

// reader takes fields off a buffer. After one bad field, all further ones are zero.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) fail() { r.rest, r.bad = nil, true }

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail()
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) byte() byte {
	if b := r.take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

func (r *reader) uint32() uint32 {
	if b := r.take(4); len(b) == 4 {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

func (r *reader) number() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) upTo(limit uint64) uint64 {
	v := r.number()
	if v > limit {
		r.fail()
		return 0
	}
	return v
}

func (r *reader) millis() uint64 { return r.upTo(maxMillis) }
func (r *reader) sized() []byte  { return r.take(r.number()) }
func (r *reader) all() []byte    { return r.take(uint64(len(r.rest))) }

func appendSized(dst, field []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(field))), field...)
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}
