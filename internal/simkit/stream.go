package simkit

import (
	"context"
	"slices"
	"time"

	"manifold/internal/line"
	"manifold/internal/mono"
)

// Stream serves a full-duplex USB device, which talks at any time and pays no
// heed to the baud rate. step gets the host's bytes as they come, and none once
// a period; what it returns goes to the host. The wire's faults apply, but the
// devices' own are theirs to provide.
func (w *Wire) Stream(period time.Duration, step func(fromHost []byte) []byte) {
	w.rig.Go(func(ctx context.Context) {
		buf := make([]byte, line.MaxFrameBytes)
		for tick := mono.Now(); ctx.Err() == nil; {
			if now := mono.Now(); now >= tick {
				tick = now.Add(period - now.Sub(tick)%period)
			}
			_, faults, _ := w.state()
			n, reading := 0, false
			if port := w.end.port(); port != nil && !faults.stall {
				var err error
				n, err = port.Read(buf, tick)
				reading = err == nil
			}
			if !reading {
				mono.Wait(ctx, mono.Until(tick))
			}
			if faults.echo && n > 0 {
				w.write(buf[:n])
			}
			w.pour(ctx, step(buf[:n]), faults)
		}
	})
}

func (w *Wire) pour(ctx context.Context, out []byte, faults wireFaults) {
	if faults.babble {
		out = append(out, 0xFF)
	}
	if len(out) == 0 {
		return
	}
	if faults.stray {
		out = slices.Concat([]byte{0}, out, []byte{0})
	}
	if half := len(out) / 2; faults.pieces && half > 0 {
		w.write(out[:half])
		mono.Wait(ctx, pieceGap)
		out = out[half:]
	}
	w.write(out)
}
