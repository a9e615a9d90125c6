package recorder

import (
	"slices"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	"manifold/internal/recording"
	"manifold/services/recorder/internal/store"
)

const (
	// This much is held for a disk that is slow or failing: some minutes of a whole machine.
	maxBacklogBytes  = 4 << 20
	maxWaitingCauses = 64
	maxJobBytes      = 128 << 10
	// What a block costs beside its body, so that tiny ones are limited too.
	blockOverheadBytes = 128
)

type waitingBlock struct {
	recording.Block
	// reread asks for another look at the machine file before this block.
	reread bool
}

func (b waitingBlock) bytes() int { return len(b.Body) + blockOverheadBytes }

type waitingCause struct {
	store.Cause
	// asker, if set, waits to hear that the incident is on the disk.
	asker *bus.Envelope
}

// job is one errand of the writer.
type job struct {
	blocks []waitingBlock
	causes []waitingCause
	// heardUntil is set if the blocks hold all that was heard by then.
	heardUntil mono.Time
	closing    bool
}

// backlog is what waits for the writer.
type backlog struct {
	before, after time.Duration

	blocks      []waitingBlock
	bytes       int
	causes      []waitingCause
	reread      bool
	lostRecords uint64
}

func (b *backlog) empty() bool { return len(b.blocks) == 0 && len(b.causes) == 0 }

// addBlock makes room by dropping the oldest blocks, but last those around the first waiting cause.
func (b *backlog) addBlock(block recording.Block) {
	added := waitingBlock{block, b.reread}
	b.blocks, b.bytes, b.reread = append(b.blocks, added), b.bytes+added.bytes(), false
	for b.bytes > maxBacklogBytes {
		i := max(slices.IndexFunc(b.blocks, b.expendable), 0)
		dropped := b.blocks[i]
		b.blocks = slices.Delete(b.blocks, i, i+1)
		b.bytes -= dropped.bytes()
		b.lostRecords += uint64(dropped.Records)
		if dropped.reread && i < len(b.blocks) {
			b.blocks[i].reread = true
		} else if dropped.reread {
			b.reread = true
		}
	}
}

func (b *backlog) expendable(block waitingBlock) bool {
	if len(b.causes) == 0 {
		return true
	}
	at := time.Duration(b.causes[0].At)
	return block.Last < at-b.before || block.First > at+b.after
}

func (b *backlog) addCause(cause waitingCause) bool {
	if len(b.causes) >= maxWaitingCauses {
		return false
	}
	b.causes = append(b.causes, cause)
	return true
}

// take removes a job's worth. Causes go only with or after every block before them.
func (b *backlog) take(now mono.Time, ending bool) job {
	n, bytes := 0, 0
	for n < len(b.blocks) && (n == 0 || (bytes < maxJobBytes && !b.blocks[n].reread)) {
		bytes += b.blocks[n].bytes()
		n++
	}
	j := job{blocks: slices.Clone(b.blocks[:n])}
	b.blocks, b.bytes = slices.Delete(b.blocks, 0, n), b.bytes-bytes
	if len(b.blocks) == 0 {
		j.causes, j.heardUntil, j.closing = b.causes, now, ending
		b.causes = nil
	}
	return j
}

// putBack returns what the writer could not do to the head of the queue.
func (b *backlog) putBack(undone job) {
	b.blocks, b.causes = slices.Insert(b.blocks, 0, undone.blocks...), slices.Insert(b.causes, 0, undone.causes...)
	for _, block := range undone.blocks {
		b.bytes += block.bytes()
	}
}
