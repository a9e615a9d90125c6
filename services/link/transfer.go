package link

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"manifold/internal/durable"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// Limits on files. Both ends hold one in memory while it travels, so that no packet waits for a disk.
const (
	maxGetBytes = 16 << 20
	// MaxPutBytes is the largest file that a station can send.
	MaxPutBytes   = 512 << 10
	maxInboxFiles = 100

	partialPrefix = ".partial-"
)

// The calls that arrange a transfer.
const (
	callOffer    = "offer"    // LinkGet → LinkFile
	callWithdraw = "withdraw" // the station has the file
	callTake     = "take"     // LinkFile → LinkTransfer, asked again until it has a path
)

var errPaused = errors.New("the transfer was paused; start it again, and it goes on from where it was")

var fileName = regexp.MustCompile(`^[\p{L}\p{N}][\p{L}\p{N} ._-]*$`)

func describe(name string, data []byte) *pb.LinkFile {
	sum := sha256.Sum256(data)
	return &pb.LinkFile{Name: name, SizeBytes: uint64(len(data)), Sha256: sum[:]}
}

func fileNumber(f *pb.LinkFile) uint32 { return binary.BigEndian.Uint32(f.Sha256) }

func checkFile(f *pb.LinkFile, limitBytes uint64) error {
	switch {
	case !fileName.MatchString(f.Name) || utf8.RuneCountInString(f.Name) > 100:
		return fmt.Errorf("%q cannot be a file's name here; use up to 100 letters, digits, spaces, . - and _", f.Name)
	case f.SizeBytes > limitBytes:
		return fmt.Errorf("%s is larger than the limit of %d KiB", f.Name, limitBytes>>10)
	case len(f.Sha256) != sha256.Size:
		return errors.New("the file has no checksum")
	}
	return nil
}

// job is a transfer, in a goroutine of its own. It lasts for as long as someone asks after it.
type job struct {
	cancel  context.CancelFunc
	ended   chan struct{}
	abandon *time.Timer
	pause   time.Duration

	mu       sync.Mutex
	progress *pb.LinkTransfer
	err      error
}

// startJob runs work once the previous job, which it ends, has let go of the endpoint and the disk.
func (e *end) startJob(previous *job, pauseAfter time.Duration, work func(context.Context, *job) error) *job {
	ctx, cancel := context.WithCancel(e.ctx)
	j := &job{cancel: cancel, ended: make(chan struct{}), abandon: time.AfterFunc(pauseAfter, cancel), pause: pauseAfter, progress: &pb.LinkTransfer{}}
	e.env.Go(func() error {
		defer close(j.ended)
		defer j.abandon.Stop()
		defer cancel()
		if previous != nil {
			previous.cancel()
			<-previous.ended
		}
		err := work(ctx, j)
		if err != nil && ctx.Err() != nil {
			err = errPaused
		}
		j.mu.Lock()
		defer j.mu.Unlock()
		j.err = err
		return nil
	})
	return j
}

func (j *job) running() bool {
	if j == nil {
		return false
	}
	select {
	case <-j.ended:
		return false
	default:
		return true
	}
}

func (j *job) report(progress *pb.LinkTransfer) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.progress = proto.CloneOf(progress)
}

func (j *job) look() (*pb.LinkTransfer, error) {
	if j.running() {
		j.abandon.Reset(j.pause)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return proto.CloneOf(j.progress), j.err
}

// receive fetches a file that the other end offers into the inbox. What has come
// is kept on the disk under its checksum, so a later attempt goes on from there.
// stalled is called while nothing comes.
func (e *end) receive(ctx context.Context, j *job, station string, file *pb.LinkFile, stalled func() error) error {
	const look, stallAfter = 50 * time.Millisecond, 3 * time.Second
	inbox := filepath.Join(e.dir(), "inbox")
	partial, err := openPartial(inbox, file)
	if err != nil {
		return err
	}
	defer func() { _ = partial.Close() }()
	data := make([]byte, file.SizeBytes)
	saved, _ := partial.ReadAt(data, 0)
	progress := &pb.LinkTransfer{SizeBytes: file.SizeBytes, ResumedBytes: uint64(saved)}

	e.do(func() { e.Fetch(station, fileNumber(file), data, saved) })
	defer e.do(e.EndFetch)
	for movedAt, whole := mono.Now(), 0; whole < len(data); {
		var received int
		if !mono.Wait(ctx, look) || !e.do(func() { whole, received = e.Fetched() }) {
			return ctx.Err()
		}
		if whole > saved {
			if _, err := partial.WriteAt(data[saved:whole], int64(saved)); err != nil {
				return err
			}
			saved = whole
		}
		if uint64(received) != progress.ReceivedBytes {
			movedAt = mono.Now()
		} else if mono.Since(movedAt) > stallAfter {
			if err := stalled(); err != nil {
				return err
			}
			movedAt = mono.Now()
		}
		progress.ReceivedBytes = uint64(received)
		j.report(progress)
	}

	if !proto.Equal(describe(file.Name, data), file) {
		return errors.Join(errors.New("the file does not match its checksum, and was thrown away; start it again"), os.Remove(partial.Name()))
	}
	progress.Path = filepath.Join(inbox, file.Name)
	if err := errors.Join(durable.WriteFile(progress.Path, data, 0o600), os.Remove(partial.Name())); err != nil {
		return err
	}
	j.report(progress)
	return nil
}

// openPartial opens what there is of the file, and removes what there is of any other.
func openPartial(inbox string, file *pb.LinkFile) (*os.File, error) {
	if err := durable.MakeDir(inbox); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(inbox)
	if err != nil {
		return nil, err
	}
	name, others := fmt.Sprintf("%s%x", partialPrefix, file.Sha256), 0
	for _, entry := range entries {
		switch other := entry.Name(); {
		case other == name || other == file.Name:
		case strings.HasPrefix(other, partialPrefix):
			_ = os.Remove(filepath.Join(inbox, other))
		default:
			others++
		}
	}
	if others >= maxInboxFiles {
		return nil, fmt.Errorf("%s holds %d files; move some away", inbox, others)
	}
	return os.OpenFile(filepath.Join(inbox, name), os.O_RDWR|os.O_CREATE, 0o600)
}
