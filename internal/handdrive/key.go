package handdrive

import (
	"time"

	"manifold/internal/mono"
)

// A terminal says nothing when a key comes up. It repeats the key while it is
// down, after a first pause of up to a second. To bridge that pause would leave
// an output on for a second after a tap, so a key counts as held only once it repeats.
const (
	// longestRepeat is the pause that ends a hold. Keyboards repeat every 30 to 100 ms.
	longestRepeat = 120 * time.Millisecond
	// Keys that come closer together than this were pasted, or held up on their way.
	shortestRepeat = 8 * time.Millisecond
	repeatsToHold  = 2
)

// heldKey infers from a key's repeats whether it is down.
type heldKey struct {
	last    mono.Time
	repeats int
	// spent means that it must come up before it counts again.
	spent bool
}

func (k *heldKey) press(now mono.Time) {
	switch pause := now.Sub(k.last); {
	case pause > longestRepeat:
		k.repeats, k.spent = 0, false
	case pause >= shortestRepeat:
		k.repeats++
	}
	k.last = now
}

func (k *heldKey) down(now mono.Time) bool {
	return !k.spent && k.repeats >= repeatsToHold && now.Sub(k.last) <= longestRepeat
}
