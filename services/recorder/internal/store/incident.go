package store

import (
	"bufio"
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
)

const (
	maxCauses = 32
	// Causes that go on for longer than this start a new incident.
	maxIncident = 5 * time.Minute
	copyBytes   = 256 << 10
)

// Cause is a reason to keep the time around it.
type Cause struct {
	Kind, Text string
	At         mono.Time
	Wall       time.Time
	// ByHand is set for what a person did, which is never taken for a repeat.
	ByHand bool
}

// incident is the newest one, and how far its file has come.
type incident struct {
	*pb.RecorderIncident
	open bool
	// size is the file's length up to its last whole block, and copied the time of its last record.
	size   int64
	copied time.Duration
}

// Keep adds a cause to the incident that is being recorded, or starts one. The
// records up to the cause must have been appended. An incident that had to end
// for it is returned as ended.
func (s *Store) Keep(cause Cause) (kept, ended *pb.RecorderIncident, err error) {
	at := s.shift(time.Duration(cause.At))
	if !s.joins(cause, at) {
		if ended, err = s.end(); err != nil {
			return nil, nil, err
		}
		files, err := s.options.Folder.Incidents().List()
		if err != nil {
			return nil, ended, err
		}
		from := max(at-s.options.Before, 0)
		s.latest = &incident{copied: from, RecorderIncident: &pb.RecorderIncident{
			Id: nextNumber(files), TimeUnixMs: cause.Wall.UnixMilli(), AtNs: int64(at), FromNs: int64(from)}}
	}
	in := s.latest
	next := proto.CloneOf(in.RecorderIncident)
	next.UntilNs, next.Complete = max(next.UntilNs, int64(at+s.options.After)), false
	if cause.ByHand || !in.lists(cause) {
		next.Causes = append(next.Causes, &pb.RecorderCause{Kind: cause.Kind, Text: cause.Text,
			AfterS: max(at-time.Duration(next.AtNs), 0).Round(time.Millisecond).Seconds()})
	}
	if !in.open || len(next.Causes) > len(in.Causes) {
		if err := s.save(next); err != nil {
			return nil, ended, err
		}
	}
	in.RecorderIncident, in.open, s.stats.OpenIncident = next, true, next.Id
	return proto.CloneOf(next), ended, nil
}

func (in *incident) lists(cause Cause) bool {
	return slices.ContainsFunc(in.Causes, func(c *pb.RecorderCause) bool { return c.Kind == cause.Kind && c.Text == cause.Text })
}

// joins reports whether a cause belongs to the latest incident. A fault that
// keeps coming back prolongs its incident, so that a loose connector neither
// wears the flash nor pushes the other incidents out.
func (s *Store) joins(cause Cause, at time.Duration) bool {
	in := s.latest
	if in == nil || at-time.Duration(in.AtNs) > maxIncident {
		return false
	}
	if !cause.ByHand && in.lists(cause) {
		return at <= time.Duration(in.UntilNs)+s.options.Before
	}
	return at <= time.Duration(in.UntilNs) && len(in.Causes) < maxCauses
}

// Settle ends the open incident and returns it, if its time is over. All that
// was heard before now must have been appended.
func (s *Store) Settle(now mono.Time) (ended *pb.RecorderIncident, err error) {
	if s.latest != nil && s.shift(time.Duration(now)) >= time.Duration(s.latest.UntilNs) {
		ended, err = s.end()
	}
	return ended, cmp.Or(s.tidy(), err)
}

func (s *Store) end() (*pb.RecorderIncident, error) {
	in := s.latest
	if in == nil || !in.open {
		return nil, nil
	}
	next := proto.CloneOf(in.RecorderIncident)
	// One that gives way to the next ends early; that one has the rest.
	next.UntilNs, next.Complete = min(next.UntilNs, int64(s.stats.End)), true
	if err := s.save(next); err != nil {
		return nil, err
	}
	in.RecorderIncident, in.open, s.stats.OpenIncident = next, false, 0
	return proto.CloneOf(next), nil
}

