package sim

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/internal/simkit"
)

const look = 20 * time.Millisecond

// Radio is two transparent modems on one frequency. Bytes take their time at
// the baud rate, and two frames that are in the air together are both lost.
type Radio struct {
	Medium
	Baud int

	air        sync.Mutex
	last       *burst
	collisions int
}

type burst struct {
	toMachine bool
	end       mono.Time
	ruined    bool
}

// Collisions counts the times that one end talked over the other.
func (r *Radio) Collisions() int {
	r.air.Lock()
	defer r.air.Unlock()
	return r.collisions
}

// RunOnPTYs makes each path a link to a new pty, and joins the two until ctx ends.
func (r *Radio) RunOnPTYs(ctx context.Context, stationPath, machinePath string) error {
	var ports []line.Port
	for _, path := range []string{stationPath, machinePath} {
		port, far, err := simkit.OpenPTY(line.Endpoint{Baud: r.Baud})
		if err != nil {
			return err
		}
		defer func() { _, _ = port.Close(), far.Close() }()
		if _, err := os.Readlink(path); err == nil { // an earlier run's
			_ = os.Remove(path)
		}
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.Symlink(far.Name(), path)); err != nil {
			return err
		}
		defer func() { _ = os.Remove(path) }()
		ports = append(ports, port)
	}
	r.Run(ctx, ports[0], ports[1])
	return nil
}

// Run joins two ports until ctx ends.
func (r *Radio) Run(ctx context.Context, station, machine line.Port) {
	var running sync.WaitGroup
	running.Go(func() { r.carry(ctx, station, machine, true) })
	r.carry(ctx, machine, station, false)
	running.Wait()
}

func (r *Radio) carry(ctx context.Context, from, to line.Port, toMachine bool) {
	buf := make([]byte, line.MaxFrameBytes)
	for ctx.Err() == nil {
		n, err := from.Read(buf, mono.Now().Add(look))
		if err != nil {
			mono.Wait(ctx, look)
		}
		if n == 0 {
			continue
		}
		data, b := bytes.Clone(buf[:n]), r.transmit(toMachine, n)
		r.pass(toMachine, func() { r.deliver(to, data, b) })
		time.Sleep(mono.Until(b.end))
	}
}

// deliver hands the bytes over as they arrive, which for a frame that was held up is at once. A collision cuts it short.
func (r *Radio) deliver(to line.Port, data []byte, b *burst) {
	const pieces = 8
	left := len(data)
	for piece := range slices.Chunk(data, max(len(data)/pieces, r.Baud/2000, 1)) {
		left -= len(piece)
		time.Sleep(mono.Until(b.end) - line.Endpoint{Baud: r.Baud}.WireTime(left))
		r.air.Lock()
		ruined := b.ruined
		r.air.Unlock()
		if ruined || to.Write(piece, mono.Now().Add(look)) != nil {
			return
		}
	}
}

func (r *Radio) transmit(toMachine bool, size int) *burst {
	r.air.Lock()
	defer r.air.Unlock()
	now := mono.Now()
	b := &burst{toMachine: toMachine, end: now.Add(line.Endpoint{Baud: r.Baud}.WireTime(size))}
	if r.last != nil && r.last.toMachine != toMachine && now < r.last.end {
		r.last.ruined, b.ruined = true, true
		r.collisions++
	}
	r.last = b
	return b
}
