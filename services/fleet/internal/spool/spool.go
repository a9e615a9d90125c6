// Package spool keeps events on the disk until the hub has them. It is a folder
// of small files that are written once, so damage costs only the file that it hits.
package spool

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/durable"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	// MaxEventBytes is the largest event that is kept.
	MaxEventBytes = 64 << 10

	maxBatchEvents = 64
	// maxUnwrittenBytes bounds what waits in memory for a slow or broken disk.
	maxUnwrittenBytes = 8 << 20
	blockBytes        = 4096
	retryPause        = 5 * time.Second
	markName          = "mark"
	damagedName       = "damaged"
)

// Stats counts events. Sent and Lost count from Open.
type Stats struct {
	Waiting, Sent, Lost uint64
	Bytes               int64
}

// Batch is the events of one file.
type Batch struct {
	// name is empty while the batch still takes events.
	name  string
	count int
	bytes int64
	// events is nil once they are on the disk.
	events []*pb.FleetRecord
	gone   bool
}

// room is what the batch takes of a disk, which hands out whole blocks.
func (b *Batch) room() int64 { return (b.bytes + blockBytes - 1) / blockBytes * blockBytes }

// Spool is a queue for one reader and any writers. Only Open, Run and Oldest touch the disk.
type Spool struct {
	// Added wakes the reader.
	Added chan struct{}

	dir        string
	limitBytes int64
	problem    func(thing string, err error)
	changed    chan struct{}

	mu               sync.Mutex
	batches          []*Batch
	trash            []string
	number           uint64
	stats            Stats
	unwrittenBytes   int64
	mark, storedMark uint64
}

// Open takes up what an earlier run left. It cannot fail: without a disk, events wait in memory.
func Open(dir string, limitBytes int64, problem func(thing string, err error)) *Spool {
	s := &Spool{Added: make(chan struct{}, 1), changed: make(chan struct{}, 1), dir: dir, limitBytes: limitBytes, problem: problem}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.reportDisk(err)
	}
	for _, entry := range entries {
		number, count, ok := parseName(entry.Name())
		if info, err := entry.Info(); ok && err == nil && info.Mode().IsRegular() {
			b := &Batch{name: entry.Name(), count: count, bytes: min(info.Size(), int64(maxFileBytes))}
			s.batches, s.number = append(s.batches, b), number
			s.stats.Waiting += uint64(count)
			s.stats.Bytes += b.room()
		} else if strings.HasPrefix(entry.Name(), ".") { // a write that a power cut ended
			s.trash = append(s.trash, entry.Name())
		}
	}
	if body, err := readBody(filepath.Join(dir, markName)); err == nil && len(body) == 8 {
		s.mark = binary.BigEndian.Uint64(body)
		s.storedMark = s.mark
	}
	s.evict()
	return s
}

