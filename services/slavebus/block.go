package slavebus

import (
	"bytes"
	"time"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus/avsuro"
)

const (
	// A reply like the last is published this often, which keeps it fresh.
	republishEvery = 40 * time.Millisecond
	// A frame that makes outputs safe is tried this often ahead of all else, and after that at each poll.
	safeTries = 3
)

// block is what the master knows about one block.
type block struct {
	*Block
	lease   lease
	cameras *cameraHub // nil unless it is a POW-4RS
	// extra is what the service itself adds to the lease's outputs.
	extra func(avsuro.Command) avsuro.Command

	sent avsuro.Command
	// safeOwed counts the tries left for a frame that ends motion.
	safeOwed int
	// jumped means that it has gone ahead of its turn since the last ordinary poll.
	jumped   bool
	polledAt mono.Time

	online          bool
	misses          int
	replies, missed uint64
	lastReply       []byte
	readings        *pb.BlockState
	readAt          mono.Time

	// slowestReply is the longest that an answered exchange has lately taken beyond its wire time.
	slowestReply time.Duration

	// controlReadAt is when the oldest control position that has not been sent yet was read, or 0.
	controlReadAt mono.Time
	latency       latencyMeter

	publishedAt mono.Time
	unpublished bool
}

func newBlock(config *Block) *block {
	b := &block{Block: config, extra: func(c avsuro.Command) avsuro.Command { return c }}
	b.lease.safe, _ = config.Command(nil)
	if b.sent = b.lease.safe; config.wire.Type == avsuro.Cameras {
		b.cameras = &cameraHub{}
	}
	return b
}

func (b *block) wanted() avsuro.Command { return b.extra(b.lease.command()) }

// drives reports whether the block has outputs that move something.
func (b *block) drives() bool { return len(b.outputs) > 0 && b.remote == nil }

// moves reports whether the outputs differ from the safe ones, the service's own additions apart.
func (b *block) moves(c avsuro.Command) bool {
	return b.drives() && b.extra(c) != b.extra(b.lease.safe)
}

// owesSafeFrame reports whether it must hear from us before any other work is done.
func (b *block) owesSafeFrame() bool {
	if b.cameras != nil {
		return b.cameras.owesStop()
	}
	if b.moves(b.sent) && !b.moves(b.wanted()) {
		b.safeOwed = safeTries
	}
	return b.safeOwed > 0
}

// safeRank orders the frames that end motion: the least tried first, and of those the blocks that are moving.
func (b *block) safeRank() int {
	if b.safeOwed > 0 && b.moves(b.sent) {
		return 2*b.safeOwed + 1
	}
	return 2 * b.safeOwed
}

func (b *block) hasNews() bool {
	if b.cameras != nil {
		return len(b.cameras.queue) > 0
	}
	return b.wanted() != b.sent
}

// leaseEnd is the next time at which something must be stopped unless it is renewed, or 0.
func (b *block) leaseEnd() mono.Time {
	var end mono.Time
	if b.lease.start != 0 {
		end = b.lease.until
	}
	if b.cameras != nil {
		for _, until := range b.cameras.movingUntil {
			end = sooner(end, until)
		}
	}
	return end
}

// sooner treats 0 as never.
func sooner(a, b mono.Time) mono.Time {
	if a == 0 || (b != 0 && b < a) {
		return b
	}
	return a
}

func (b *block) revoke(now mono.Time, reason string) {
	b.lease.revoke(now, reason)
	b.unpublished, b.controlReadAt = true, 0
}

func (b *block) expire(now mono.Time) {
	fence := b.lease.fence
	if b.lease.expire(now); b.lease.fence != fence {
		b.unpublished = true
	}
	if b.cameras != nil {
		b.cameras.expire(now)
	}
}

func (b *block) takeReply(frame []byte, at mono.Time) {
	if !b.online {
		// Leases that began while it was away must not act now.
		b.revoke(mono.Now(), "it was offline")
	}
	if !b.online || !bytes.Equal(frame, b.lastReply) {
		reply, err := b.wire.ParseReply(frame)
		if err != nil {
			return
		}
		b.readings, b.lastReply, b.unpublished = b.State(reply), append(b.lastReply[:0], frame...), true
	}
	b.online, b.misses, b.readAt = true, 0, at
	b.replies++
	b.unpublished = b.unpublished || at.Sub(b.publishedAt) >= republishEvery
}

func (b *block) goOffline(now mono.Time, reason string) {
	b.online = false
	b.revoke(now, reason)
}

// publish sends the state if it is due. Readings keep the time at which they were read.
func (b *block) publish(conn *bus.Conn, now mono.Time) {
	if !b.unpublished && (b.online || now.Sub(b.publishedAt) < bus.BlockState.Period/2) {
		return
	}
	state, stamp := &pb.BlockState{Type: b.Type}, now
	if b.online {
		state, stamp = b.readings, b.readAt
	}
	state.Outputs, state.Replies, state.MissedReplies = b.Outputs(b.sent), b.replies, b.missed
	state.LeaseStartNs, state.FenceNs, state.FenceReason = int64(b.lease.start), int64(b.lease.fence), b.lease.fenceReason
	state.LeverToValve = b.latency.report()
	bus.PublishAt(conn, bus.BlockState, string(b.Name), state, stamp)
	b.publishedAt, b.unpublished = stamp, false
}
