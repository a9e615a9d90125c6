package history

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/durable"
	pb "manifold/proto/manifold/v1"
)

// Stored is what the last run left.
type Stored struct {
	// Sequence is that of the newest event.
	Sequence uint64
	// Records holds each fault as it last stood.
	Records []*pb.Fault
	// Damaged counts the lines that could not be read.
	Damaged int
}

// Store writes one machine's files. One goroutine at a time may use it.
type Store struct {
	paths
	limitBytes int64
	// unread keeps files that could not be read from being overwritten.
	unread error
	logged uint64
}

// Open reads what is stored. The two logs together keep to about limitBytes.
// After an error the store is still returned, and refuses to write.
func Open(dataDir, machine string, limitBytes int64) (*Store, Stored, error) {
	s := &Store{paths: pathsOf(dataDir, machine), limitBytes: limitBytes}
	var stored Stored
	var files [3][]line
	for i, path := range []string{s.oldLog, s.log, s.records} {
		lines, damaged, err := readLines(path)
		files[i], stored.Damaged, s.unread = lines, stored.Damaged+damaged, cmp.Or(s.unread, err)
	}
	// Whole records make all older lines needless, which keeps a start quick.
	var covered uint64
	if records := files[2]; len(records) >= 2 {
		if last := records[len(records)-1]; last.tag == tagCount && string(last.text) == strconv.Itoa(len(records)-2) {
			covered = last.sequence
		}
	}
	lines := slices.Concat(files[:]...)
	slices.SortStableFunc(lines, func(a, b line) int { return cmp.Compare(a.sequence, b.sequence) })
	newest := map[string]*pb.Fault{}
	for _, l := range lines {
		if stored.Sequence = l.sequence; l.sequence >= covered {
			l.applyTo(newest)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(newest)) {
		stored.Records = append(stored.Records, newest[key])
	}
	s.logged = stored.Sequence
	s.removeLeftovers()
	return s, stored, s.unread
}

func (l line) applyTo(newest map[string]*pb.Fault) {
	event := &pb.FaultEvent{}
	if l.tag == tagRecord {
		event.Fault = &pb.Fault{}
	}
	if read := (l.tag == tagRecord && l.decode(event.Fault)) || (l.tag == tagEvent && l.decode(event)); !read || event.Fault == nil {
		return
	}
	key := event.Fault.Name + " " + event.Fault.Source
	if len(event.Fault.Readings) == 0 {
		event.Fault.Readings = newest[key].GetReadings()
	}
	newest[key] = event.Fault
}

// Save appends the events and replaces the records, which stand as of sequence.
// When it returns nil, both are on the disk. After an error, give the same events again.
func (s *Store) Save(events []*pb.FaultEvent, sequence uint64, records []*pb.Fault) error {
	if err := s.Append(events, sequence, records); err != nil {
		return err
	}
	return durable.WriteFile(s.records, appendLine(snapshotOf(sequence, records), sequence, tagCount, []byte(strconv.Itoa(len(records)))), 0o644)
}

// Append is Save for the log alone, which costs the flash far less. The records are only for the head of a new log.
func (s *Store) Append(events []*pb.FaultEvent, sequence uint64, records []*pb.Fault) error {
	var batch []byte
	for _, event := range events {
		if event.Sequence > s.logged {
			batch = appendMessage(batch, event.Sequence, tagEvent, event)
		}
	}
	if s.unread != nil || len(batch) == 0 {
		return s.unread
	}
	err := s.appendToLog(batch, snapshotOf(sequence, records))
	if err == nil {
		s.logged = events[len(events)-1].Sequence
	}
	return err
}

func snapshotOf(sequence uint64, records []*pb.Fault) []byte {
	snapshot := appendLine(nil, 0, tagVersion, []byte(formatVersion))
	for _, record := range records {
		snapshot = appendMessage(snapshot, sequence, tagRecord, record)
	}
	return snapshot
}

// appendToLog starts a new log with a copy of the records, so that no latch ages out of the logs.
func (s *Store) appendToLog(batch, snapshot []byte) error {
	info, err := os.Stat(s.log)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return durable.WriteFile(s.log, append(slices.Clip(snapshot), batch...), 0o644)
	case err != nil:
		return err
	case info.Size() >= s.limitBytes/2+int64(len(snapshot)):
		if err := os.Rename(s.log, s.oldLog); err != nil {
			return err
		}
		return s.appendToLog(batch, snapshot)
	}
	file, err := os.OpenFile(s.log, os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	var last [1]byte
	if _, err := file.ReadAt(last[:], info.Size()-1); err != nil || last[0] != '\n' {
		batch = append([]byte{'\n'}, batch...) // ends a line that was cut short
	}
	if _, err = file.Write(batch); err == nil {
		err = file.Sync()
	}
	if err != nil {
		_ = file.Truncate(info.Size()) // so that tries on a full disk do not pile up
	}
	return errors.Join(err, file.Close())
}

// removeLeftovers deletes the temporary files of writes that a kill cut short.
func (s *Store) removeLeftovers() {
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		for _, path := range []string{s.log, s.records} {
			if strings.HasPrefix(entry.Name(), "."+filepath.Base(path)) {
				_ = os.Remove(filepath.Join(s.dir, entry.Name()))
			}
		}
	}
}
