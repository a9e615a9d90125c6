package scan

import (
	"context"
	"slices"
	"time"

	"manifold/internal/decode"
	"manifold/internal/mono"
)

// listenTime is longer than the pause of a master that polls once a second.
const listenTime = 1200 * time.Millisecond

var listenRates = []int{115200, 4800, 9600, 19200, 38400, 57600, 2400, 1200, 230400, 460800, 500000, 576000, 921600}

// Traffic is what a line carries unasked.
type Traffic struct {
	// Baud is the rate at which Frames were found.
	Baud   int
	Frames []decode.Frame
	// Unreadable means that something talks, in no known protocol at any rate.
	Unreadable bool
}

// HasMaster reports whether any frame was a request.
func (t Traffic) HasMaster() bool {
	return slices.ContainsFunc(t.Frames, func(f decode.Frame) bool { return f.Sender == decode.Master || f.Otherwise != nil })
}

// Listen sends nothing. If any byte comes at the first rate it tries the others,
// because a slow talker sounds like idle noise at a fast rate. step hears of each rate.
func (p *Prober) Listen(ctx context.Context, first int, step func(baud int)) (t Traffic, err error) {
	rates := append([]int{first}, slices.DeleteFunc(slices.Clone(listenRates), func(baud int) bool { return baud == first || p.isTCP() })...)
	for _, baud := range rates {
		if step != nil {
			step(baud)
		}
		if err := p.Tune(ctx, baud, 1); err != nil {
			return t, err
		}
		heard, err := p.gather(ctx, mono.Now().Add(listenTime), func([]byte) bool { return false })
		if err != nil || (len(heard) == 0 && baud == first) {
			return t, err
		}
		if frames := credible(decode.Hints{}.Split(heard)); frames != nil {
			return Traffic{Baud: baud, Frames: frames}, nil
		}
		t.Unreadable = t.Unreadable || !decode.Idle(heard)
	}
	return t, nil
}

// credible returns the frames of the protocol that has most of the bytes, if that is too many for chance.
func credible(all []decode.Frame) (frames []decode.Frame) {
	total, best, bytesOf := 0, decode.Protocol(""), map[decode.Protocol]int{}
	for _, f := range all {
		if !decode.Idle(f.Bytes) {
			total += len(f.Bytes)
		}
		if f.Valid() {
			if bytesOf[f.Protocol] += len(f.Bytes); bytesOf[f.Protocol] > bytesOf[best] {
				best = f.Protocol
			}
		}
	}
	for _, f := range all {
		if f.Valid() && f.Protocol == best && 4*bytesOf[best] >= total {
			frames = append(frames, f)
		}
	}
	return frames
}