func wake(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Add queues an event. Past the limit the oldest give way.
func (s *Spool) Add(event *pb.FleetRecord) {
	size := int64(proto.Size(event))
	s.mu.Lock()
	defer s.mu.Unlock()
	if size > MaxEventBytes || s.unwrittenBytes+size > maxUnwrittenBytes {
		s.stats.Lost++
		return
	}
	if n := len(s.batches); n == 0 || s.batches[n-1].name != "" || s.batches[n-1].count == maxBatchEvents {
		s.batches = append(s.batches, &Batch{})
	}
	b := s.batches[len(s.batches)-1]
	before := b.room()
	b.events, b.count, b.bytes = append(b.events, event), b.count+1, b.bytes+size
	s.unwrittenBytes += size
	s.stats.Waiting++
	s.stats.Bytes += b.room() - before
	s.evict()
	wake(s.changed)
	wake(s.Added)
}

func (s *Spool) evict() {
	for s.stats.Bytes > s.limitBytes {
		s.drop(s.batches[0], &s.stats.Lost, true)
	}
}

// drop takes the oldest batch out of the queue, and adds its events to a counter.
func (s *Spool) drop(b *Batch, counter *uint64, deleteFile bool) {
	if b.gone {
		return
	}
	b.gone, s.batches[0], s.batches = true, nil, s.batches[1:]
	*counter += uint64(b.count)
	s.stats.Waiting -= uint64(b.count)
	s.stats.Bytes -= b.room()
	if b.events != nil {
		s.unwrittenBytes -= b.bytes
	} else if deleteFile {
		s.trash = append(s.trash, b.name)
		wake(s.changed)
	}
}

// name closes a batch to further events. The salt spares the files of a folder that Open could not list.
func (s *Spool) name(b *Batch) {
	if b.name == "" {
		s.number++
		b.name = fmt.Sprintf(nameForm, s.number, b.count, rand.Uint32())
	}
}

// Oldest returns the oldest batch and its events, or nil. It stays queued until Done.
func (s *Spool) Oldest() (*Batch, []*pb.FleetRecord) {
	for {
		s.mu.Lock()
		if len(s.batches) == 0 {
			s.mu.Unlock()
			return nil, nil
		}
		b := s.batches[0]
		s.name(b)
		events := b.events
		s.mu.Unlock()
		if events != nil {
			return b, events
		}
		events, err := readEvents(filepath.Join(s.dir, b.name))
		if err == nil {
			return b, events
		}
		s.skip(b, err)
	}
}

// skip gives up a file that cannot be read. One that is not damaged stays for a later start.
func (s *Spool) skip(b *Batch, cause error) {
	counter, path := &s.stats.Lost, filepath.Join(s.dir, b.name)
	switch {
	case errors.Is(cause, errDamaged):
		_ = os.Rename(path, filepath.Join(s.dir, damagedName))
	case !errors.Is(cause, fs.ErrNotExist):
		counter = new(uint64)
		s.problem("unread events", fmt.Errorf("the events in %s are passed over until the next start: %w", path, cause))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(b, counter, false)
}

// Done forgets a batch that the hub has.
func (s *Spool) Done(b *Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(b, &s.stats.Sent, true)
}

// Stats returns the counts.
func (s *Spool) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stats
}

// Mark returns the last number given to SetMark, in this run or an earlier one.
func (s *Spool) Mark() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mark
}

// SetMark keeps a number. It reaches the disk only after every event added before it.
func (s *Spool) SetMark(mark uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.mark != mark {
		s.mark = mark
		wake(s.changed)
	}
}

// Run writes and deletes files until ctx ends, and once more then.
func (s *Spool) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			s.reportDisk(s.flush())
			return
		case <-s.changed:
		}
		err := s.flush()
		if s.reportDisk(err); err != nil {
			mono.Wait(ctx, retryPause)
			wake(s.changed)
		}
	}
}

func (s *Spool) reportDisk(err error) {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err // without the file's name, which changes
	}
	if err != nil {
		err = fmt.Errorf("events cannot be stored in %s (%w), so a restart would lose those that wait; check the disk", s.dir, err)
	}
	s.problem("store", err)
}

func (s *Spool) flush() error {
	s.mu.Lock()
	first := len(s.batches)
	for first > 0 && s.batches[first-1].events != nil {
		first--
	}
	unwritten, trash, mark := slices.Clone(s.batches[first:]), s.trash, s.mark
	s.trash = nil
	for _, b := range unwritten {
		s.name(b)
	}
	s.mu.Unlock()
	for _, name := range trash {
		// A file that stays, or comes back after a power cut, is sent again and refused.
		_ = os.Remove(filepath.Join(s.dir, name))
	}
	for _, b := range unwritten {
		if err := s.write(b); err != nil {
			return err
		}
	}
	if mark != s.storedMark {
		if err := durable.WriteFile(filepath.Join(s.dir, markName), seal(binary.BigEndian.AppendUint64(nil, mark)), 0o644); err != nil {
			return err
		}
		s.storedMark = mark
	}
	return nil
}

func (s *Spool) write(b *Batch) error {
	body, err := proto.Marshal(&pb.FleetBatch{Events: b.events})
	if err != nil {
		return err
	}
	path := filepath.Join(s.dir, b.name)
	if err := durable.WriteFile(path, seal(body), 0o644); err != nil {
		return err
	}
	s.mu.Lock()
	gone := b.gone
	if !gone {
		b.events = nil
		s.unwrittenBytes -= b.bytes
	}
	s.mu.Unlock()
	if gone {
		_ = os.Remove(path)
	}
	return nil
}
