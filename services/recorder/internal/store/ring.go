package store

import (
	"manifold/internal/recording"
)

const (
	// The ring forgets a file at a time, so this much of it at most.
	ringSegments    = 16
	maxSegmentBytes = 8 << 20
	// A cramped disk must gain this much room to be well again.
	reliefBytes = 256 << 10
)

func (s *Store) segmentBytes() int64 { return min(s.options.RingBytes/ringSegments, maxSegmentBytes) }

// Append adds blocks, as a Batch sealed them, to the ring.
func (s *Store) Append(blocks []recording.Block) error {
	if len(blocks) == 0 {
		return nil
	}
	if s.segment != nil && (s.segment.size >= s.segmentBytes() || s.segment.deleted()) {
		s.Close()
	}
	var data []byte
	var err error
	if s.segment == nil {
		if data, err = s.startSegment(); err != nil {
			return err
		}
	}
	for _, block := range blocks {
		block.First, block.Last = s.shift(block.First), s.shift(block.Last)
		data = block.AppendTo(data)
	}
	if err = s.makeRoom(int64(len(recording.Signature) + len(data))); err == nil {
		_, err = s.segment.Write(data)
	}
	if err != nil {
		s.Close() // after a failed sync, nothing more is known about that file
		return err
	}
	s.stats.End = s.shift(blocks[len(blocks)-1].Last)
	s.stats.RingBytes = diskBytes(s.closed) + wholePages(s.segment.size)
	return nil
}

// startSegment opens the ring's next file, and returns the header that must go first in it.
func (s *Store) startSegment() ([]byte, error) {
	header, err := recording.Pack(recording.KindHeader, s.header)
	if err != nil {
		return nil, err
	}
	ring := s.options.Folder.Ring()
	if s.closed, err = ring.List(); err != nil {
		return nil, err
	}
	s.segment, err = s.openAppender(ring, nextNumber(s.closed), -1)
	return header.AppendTo(nil), err
}

// makeRoom keeps the ring within its limit. On a disk that is nearly full the
// ring stops growing but does not shrink: whatever filled the disk would
// otherwise eat the whole recording too.
func (s *Store) makeRoom(coming int64) error {
	free, err := s.options.Disk.FreeBytes(string(s.options.Folder.Ring()))
	if err != nil {
		return err
	}
	size := diskBytes(s.closed) + wholePages(s.segment.size)
	switch spare := free - coming - s.options.KeepFreeBytes; {
	case spare < 0 && !s.stats.Cramped:
		s.stats.Cramped, s.crampedBytes = true, size
	case spare-max(s.crampedBytes-size, 0) > reliefBytes: // what the ring frees by turning does not count
		s.stats.Cramped = false
	}
	limit := s.options.RingBytes
	if s.stats.Cramped {
		limit = min(limit, max(s.crampedBytes, 2*s.segmentBytes()))
	}
	s.closed, err = prune(s.closed, limit-wholePages(s.segment.size+coming), 1)
	return err
}