// Interrupt gives the open incident what there is of its last seconds, as the recorder ends.
func (s *Store) Interrupt() error {
	if s.latest == nil || !s.latest.open {
		return nil
	}
	next := proto.CloneOf(s.latest.RecorderIncident)
	next.UntilNs = min(next.UntilNs, int64(max(s.stats.End, s.latest.copied)))
	return s.save(next)
}

// adoptIncidents finishes, from the ring, an incident that the last run was killed in.
func (s *Store) adoptIncidents() error {
	files, err := s.options.Folder.Incidents().List()
	if s.untidy = true; len(files) == 0 {
		return err
	}
	in := s.readIncident(files[len(files)-1])
	if in == nil || in.copied == time.Duration(in.UntilNs) { // Interrupt has been here
		return nil
	}
	s.latest = in
	defer func() { s.latest = nil }()
	in.open, in.Complete = true, max(s.stats.End, in.copied) >= time.Duration(in.UntilNs)
	return s.Interrupt()
}

// readIncident returns nil for a file that is complete or does not say what it is.
func (s *Store) readIncident(file recording.Numbered) *incident {
	described, err := s.options.Folder.Incident(file.Number)
	if err != nil || described.Complete || described.AtNs == 0 {
		return nil
	}
	in := &incident{RecorderIncident: described, copied: time.Duration(described.FromNs)}
	opened, err := recording.OpenFile(file.Path)
	if err != nil {
		return nil
	}
	defer opened.Close()
	for entry := range opened.Entries() {
		if _, whole := opened.Load(entry); whole {
			in.size, in.copied = entry.End, max(in.copied, entry.Last)
		}
	}
	return in
}

// save brings the latest incident's file up to date: the ring's blocks that it lacks, and its description.
func (s *Store) save(described *pb.RecorderIncident) error {
	in, shelf := s.latest, s.options.Folder.Incidents()
	description, err := recording.Pack(recording.KindIncident, described)
	if err != nil {
		return err
	}
	ring, err := s.ringAfter(in.copied)
	if err != nil {
		return err
	}
	out, err := s.openAppender(shelf, in.Id, in.size)
	if err != nil {
		return err
	}
	defer out.close()
	// A new file says first what it is. An old one says last, so that "complete" is true when it is read.
	buffer, fresh := bufio.NewWriterSize(out, copyBytes), in.size == 0
	if fresh {
		_, _ = buffer.Write(description.AppendTo(nil)) // Flush reports it
	}
	copied, err := ring.CopyBlocks(buffer, recording.Filter{After: in.copied, Until: time.Duration(described.UntilNs)})
	if err != nil {
		return err
	}
	if !fresh {
		_, _ = buffer.Write(description.AppendTo(nil))
	}
	if err := buffer.Flush(); err != nil {
		return err
	}
	in.size, in.copied, described.SizeBytes = out.size, max(in.copied, copied), uint64(out.size)
	s.untidy = true
	return nil
}

// tidy keeps the incidents within their limit.
func (s *Store) tidy() error {
	if !s.untidy {
		return nil
	}
	files, err := s.options.Folder.Incidents().List()
	if err == nil {
		files, err = prune(files, s.options.IncidentBytes, 1)
	}
	s.stats.Incidents, s.untidy = len(files), err != nil
	return err
}

// ringAfter returns a reader of the ring's files that have records after a time.
func (s *Store) ringAfter(after time.Duration) (*recording.Reader, error) {
	ring, err := s.options.Folder.Ring().Reader()
	for i := len(ring.Paths) - 1; i > 0; i-- {
		for found := range (&recording.Reader{Paths: ring.Paths[i : i+1]}).Blocks() {
			if found.First <= after {
				return &recording.Reader{Paths: ring.Paths[i:]}, err
			}
			break
		}
	}
	return ring, err
}
