// Package store puts the recorder's blocks on the disk: into the ring, and from
// there into incidents. Its calls wait for the disk, and when one returns nil
// what it was given survives a power cut. After an error the same call may be made again.
package store

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"manifold/internal/bus"
	"manifold/internal/durable"
	"manifold/internal/mono"
	"manifold/internal/recording"
	"manifold/internal/version"
	pb "manifold/proto/manifold/v1"
)

const (
	pageBytes = 4096
	// How long a gateway was off is not known; the recording's clock counts it as this.
	rebootPause = time.Second
)

// Options are a store's limits and surroundings.
type Options struct {
	Folder                                  recording.Folder
	RingBytes, IncidentBytes, KeepFreeBytes int64
	// Before and After are how much an incident keeps around its causes.
	Before, After time.Duration
	// Machine, MachineFile and Boot go into the headers.
	Machine, MachineFile, Boot string
	// Started is no later than the first record to come.
	Started mono.Time
	Disk    Disk
}

// Disk is the part of the file system that tests replace.
type Disk interface {
	// Append returns once the data is on the medium.
	Append(file *os.File, data []byte) error
	FreeBytes(dir string) (int64, error)
}

// RealDisk is the Disk of the operating system.
type RealDisk struct{}

// Append writes and syncs.
func (RealDisk) Append(file *os.File, data []byte) error {
	if _, err := file.Write(data); err != nil {
		return err
	}
	return file.Sync()
}

// FreeBytes is the space left for a user who is not root.
func (RealDisk) FreeBytes(dir string) (int64, error) {
	var stat unix.Statfs_t
	err := unix.Statfs(dir, &stat)
	return int64(stat.Bavail * uint64(stat.Bsize)), err
}

// Stats is what a store holds and has written.
type Stats struct {
	RingBytes int64
	// FileBytes were written since it opened. PageBytes counts every page touched as a whole one.
	FileBytes, PageBytes int64
	// End is the time of the newest record, on the recording's clock.
	End          time.Duration
	Incidents    int
	OpenIncident uint64
	// Cramped is set while the disk has too little room for the ring to grow.
	Cramped bool
}

// Store belongs to one goroutine.
type Store struct {
	options Options
	header  *pb.RecorderHeader
	stats   Stats

	segment *appender
	// closed lists the ring's other files, oldest first.
	closed []recording.Numbered
	// crampedBytes is the ring's size when the disk became cramped.
	crampedBytes int64
	latest       *incident
	// untidy is set when the incidents may have outgrown their limit.
	untidy bool
}

// Open takes up the ring where the last run left it, however that ended.
func Open(options Options) (*Store, error) {
	ring, err := options.Folder.Ring().Reader()
	if err != nil {
		return nil, err
	}
	end, previous := ring.End()
	s := &Store{options: options, stats: Stats{End: end}, header: &pb.RecorderHeader{
		Machine: options.Machine, Version: version.String(), MachineFile: options.MachineFile,
		Descriptors: recording.Descriptors(), Run: bus.NewID(), Boot: options.Boot,
	}}
	// The monotonic clock restarts with the gateway, and the recording's must not.
	started := time.Duration(options.Started)
	if previous != nil && previous.Boot == options.Boot && options.Boot != "" && started+time.Duration(previous.ClockOffsetNs) > end {
		s.header.ClockOffsetNs = previous.ClockOffsetNs
	} else {
		s.header.ClockOffsetNs = int64((end + rebootPause - started).Truncate(time.Microsecond))
	}
	return s, s.adoptIncidents()
}

// Stats returns the present figures.
func (s *Store) Stats() Stats { return s.stats }

// SetMachineFile names the file that is in force from the next block on.
func (s *Store) SetMachineFile(text string) {
	if text != s.header.MachineFile {
		s.header.MachineFile = text
		s.Close()
	}
}

// Close ends the ring's newest file. A later Append starts another.
func (s *Store) Close() {
	if s.segment != nil {
		s.segment.close()
		s.segment = nil
	}
}

// shift moves a time of the monotonic clock onto the recording's.
func (s *Store) shift(t time.Duration) time.Duration {
	return t + time.Duration(s.header.ClockOffsetNs)
}

// appender adds to one file.
type appender struct {
	store *Store
	file  *os.File
	size  int64
}

// openAppender opens a file to go on after its first size bytes, or makes a new one if size is negative.
func (s *Store) openAppender(shelf recording.Shelf, number uint64, size int64) (*appender, error) {
	if err := durable.MakeDir(string(shelf)); err != nil {
		return nil, err
	}
	flags := os.O_WRONLY | os.O_APPEND | os.O_CREATE
	if size < 0 {
		flags, size = flags|os.O_EXCL, 0
	}
	file, err := os.OpenFile(shelf.Path(number), flags, 0o644)
	if err != nil {
		return nil, err
	}
	a := &appender{s, file, size}
	if err = file.Truncate(size); err == nil && size == 0 {
		err = durable.SyncDir(string(shelf))
	}
	if err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

// Write returns once the bytes are on the disk, or takes back what it can of them.
func (a *appender) Write(given []byte) (int, error) {
	data := given
	if a.size == 0 {
		data = append([]byte(recording.Signature), given...)
	}
	if err := a.store.options.Disk.Append(a.file, data); err != nil {
		_ = a.file.Truncate(a.size)
		return 0, err
	}
	end := a.size + int64(len(data))
	a.store.stats.FileBytes += end - a.size
	a.store.stats.PageBytes += wholePages(end) - a.size/pageBytes*pageBytes
	a.size = end
	return len(given), nil
}

// deleted reports whether someone has removed the file, after which writes would succeed and be lost.
func (a *appender) deleted() bool {
	var stat unix.Stat_t
	return unix.Fstat(int(a.file.Fd()), &stat) != nil || stat.Nlink == 0
}

func (a *appender) close() {
	if _ = a.file.Close(); a.size == 0 {
		_ = os.Remove(a.file.Name())
	}
}

func wholePages(bytes int64) int64 { return (bytes + pageBytes - 1) / pageBytes * pageBytes }

func diskBytes(files []recording.Numbered) (total int64) {
	for _, file := range files {
		total += wholePages(file.Bytes)
	}
	return total
}

// prune deletes the oldest files until the rest fit in room or only keep are left.
func prune(files []recording.Numbered, room int64, keep int) ([]recording.Numbered, error) {
	for excess := diskBytes(files) - room; excess > 0 && len(files) > keep; files = files[1:] {
		if err := os.Remove(files[0].Path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return files, fmt.Errorf("cannot make room: %w", err)
		}
		excess -= wholePages(files[0].Bytes)
	}
	return files, nil
}

func nextNumber(files []recording.Numbered) uint64 {
	if len(files) == 0 {
		return 1
	}
	return files[len(files)-1].Number + 1
}
